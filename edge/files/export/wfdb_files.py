"""Writes a WFDB record: a header, signals of 32 bits, and annotations in the MIT format."""

import re
import struct
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files.export.contents import Contents
from edge.files.export.grid import on_one_grid
from edge.files.recording import SIMULATED
from edge.storage.atomic import replacing

SUFFIXES = (".hea", ".dat", ".evt")

_GAIN = 1000
_MISSING = -(2**31)
# Annotation codes, in the top six bits of a word.
_NOTE = 22 << 10
_SKIP = 59 << 10
_AUX = 63 << 10
_MAX_TEXT_BYTES = 255


def write_wfdb(contents: Contents, path: Path) -> None:
    if not re.fullmatch(r"[\w-]+", path.stem, re.ASCII):
        raise InputError("A WFDB record's name may hold only letters, digits, _ and -. Give another --out.")
    # With several samples to a frame, readers would by default average each frame, missing marks and all.
    frame_hz = max(signal.rate_hz for signal in contents.signals)
    frames, sums = 0, np.zeros(len(contents.signals), np.int64)
    firsts: list[int] = []
    with ExitStack() as stack:
        # Entered first, so that it appears last.
        header = stack.enter_context(replacing(path.with_suffix(".hea")))
        with stack.enter_context(replacing(path.with_suffix(".dat"))).open("wb") as file:
            for chunk in contents.samples:
                scaled = np.rint(on_one_grid(chunk).clip(-1e6, 1e6) * _GAIN)
                counts = np.nan_to_num(scaled, nan=_MISSING).astype("<i4")
                file.write(counts.tobytes())
                firsts = firsts or counts[0].tolist()
                sums = (sums + counts.sum(axis=0, dtype=np.int64)) % 2**16
                frames += len(counts)
        if contents.annotations:
            draft = stack.enter_context(replacing(path.with_suffix(".evt")))
            draft.write_bytes(_annotations(contents.annotations, frame_hz))
        start = f" {contents.start:%H:%M:%S.%f %d/%m/%Y}" if contents.start else ""
        lines = [f"{path.stem} {len(contents.signals)} {frame_hz} {frames}{start}"]
        for signal, first, total in zip(contents.signals, firsts, sums.astype(np.int16), strict=True):
            lines.append(f"{path.stem}.dat 32 {_GAIN}/{signal.unit} 32 0 {first} {total} 0 {signal.name}")
        lines += [f"# {SIMULATED}"] * contents.simulated
        header.write_text("".join(f"{line}\n" for line in lines))


def _annotations(annotations: list[tuple[float, str]], frame_hz: int) -> bytes:
    encoded, last = bytearray(), 0
    for t, text in annotations:
        # Readers take a note at frame 0 for a definition, and hide it.
        frame = max(round(t * frame_hz), 1)
        note = text.encode("ascii", "backslashreplace")[:_MAX_TEXT_BYTES]
        encoded += struct.pack("<5H", _SKIP, *divmod(frame - last, 2**16), _NOTE, _AUX | len(note))
        encoded += note + bytes(len(note) % 2)
        last = frame
    return bytes(encoded + bytes(2))
