"""Reads EDF and EDF+ (Kemp and Olivan, Clin Neurophysiol 2003), continuous or not.

The libraries refuse a header that an anonymiser or a decimal comma has touched, and give no record's onset.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import accumulate
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.roles import ReadOptions, choose_channels
from edge.files.channels.units import unit_of
from edge.files.readers.stretches import CUT_OFF_NOTE, MAX_STRETCHES, Stretch, recording_of, stored_channel
from edge.files.recording import SIMULATED, Recording
from edge.files.text.cells import number
from edge.files.text.encoding import encoding_of
from edge.plain_text import printable
from hal.readings import Floats, Role

# EDF has no mark for a missing sample. Writers use their lowest value, and no patient gives one this low.
_IMPOSSIBLE_BELOW = -300
_WIDEST_SPAN = 2000  # of whole mmHg or cm/s; a converter's counts span more
_BLOCK_BYTES = 256  # the header has one block for the file, and one more for each signal
_NO_UNIT = '"{}" has no unit, which in EDF means that it is uncalibrated. It is taken to be in {}.'
_START = re.compile(rb"0[ \0]{7}[^\r\n]{248}")
_ONSET = re.compile(rb"[+-]\d+([.,]\d*)?(?=\x14)")
_ANNOTATIONS = "EDF Annotations"
_LIMITS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_SAMPLES = "number of samples in a record"
_SIGNAL_FIELDS = {
    "label": 16,
    "sensor": 80,
    "unit": 8,
    **dict.fromkeys(_LIMITS, 8),
    "filter": 80,
    _SAMPLES: 8,
}


def is_edf(head: bytes) -> bool:
    return bool(_START.match(head))


def open_edf(path: Path, asked: ReadOptions) -> Recording:
    top, signals = _read_header(path)
    header_bytes = _BLOCK_BYTES * (len(signals) + 1)
    record_s = _number(_text(top[244:252]), "duration of a record", least=1e-7)
    counts = [int(_number(signal[_SAMPLES], _SAMPLES, least=1)) for signal in signals]
    # Where each signal begins in a record, in samples; and last, the record's length.
    places = [0, *accumulate(counts)]
    records = (path.stat().st_size - header_bytes) // (2 * places[-1])
    notes: list[str] = []
    labels = [signal["label"] for signal in signals]
    ordinary = [i for i, label in enumerate(labels) if label != _ANNOTATIONS]
    channels = [_channel(n, signals[i], counts[i] / record_s) for n, i in enumerate(ordinary, 1)]
    chosen = choose_channels(channels, asked, notes)
    index = {role: ordinary[choice.channel.number - 1] for role, choice in chosen.items()}
    scales = {role: _scale(signals[i]) for role, i in index.items()}
    for role, choice in chosen.items():
        if not (choice.channel.has_unit or choice.channel.scale):
            notes.append(_NO_UNIT.format(choice.channel.label, unit_of(role)))
    if number(_text(top[236:244])) > records:
        notes.append(CUT_OFF_NOTE)
    runs = [(0.0, 0, records)]
    if top[192:197] == b"EDF+D" and _ANNOTATIONS in labels:
        first_onset = header_bytes + 2 * places[labels.index(_ANNOTATIONS)]
        runs = _unbroken_runs(path, (first_onset + 2 * places[-1] * n for n in range(records)), record_s)
    stretches = {
        role: [Stretch(t, counts[i] / record_s, first * counts[i], n * counts[i]) for t, first, n in runs]
        for role, i in index.items()
    }

    def read(role: Role, first: int, last: int) -> Floats:
        i, (gain, offset) = index[role], scales[role]
        # Mapping the file afresh gives back the pages that have been read.
        stored = np.memmap(path, "<i2", "r", header_bytes, (records, places[-1]))
        own = stored[first // counts[i] : -(-last // counts[i]), places[i] : places[i + 1]]
        values = chosen[role].convert(np.ravel(own)[first % counts[i] :][: last - first] * gain + offset)
        values[values < _IMPOSSIBLE_BELOW] = np.nan
        return values

    clock = re.fullmatch(r"(\d\d?)\D(\d\d?)\D(\d\d?)", _text(top[176:184]))
    # Anonymisers write midnight.
    time_of_day_s = (clock and int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])) or None
    recording = recording_of(chosen, stretches, read, notes, time_of_day_s=time_of_day_s)
    return replace(recording, simulated=SIMULATED in _text(top[88:168]).split())


def _read_header(path: Path) -> tuple[bytes, list[dict[str, str]]]:
    """Its first block, and each signal's fields."""
    with path.open("rb") as file:
        top = file.read(_BLOCK_BYTES)
        count = int(_number(_text(top[252:256]), "number of signals", least=1))
        rest = file.read(_BLOCK_BYTES * count)
    if len(rest) < _BLOCK_BYTES * count:
        raise InputError(f"it is cut off within the EDF header of its {count} signals. Copy it again.")
    if (stated := number(_text(top[184:192]))) > 0 and stated != _BLOCK_BYTES * (count + 1):
        raise InputError(
            f"its EDF header gives its own size as {stated:g} bytes, which does not fit its number of "
            f"signals, {count}. Export it again."
        )
    fields, signals = BytesIO(rest), [dict[str, str]() for _ in range(count)]
    # The standard asks for ASCII, but writers put their own language in labels and units.
    encoding = encoding_of(b" ".join(rest.replace(b"\0", b" ").split()), among=["utf_8", "cp1252"])
    for field, width in _SIGNAL_FIELDS.items():
        for signal in signals:
            signal[field] = _text(fields.read(width), encoding)
    return top, signals


def _channel(place: int, signal: dict[str, str], rate_hz: float) -> Channel:
    low, high, lowest, highest = (number(signal[field]) for field in _LIMITS)
    span = abs(high - low)
    unscaled = span > _WIDEST_SPAN and math.isclose(span, highest - lowest, rel_tol=0.01)
    return stored_channel(place, signal["label"], signal["unit"], rate_hz, unscaled)


def _scale(signal: dict[str, str]) -> tuple[float, float]:
    label = printable(signal["label"])
    low, high, lowest, highest = (_number(signal[field], f'{field} of "{label}"') for field in _LIMITS)
    if lowest >= highest or low == high:
        raise InputError(f'"{label}" is uncalibrated: its minimum and maximum span nothing. Export it again.')
    gain = (high - low) / (highest - lowest)
    return gain, low - gain * lowest


def _unbroken_runs(path: Path, onset_places: Iterator[int], record_s: float) -> list[tuple[float, int, int]]:
    """The onset, first record and number of records of each."""
    runs: list[tuple[float, int, int]] = []
    with path.open("rb") as file:
        for record, place in enumerate(onset_places):
            file.seek(place)
            if not (onset := _ONSET.match(file.read(32))):
                raise InputError(f"its record {record + 1} has no onset, which EDF+D needs. Export it again.")
            onset_s = number(onset[0].decode())
            if runs and abs(runs[-1][0] + runs[-1][2] * record_s - onset_s) < 1e-4:
                runs[-1] = (runs[-1][0], runs[-1][1], runs[-1][2] + 1)
            elif len(runs) < MAX_STRETCHES:
                runs.append((onset_s, record, 1))
            else:
                raise InputError(f"it is in over {MAX_STRETCHES} pieces. Export a part of it.")
    return runs


def _text(field: bytes, encoding: str = "ascii") -> str:
    return field.strip(b"\0 ").partition(b"\0")[0].decode(encoding, "replace")


def _number(text: str, field: str, least: float = -1e12) -> float:
    if not least <= (value := number(text)) < 1e12:
        raise InputError(
            f'the {field} in its EDF header, "{printable(text)}", is not valid. Export it again.'
        )
    return value
