"""Reads LabChart's MATLAB export through scipy, which holds all of it in memory."""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import Asked, choose_channels, find_again, names_of
from edge.files.readers.libraries import refusing_damage, require
from edge.files.readers.stretches import Stretch, Stretches
from edge.files.recording import Recording
from edge.files.text.clock import DAY_S
from edge.files.text.labchart import time_between
from hal.readings import Floats, Reading, Role

MAX_SAMPLES = 64_000_000

_FORMAT = "MATLAB"
_NEEDED = ("data", "datastart", "dataend", "titles", "samplerate")
_OPTIONAL = ("unittext", "unittextmap", "blocktimes", "firstsampleoffset", "scaleunits", "scaleoffset")


def is_matlab(lead: bytes) -> bool:
    """LabChart writes level 4, which has no signature: five small integers, then a variable's name."""
    if len(lead) < 24:
        return False
    kind, _, _, imaginary, length = struct.unpack("<5I", lead[:20])
    level_4 = kind < 60 and imaginary < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", lead[20:][:length])
    return bool(level_4) or lead.startswith(b"MATLAB 5")


def open_labchart_mat(path: Path, asked: Asked) -> Recording:
    notes: list[str] = []
    with refusing_damage(_FORMAT):
        mat = _load(path)
        data, titles = mat["data"].ravel(), [str(title).strip() for title in mat["titles"]]
        # These have a row for each channel and a column for each block. A start of -1 means no samples.
        starts, ends, rates = (mat[key].astype(float) for key in ("datastart", "dataend", "samplerate"))
        early, gains, shifts = (
            np.broadcast_to(mat.get(key, default), starts.shape)
            for key, default in (("firstsampleoffset", 0), ("scaleunits", 1), ("scaleoffset", 0))
        )
        held = (starts > 0) & (ends >= starts) & (rates > 0)
        counts = np.where(held, np.minimum(ends, len(data)) - starts + 1, 0).clip(0).astype(int)

        def channel(row: int, block: int) -> Channel:
            place = int(mat["unittextmap"][row, block]) if "unittextmap" in mat else 0
            unit = str(mat["unittext"][place - 1]).strip() if place > 0 else ""
            return Channel(row + 1, titles[row], unit, bool(rates[row, block] < AVERAGES_BELOW_HZ))

        rows = [int(row) for row in np.flatnonzero(held.any(axis=1))]
        chosen = choose_channels([channel(row, int(held[row].argmax())) for row in rows], asked, notes)
        days = np.ravel(mat.get("blocktimes", np.full(starts.shape[1], np.nan)))
        found: dict[Role, list[Stretch]] = {role: [] for role in chosen}
        parts = {}
        start_s = length_s = 0.0
        for block in range(starts.shape[1]):
            if block:
                start_s += time_between(days[block - 1], days[block], length_s)
            length_s = float((counts[:, block] / rates[:, block].clip(1e-9)).max())
            present = [channel(row, block) for row in rows if counts[row, block]]
            for role, choice in find_again(chosen, present, notes).items():
                at = (choice.channel.number - 1, block)
                first, rate_hz = int(starts[at]) - 1, float(rates[at])
                found[role].append(Stretch(start_s - early[at] / rate_hz, rate_hz, first, int(counts[at])))
                parts[first] = (choice, gains[at], shifts[at])
        stretches = Stretches(found, notes)
    firsts = np.array(sorted(parts))

    def read(role: Role, first: int, last: int) -> Floats:
        choice, gain, shift = parts[firsts[firsts.searchsorted(first, "right") - 1]]
        return choice.convert((data[first:last].astype(float) + shift) * gain)

    def batches() -> Iterator[list[Reading]]:
        return stretches.batches(read)

    return Recording(
        rates_hz={role: float(rates[choice.channel.number - 1].max()) for role, choice in chosen.items()},
        names=names_of(chosen),
        start=None,
        time_of_day_s=float(days[0] % 1 * DAY_S) if math.isfinite(days[0]) else None,
        notes=notes,
        batches=batches,
        progress=lambda: stretches.progress,
    )


def _load(path: Path) -> Any:
    io = require("scipy.io", _FORMAT)
    with path.open("rb") as file:
        sizes = {name: math.prod(shape) for name, shape, _ in io.whosmat(file)}
        if missing := [name for name in _NEEDED if name not in sizes]:
            raise InputError(
                f"it is a MATLAB file without the `{missing[0]}` of a LabChart export, or is cut off. "
                "Export it from LabChart again, without its simple format, or save it as CSV."
            )
        if sum(sizes.get(name, 0) for name in _NEEDED + _OPTIONAL) > MAX_SAMPLES:
            raise InputError(
                f"it holds over {MAX_SAMPLES:,} samples, the limit for a MATLAB file. "
                "Export fewer channels, or export it as LabChart text, which may be of any length."
            )
        file.seek(0)
        return io.loadmat(file, variable_names=_NEEDED + _OPTIONAL)
