"""Writes CSV: a row for each sample of the fastest signal, with an empty cell where there is none."""

from pathlib import Path

import numpy as np

from edge.files.export.contents import Contents
from edge.files.export.grid import on_one_grid
from edge.files.recording import SIMULATED
from edge.storage.atomic import replacing


def write_csv(contents: Contents, path: Path) -> None:
    rate_hz = max(signal.rate_hz for signal in contents.signals)
    names = ["time [s]", *(f"{signal.name} [{signal.unit}]" for signal in contents.signals)]
    row = ("%.3f" if 1000 % rate_hz == 0 else "%.6f") + ",%.3f" * len(contents.signals)
    if contents.start:
        names, row = [*names, "utc"], row + ",%sZ"
    width = len(names)
    if contents.simulated:
        # A column outlasts cropping and a spreadsheet, and troubles no program as a comment would.
        names, row = [*names, SIMULATED], row + ",1"
    done = 0
    with replacing(path) as draft, draft.open("w", newline="") as file:
        file.write(",".join(names) + "\n")
        for chunk in contents.samples:
            t = (done + np.arange(len(chunk[0]) * rate_hz)) / rate_hz
            table = np.full((len(t), width), np.nan, dtype=object)
            table[:, 0] = t
            table[:, 1 : 1 + len(chunk)] = on_one_grid(chunk)
            if contents.start:
                start = np.datetime64(contents.start.replace(tzinfo=None), "us")
                table[:, -1] = np.datetime_as_string(start + np.rint(t * 1e6).astype("timedelta64[us]"), "ms")
            file.write((f"{row}\n" * len(t) % tuple(table.ravel())).replace("nan", ""))
            done += len(t)
