"""Reads Vital Recorder files through vitaldb, which holds the chosen tracks in memory."""

import contextlib
import gzip
import io
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.names import usual_role
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import Asked, choose_channels, names_of
from edge.files.readers.libraries import refusing_damage, require
from edge.files.readers.stretches import CUT_OFF_NOTE, Stretch, Stretches
from edge.files.recording import Recording
from hal.readings import Floats, Reading, Role

MAX_UNPACKED_BYTES = 1 << 29

_FORMAT = "Vital Recorder"
_WAVE_TRACK, _NUMBER_TRACK = 1, 2
# Each of a track's numbers is a stretch of one sample, at this nominal rate.
_NUMBERS_HZ = 10
_FLOAT_FORMATS = (1, 2)
# Packets are stamped as they arrive, so one that is this near to its place follows on from the last.
_JITTER_S = 0.1


def is_vital(lead: bytes) -> bool:
    try:
        return zlib.decompressobj(wbits=31).decompress(lead, 4) == b"VITA"
    except zlib.error:
        return False


def open_vital(path: Path, asked: Asked) -> Recording:
    vitaldb = require("vitaldb", _FORMAT)
    notes: list[str] = []

    def load(**options: Any) -> Any:
        vital = vitaldb.VitalFile()
        vital.dtstart = vital.dtend = 0
        # The library prints its errors, and would fetch a URL, which an absolute path never is.
        with contextlib.redirect_stdout(io.StringIO()):
            if not vital.load_vital(str(path.resolve()), **options) and not cut_off:
                raise ValueError("the library gave up")
        return vital

    with refusing_damage(_FORMAT):
        _check_whole(path, notes)
        cut_off = bool(notes)
        tracks = load(header_only=True).trks
        waves = [name for name, track in tracks.items() if track.type == _WAVE_TRACK and track.srate > 0]
        gases = [
            name
            for name, track in tracks.items()
            if track.type == _NUMBER_TRACK and usual_role(name) == "etco2"
        ]
        channels = [
            Channel(i + 1, name, tracks[name].unit, tracks[name].srate < AVERAGES_BELOW_HZ)
            for i, name in enumerate(waves + gases)
        ]
        chosen = choose_channels(channels, asked, notes)
        tracks = load(track_names=[choice.channel.name for choice in chosen.values()]).trks
        taken = {role: tracks[choice.channel.name] for role, choice in chosen.items()}
        joined = {role: _joined(track) for role, track in taken.items()}
        stretches = Stretches({role: found for role, (_, found) in joined.items()}, notes)
        start = datetime.fromtimestamp(stretches.origin_s, UTC)

    def read(role: Role, first: int, last: int) -> Floats:
        track, values = taken[role], joined[role][0][first:last].astype(float)
        if track.fmt not in _FLOAT_FORMATS and track.type == _WAVE_TRACK:
            values = values * track.gain + track.offset
        return chosen[role].convert(values)

    def batches() -> Iterator[list[Reading]]:
        return stretches.batches(read)

    return Recording(
        rates_hz={role: float(track.srate or _NUMBERS_HZ) for role, track in taken.items()},
        names=names_of(chosen),
        start=start,
        notes=notes,
        batches=batches,
        progress=lambda: stretches.progress,
    )


def _check_whole(path: Path, notes: list[str]) -> None:
    size = path.stat().st_size
    with contextlib.suppress(EOFError), gzip.open(path) as file:
        while size <= MAX_UNPACKED_BYTES and file.read(1 << 22):
            size = max(size, file.tell())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Save it in shorter parts.")
        return
    notes.append(CUT_OFF_NOTE)


def _joined(track: Any) -> tuple[np.ndarray, list[Stretch]]:
    if track.type == _NUMBER_TRACK:
        stretches = [Stretch(packet["dt"], _NUMBERS_HZ, i, 1) for i, packet in enumerate(track.recs)]
        return np.array([packet["val"] for packet in track.recs]), stretches
    packets = sorted((packet for packet in track.recs if len(packet["val"])), key=lambda packet: packet["dt"])
    found: list[Stretch] = []
    done = 0
    for packet in packets:
        count = len(packet["val"])
        if found and abs(packet["dt"] - found[-1].end_s) < _JITTER_S:
            found[-1] = replace(found[-1], count=found[-1].count + count)
        else:
            found.append(Stretch(packet["dt"], track.srate, done, count))
        done += count
    track.recs = []
    return np.concatenate([packet["val"] for packet in packets] or [np.empty(0)]), found
