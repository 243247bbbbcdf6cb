"""CPU time and memory to read a recording, without the pipeline: python -m benchmarks.reading"""

import re
import tempfile
import time
import wave
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache, partial
from multiprocessing import get_context
from pathlib import Path

import h5py
import numpy as np

from edge.cli.export import export
from edge.files.formats import open_recording
from edge.files.recording import Recording
from tests.support.sounds import sound

_ROWS_AN_HOUR = 360_000
_START = datetime(2024, 3, 4, 10)
_WAVE = np.sin(np.arange(997) / 13) * 25
_NAMES = ("abp", "fv_left", "fv_right")

Row = Callable[[int, float, str], str]
_FORMS: dict[str, tuple[str, Row]] = {
    "CSV, seconds": (",", lambda n, t, cells: f"{t:.2f},{cells}"),
    "CSV, dates": (",", lambda n, t, cells: f"{_second(n // 100)}.{n % 100:02}0000,{cells}"),
    "CSV, decimal commas": (";", lambda n, t, cells: f"{t:.2f};{cells}".replace(".", ",")),
    "CSV, 1% of cells empty": (",", lambda n, t, cells: f"{t:.2f},{cells if n % 100 else ',,'}"),
    "LabChart text": ("\t", lambda n, t, cells: f"{t:.2f}\t{cells}"),
}


@lru_cache(maxsize=1)
def _second(count: int) -> str:
    return f"{_START + timedelta(seconds=count):%d/%m/%Y %H:%M:%S}"


def _write(path: Path, form: str, hours: int) -> Path:
    separator, row = _FORMS[form]
    cells = [separator.join(f"{mean + value:.2f}" for mean in (95, 60, 55)) for value in _WAVE.tolist()]
    with path.open("w") as file:
        file.write("Interval=\t0.01 s\n" * (form == "LabChart text"))
        file.write(separator.join(("ChannelTitle=" if form == "LabChart text" else "time", *_NAMES)) + "\n")
        file.writelines(row(n, n / 100, cells[n % len(cells)]) + "\n" for n in range(hours * _ROWS_AN_HOUR))
    return path


def _files(folder: Path, hours: int) -> Iterator[tuple[str, Callable[[], Recording]]]:
    for number, form in enumerate(_FORMS):
        yield form, partial(open_recording, _write(folder / f"{number}.csv", form, hours))
    yield (
        "CSV, with a second",
        partial(open_recording, folder / "0.csv", {"abp": "with:abp"}, with_file=folder / "2.csv"),
    )
    for form, suffix in (("EDF+", ".edf"), ("WFDB", ".hea")):
        export(folder / "0.csv", path := folder / f"record{suffix}")
        yield form, partial(open_recording, path)
    path.write_text(path.read_text().replace(f" {hours * _ROWS_AN_HOUR}\n", "\n", 1))
    yield "WFDB, no length", partial(open_recording, path)
    index = np.rec.fromrecords([(0, 17 * 10**14, hours * _ROWS_AN_HOUR, 100.0)])
    with h5py.File(path := folder / "icm.hdf5", "w") as file:
        for name, mean in (("abp", 95), ("fvl", 60), ("fvr", 55)):
            file[f"waves/{name}"] = np.resize(mean + _WAVE, hours * _ROWS_AN_HOUR).astype("f4")
            file[f"waves/{name}.index"] = index
    yield "ICM+ HDF5", partial(open_recording, path)
    minute = sound(60 + np.resize(_WAVE, 6000))
    with wave.open(str(path := folder / "sound.wav"), "wb") as file:
        file.setparams((1, 2, 16_000, 0, "NONE", ""))
        for _ in range(60 * hours):
            file.writeframes((minute * 2**15).astype("<i2").tobytes())
    yield "WAV, one probe at 16 kHz", partial(open_recording, path)


def _cpu_s(opener: Callable[[], Recording]) -> float:
    began = time.process_time()
    for _ in opener().batches():
        pass
    return time.process_time() - began


def _cost(opener: Callable[[], Recording]) -> tuple[float, float]:
    """CPU seconds, and the most MiB that the process ever held."""
    cpu_s = _cpu_s(opener)
    return cpu_s, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def main() -> None:
    costs: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for hours in (1, 10):
        with tempfile.TemporaryDirectory() as name:
            for form, opener in _files(Path(name), hours):
                with get_context("spawn").Pool(1) as fresh:
                    costs[form].append(fresh.apply(_cost, [opener]))
    print("| Three channels at 100 Hz | CPU s an hour, over 10 h | Peak resident MiB, 1 h | 10 h |")
    print("|---|---|---|---|")
    for form, ((_, short_mib), (cpu_s, long_mib)) in costs.items():
        print(f"| {form} | {cpu_s / 10:.2f} | {short_mib:.0f} | {long_mib:.0f} |")


if __name__ == "__main__":
    main()
