"""Reads WFDB records, of one segment or many. The wfdb package decodes the samples."""

import tempfile
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel, Choice
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import ReadOptions, choose_channels, find_again, names_of
from edge.files.readers.libraries import refusing_damage, require
from edge.files.readers.stretches import CUT_OFF_NOTE, check_span
from edge.files.readers.wfdb_header import NO_FILE, Header, Signal, frames_in, plain_header, read_header
from edge.files.recording import Recording
from edge.storage.recording.parts import note
from hal.readings import Block, Reading, Role

_BATCH_SAMPLES = 1 << 19


def header_of(path: Path) -> Path | None:
    """A record may be named by its header, by its signal file or without a suffix."""
    if path.suffix.lower() == ".hea":
        return path if path.is_file() else None
    if path.is_file() and path.suffix.lower() not in (".dat", ".mat"):
        return None
    header = path.with_suffix(".hea") if path.is_file() else Path(f"{path}.hea")
    return header if header.is_file() else None


def open_wfdb(path: Path, asked: ReadOptions) -> Recording:
    wfdb = require("wfdb", "WFDB")
    record = read_header(path)
    notes: list[str] = []

    def header_for(segment: str) -> Header:
        header = read_header(_beside(path, f"{segment}.hea")) if record.segments else record
        if abs(header.frame_hz / record.frame_hz - 1) > 1e-3:
            raise InputError(
                f"its header says {record.frame_hz:g} Hz, but that of its segment {segment!r} says "
                f"{header.frame_hz:g} Hz. Correct the one that is wrong."
            )
        return header

    # Where segments differ in their signals, the first is empty and lists them all.
    layout = header_for(next((name for name, _ in record.segments if name != NO_FILE), NO_FILE))
    chosen = choose_channels(_channels(layout), asked, notes)
    segments = record.segments or [("", _length(path, record, chosen, record.frames, notes))]
    frames = sum(length for _, length in segments)
    if not frames:
        raise InputError(
            "its signal file is empty, or is compressed and has no stated length. Copy it again."
        )
    check_span(frames / record.frame_hz)
    progress = 0.0

    def batches() -> Iterator[list[Reading]]:
        nonlocal progress
        done = 0
        for name, length in segments:
            header = header_for(name) if name != NO_FILE and length else None
            if header and (present := find_again(chosen, _channels(header), notes)):
                held = _length(path, header, present, length, notes)
                for batch in _read(wfdb, path, header, present, held):
                    progress = min((done + batch[0].t[-1] + 1) / frames, 1.0)
                    yield [Block(b.role, (done + b.t) / record.frame_hz, b.values) for b in batch]
            done += length

    return Recording(
        rates_hz={role: record.frame_hz * _signal(layout, each).per_frame for role, each in chosen.items()},
        names=names_of(chosen),
        start=None,
        time_of_day_s=record.time_of_day_s,
        notes=notes,
        batches=batches,
        progress=lambda: progress,
        simulated=record.simulated,
    )


def _read(
    wfdb: Any, path: Path, header: Header, chosen: Mapping[Role, Choice], frames: int
) -> Iterator[list[Block]]:
    """One segment, with times in frames."""
    step = max(_BATCH_SAMPLES // sum(signal.per_frame for signal in header.signals), 1)
    roles = {choice.channel.number: role for role, choice in chosen.items()}
    files = [
        _read_file(wfdb, _beside(path, name), signals, roles, range(0, frames, step))
        for name, signals in _files(header, chosen).items()
    ]
    for pieces in zip(*files, strict=True):
        yield [Block(b.role, b.t, chosen[b.role].convert(b.values)) for b in chain.from_iterable(pieces)]


def _read_file(
    wfdb: Any, path: Path, signals: list[Signal], roles: Mapping[int, Role], firsts: range
) -> Iterator[list[Block]]:
    """The signals of one file that have roles. The package is shown the file under a plain header."""
    places = [place for place, signal in enumerate(signals) if signal.number in roles]
    last_values: dict[int, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "r.dat").symlink_to(path.resolve())
        Path(folder, "r.hea").write_text(plain_header(signals, firsts.stop))
        for first in firsts:
            # Format 8 stores differences, which the package sums from wherever it begins to read.
            # So each batch begins one frame early, and is moved to meet the batch before it.
            overlap = int(first > 0 and signals[0].format == 8)
            last = min(first + firsts.step, firsts.stop)
            with refusing_damage("WFDB"):
                read = wfdb.rdrecord(f"{folder}/r", first - overlap, last, places, smooth_frames=False)
            blocks = []
            for place, values in zip(places, read.e_p_signal, strict=True):
                signal = signals[place]
                if overlap:
                    values = values[signal.per_frame :] + (last_values[place] - values[signal.per_frame - 1])
                last_values[place] = values[-1]
                t = first + np.arange(len(values)) / signal.per_frame
                blocks.append(Block(roles[signal.number], t, values - signal.baseline / (signal.gain or 1)))
            yield blocks


def _length(path: Path, header: Header, chosen: Mapping[Role, Choice], stated: int, notes: list[str]) -> int:
    """The frames that can be read: as stated, or as many as the signal files hold."""
    files = _files(header, chosen).items()
    sizes = [frames_in(signals, _beside(path, file).stat().st_size) for file, signals in files]
    held = min((size for size in sizes if size is not None), default=stated)
    if held < stated:
        note(notes, CUT_OFF_NOTE)
    elif stated and held > stated + header.frame_hz + 1024:
        note(notes, "The signal file is longer than the length in its header, and the rest is left out.")
    return min(held, stated or held)


def _files(header: Header, chosen: Mapping[Role, Choice]) -> dict[str, list[Signal]]:
    """Every signal of each file that holds a chosen one."""
    names = dict.fromkeys(_signal(header, choice).file for choice in chosen.values())
    return {name: [signal for signal in header.signals if signal.file == name] for name in names}


def _beside(header: Path, name: str) -> Path:
    if (path := header.parent / name).is_file():
        return path
    # A copy between systems may have changed its case.
    alike = [other for other in header.parent.iterdir() if other.name.casefold() == name.casefold()]
    if len(alike) != 1:
        raise InputError(f"its header names {name!r}, which is not beside it. Copy the whole record.")
    return alike[0]


def _channels(header: Header) -> list[Channel]:
    def doubt(signal: Signal) -> str:
        if not signal.gain:
            return "is uncalibrated, as its gain in the header is 0 or missing"
        return "" if signal.unit else "has no unit in the header, which by WFDB's rule means mV"

    return [
        Channel(s.number, s.name, s.unit, header.frame_hz * s.per_frame < AVERAGES_BELOW_HZ, doubt=doubt(s))
        for s in header.signals
    ]


def _signal(header: Header, choice: Choice) -> Signal:
    return header.signals[choice.channel.number - 1]
