"""Reads LabChart's MATLAB export through scipy, which holds all of it in memory."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.roles import ReadOptions, choose_channels, find_again
from edge.files.readers.libraries import check_unpacked, refusing_damage, require
from edge.files.readers.stretches import Stretch, recording_of, stored_channel
from edge.files.recording import Recording
from edge.files.text.clock import DAY_S
from edge.files.text.labchart import time_between
from hal.readings import Floats, Role

MAX_SAMPLES = 64_000_000

_MAX_UNPACKED_BYTES = 1 << 29  # room for MAX_SAMPLES of 8 bytes
_MAX_TABLE_CELLS = 100_000  # of a variable other than the samples
_COMPRESSED = 15  # the type of a variable that zlib has packed
_PLAIN_KINDS = re.compile(r"double|single|char|u?int\d+")
_CURE = "Export it from LabChart again, without its simple format, or save it as CSV."
_FORMAT = "MATLAB"
_NEEDED = ("data", "datastart", "dataend", "titles", "samplerate")
_OPTIONAL = ("unittext", "unittextmap", "blocktimes", "firstsampleoffset", "scaleunits", "scaleoffset")


def is_matlab(head: bytes) -> bool:
    """LabChart writes level 4, which has no signature: five small integers, then a variable's name."""
    if len(head) < 24:
        return False
    kind, _, _, imaginary, length = struct.unpack("<5I", head[:20])
    level_4 = kind < 60 and imaginary < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", head[20:][:length])
    return bool(level_4) or head.startswith(b"MATLAB 5")


def open_labchart_mat(path: Path, asked: ReadOptions) -> Recording:
    with refusing_damage(_FORMAT):
        return _recording(_load(path), asked)


def _recording(mat: dict[str, Any], asked: ReadOptions) -> Recording:
    notes: list[str] = []
    data, titles = mat["data"].ravel(), [str(title).strip() for title in mat["titles"]]
    # These have a row for each channel and a column for each block. A start of -1 means no samples.
    starts, ends, rates = (mat[key].astype(float) for key in ("datastart", "dataend", "samplerate"))
    early, gains, shifts = (
        np.broadcast_to(mat.get(key, default), starts.shape)
        for key, default in (("firstsampleoffset", 0), ("scaleunits", 1), ("scaleoffset", 0))
    )
    held = (starts > 0) & (ends >= starts) & (rates > 0)
    counts = np.where(held, np.minimum(ends, len(data)) - starts + 1, 0).clip(0).astype(int)
    unscaled = data.dtype.kind != "f" and "scaleunits" not in mat

    def channel(row: int, block: int) -> Channel:
        place = int(mat["unittextmap"][row, block]) if "unittextmap" in mat else 0
        unit = str(mat["unittext"][place - 1]).strip() if place > 0 else ""
        return stored_channel(row + 1, titles[row], unit, float(rates[row, block]), unscaled)

    rows = [int(row) for row in np.flatnonzero(held.any(axis=1))]
    chosen = choose_channels([channel(row, int(held[row].argmax())) for row in rows], asked, notes)
    days = np.ravel(mat.get("blocktimes", np.full(starts.shape[1], np.nan)))
    # The empty stretch gives a rate to a channel whose samples are cut off.
    found = {role: [Stretch(0, float(rates[c.channel.number - 1].max()), 0, 0)] for role, c in chosen.items()}
    scales = {}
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
            scales[first] = (choice, gains[at], shifts[at])
    firsts = np.array(sorted(scales))

    def read(role: Role, first: int, last: int) -> Floats:
        choice, gain, shift = scales[firsts[firsts.searchsorted(first, "right") - 1]]
        return choice.convert((data[first:last].astype(float) + shift) * gain)

    time_of_day_s = float(days[0] % 1 * DAY_S) if math.isfinite(days[0]) else None
    return recording_of(chosen, found, read, notes, time_of_day_s=time_of_day_s)


def _load(path: Path) -> Any:
    io = require("scipy.io", _FORMAT)
    with path.open("rb") as file:
        for size_bytes in accumulate(_unpacked_pieces(file)):
            check_unpacked(size_bytes, path, _MAX_UNPACKED_BYTES)
        listed = [variable for variable in io.whosmat(file) if variable[0] in _NEEDED + _OPTIONAL]
        if missing := [name for name in _NEEDED if name not in {name for name, *_ in listed}]:
            raise InputError(
                f"it is a MATLAB file without the `{missing[0]}` of a LabChart export, or is cut off. {_CURE}"
            )
        for name, shape, kind in listed:
            # scipy crashes on cells and structs that are deeply nested.
            if not _PLAIN_KINDS.fullmatch(kind) or (name != "data" and math.prod(shape) > _MAX_TABLE_CELLS):
                raise InputError(f"its `{name}` is not the plain table that LabChart writes. {_CURE}")
            if math.prod(shape) > MAX_SAMPLES:
                raise InputError(
                    f"it holds over {MAX_SAMPLES:,} samples, the limit for a MATLAB file. "
                    "Export fewer channels, or export it as LabChart text, which may be of any length."
                )
        return io.loadmat(file, variable_names=_NEEDED + _OPTIONAL)


def _unpacked_pieces(file: BinaryIO) -> Iterator[int]:
    """The sizes that a level 5 file's compressed variables unpack to, whatever their own headers say."""
    header = file.read(128)
    while header.startswith(b"MATLAB 5") and len(tag := file.read(8)) == 8:
        kind, size = struct.unpack("<2I" if header.endswith(b"IM") else ">2I", tag)
        end, unpacker = file.tell() + size, zlib.decompressobj()
        while kind == _COMPRESSED and (piece := file.read(min(end - file.tell(), 1 << 12))):
            yield len(unpacker.decompress(piece))
        file.seek(end)
    file.seek(0)
