"""Reads Vital Recorder files through vitaldb, which holds the chosen tracks in memory."""

import contextlib
import gzip
import io
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from edge.files.channels.names import usual_role
from edge.files.channels.roles import ReadOptions, choose_channels
from edge.files.readers.libraries import check_unpacked, refusing_damage, require
from edge.files.readers.stretches import CUT_OFF_NOTE, Stretch, recording_of, stored_channel
from edge.files.recording import Recording
from edge.plain_text import printable
from hal.readings import Floats, Role

MAX_UNPACKED_BYTES = 1 << 29

_FORMAT = "Vital Recorder"
_WAVE_TRACK = 1
_NUMBER_TRACK = 2
# Each of a track's numbers is a stretch of one sample, at this nominal rate.
_NUMBERS_HZ = 10
_FLOAT_FORMATS = (1, 2)
# Packets are stamped as they arrive, so one that is this near to its place follows on from the last.
_JITTER_S = 0.1


def is_vital(head: bytes) -> bool:
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 4) == b"VITA"
    except zlib.error:
        return False


def open_vital(path: Path, asked: ReadOptions) -> Recording:
    vitaldb = require("vitaldb", _FORMAT)

    def load(**options: Any) -> Any:
        vital = vitaldb.VitalFile()
        vital.dtstart = vital.dtend = 0
        # The library prints its errors, and would fetch a URL, which an absolute path never is.
        with contextlib.redirect_stdout(io.StringIO()):
            if not vital.load_vital(str(path.resolve()), **options) and not cut_off:
                raise ValueError("the library gave up")
        return vital

    def read(role: Role, first: int, last: int) -> Floats:
        track, values = taken[role], joined[role][0][first:last].astype(float)
        return chosen[role].convert(values * track.gain + track.offset if _holds_counts(track) else values)

    with refusing_damage(_FORMAT):
        cut_off = _is_cut_off(path)
        notes = [CUT_OFF_NOTE] if cut_off else []
        listed = load(header_only=True).trks.items()
        waves = [(name, track) for name, track in listed if track.type == _WAVE_TRACK and track.srate > 0]
        numbers = [(name, track) for name, track in listed if track.type == _NUMBER_TRACK]
        gases = [(name, track) for name, track in numbers if usual_role(name) == "etco2"]
        channels = [
            stored_channel(number, name, track.unit, track.srate, _holds_counts(track) and track.gain == 1)
            for number, (name, track) in enumerate(waves + gases, 1)
        ]
        chosen = choose_channels(channels, asked, notes)
        for name, _ in numbers:
            if usual_role(name, means=True) not in (None, "cuff", "etco2", *chosen, *asked.names):
                notes.append(f'"{printable(name)}" is left out, as it holds numbers and no waveform.')
        tracks = load(track_names=[choice.channel.name for choice in chosen.values()]).trks
        taken = {role: tracks[choice.channel.name] for role, choice in chosen.items()}
        joined = {role: _joined(track) for role, track in taken.items()}
        stretches = {role: found for role, (_, found) in joined.items()}
        return recording_of(chosen, stretches, read, notes, unix_times=True)


def _holds_counts(track: Any) -> bool:
    return track.type == _WAVE_TRACK and track.fmt not in _FLOAT_FORMATS


def _is_cut_off(path: Path) -> bool:
    with contextlib.suppress(EOFError), gzip.open(path) as file:
        while file.read(1 << 16):
            # Each packet has its own time, so even a flat recording does not pack so well.
            check_unpacked(file.tell(), path, MAX_UNPACKED_BYTES, flat_bytes=0)
        return False
    return True


def _joined(track: Any) -> tuple[np.ndarray, list[Stretch]]:
    """A track's samples, and their stretches. An empty track has one empty stretch."""
    rate_hz, found, done = float(track.srate or _NUMBERS_HZ), list[Stretch](), 0
    packets = sorted(((p["dt"], np.ravel(p["val"])) for p in track.recs), key=lambda packet: packet[0])
    for start_s, values in packets:
        if found and track.type == _WAVE_TRACK and abs(start_s - found[-1].end_s) < _JITTER_S:
            found[-1] = found[-1]._replace(length=found[-1].length + len(values))
        elif len(values):
            found.append(Stretch(start_s, rate_hz, done, len(values)))
        done += len(values)
    track.recs = []
    if not found:
        return np.empty(0), [Stretch(0, rate_hz, 0, 0)]
    return np.concatenate([values for _, values in packets]), found
