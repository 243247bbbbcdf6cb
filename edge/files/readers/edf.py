"""Reads EDF and EDF+ (Kemp and Olivan, Clin Neurophysiol 2003), continuous or not.

The libraries refuse a header that an anonymiser or a decimal comma has touched, and give no record's onset.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import Asked, choose_channels, names_of
from edge.files.readers.stretches import CUT_OFF_NOTE, MAX_STRETCHES, Stretch, Stretches
from edge.files.recording import SIMULATED, Recording
from edge.files.text.cells import number
from edge.plain_text import printable
from hal.readings import Floats, Reading, Role

# EDF has no mark for a missing sample. Writers use their lowest value, and no patient gives one this low.
_IMPOSSIBLE_BELOW = -300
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


@dataclass(frozen=True)
class _Header:
    size: int
    stated_records: float
    record_s: float
    discontinuous: bool
    time_of_day_s: float | None
    signals: list[dict[str, str]]
    # Where each signal begins in a record, in samples; and last, the record's length.
    places: list[int]
    simulated: bool


def is_edf(lead: bytes) -> bool:
    return bool(_START.match(lead))


def open_edf(path: Path, asked: Asked) -> Recording:
    header = _read_header(path)
    counts = np.diff(header.places).tolist()
    notes: list[str] = []
    ordinary = [i for i, signal in enumerate(header.signals) if signal["label"] != _ANNOTATIONS]
    channels = [
        Channel(
            n,
            header.signals[i]["label"],
            header.signals[i]["unit"],
            counts[i] / header.record_s < AVERAGES_BELOW_HZ,
        )
        for n, i in enumerate(ordinary, 1)
    ]
    chosen = choose_channels(channels, asked, notes)
    index = {role: ordinary[choice.channel.number - 1] for role, choice in chosen.items()}
    scales = {role: _scale(header.signals[i]) for role, i in index.items()}
    records = (path.stat().st_size - header.size) // (2 * header.places[-1])
    if header.stated_records > records:
        notes.append(CUT_OFF_NOTE)
    runs = _runs_of_records(path, header, records)
    rates_hz: dict[Role, float] = {role: counts[i] / header.record_s for role, i in index.items()}
    stretches = Stretches(
        {
            role: [
                Stretch(t, rates_hz[role], first * counts[i], count * counts[i]) for t, first, count in runs
            ]
            for role, i in index.items()
        },
        notes,
    )

    def read(role: Role, first: int, last: int) -> Floats:
        i, (gain, offset) = index[role], scales[role]
        # Mapping the file afresh gives back the pages that have been read.
        stored = np.memmap(path, "<i2", "r", header.size, (records, header.places[-1]))
        own = stored[first // counts[i] : -(-last // counts[i]), header.places[i] : header.places[i + 1]]
        values = chosen[role].convert(np.ravel(own)[first % counts[i] :][: last - first] * gain + offset)
        values[values < _IMPOSSIBLE_BELOW] = np.nan
        return values

    def batches() -> Iterator[list[Reading]]:
        return stretches.batches(read)

    return Recording(
        rates_hz=rates_hz,
        names=names_of(chosen),
        start=None,
        time_of_day_s=header.time_of_day_s and header.time_of_day_s + stretches.origin_s,
        notes=notes,
        batches=batches,
        progress=lambda: stretches.progress,
        simulated=header.simulated,
    )


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        top = file.read(256)
        count = int(_number(_text(top[252:256]), "number of signals", least=1))
        rest = file.read(256 * count)
    if len(rest) < 256 * count:
        raise InputError(f"it is cut off within the EDF header of its {count} signals. Copy it again.")
    signals: list[dict[str, str]] = [{} for _ in range(count)]
    for field, width in _SIGNAL_FIELDS.items():
        for i, signal in enumerate(signals):
            signal[field] = _text(rest[i * width :][:width])
        rest = rest[count * width :]
    if (stated := number(_text(top[184:192]))) > 0 and stated != 256 * (count + 1):
        raise InputError(
            f"its EDF header gives its own size as {stated:g} bytes, which does not fit its number of "
            f"signals, {count}. Export it again."
        )
    clock = re.fullmatch(r"(\d\d?)\D(\d\d?)\D(\d\d?)", _text(top[176:184]))
    return _Header(
        256 * (count + 1),
        number(_text(top[236:244])),
        _number(_text(top[244:252]), "duration of a record", least=1e-7),
        top[192:197] == b"EDF+D",
        # Anonymisers write midnight.
        (clock and int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])) or None,
        signals,
        np.cumsum([0, *(int(_number(signal[_SAMPLES], _SAMPLES, least=1)) for signal in signals)]).tolist(),
        SIMULATED in _text(top[88:168]).split(),
    )


def _scale(signal: dict[str, str]) -> tuple[float, float]:
    label = printable(signal["label"])
    low, high, lowest, highest = (_number(signal[field], f'{field} of "{label}"') for field in _LIMITS)
    if lowest >= highest or low == high:
        raise InputError(f'"{label}" is uncalibrated: its minimum and maximum span nothing. Export it again.')
    gain = (high - low) / (highest - lowest)
    return gain, low - gain * lowest


def _runs_of_records(path: Path, header: _Header, records: int) -> list[tuple[float, int, int]]:
    """The onset, first record and number of records of each unbroken run."""
    labels = [signal["label"] for signal in header.signals]
    if not header.discontinuous or _ANNOTATIONS not in labels:
        return [(0.0, 0, records)] if records else []
    runs: list[tuple[float, int, int]] = []
    with path.open("rb") as file:
        for record in range(records):
            file.seek(
                header.size + 2 * (record * header.places[-1] + header.places[labels.index(_ANNOTATIONS)])
            )
            if not (onset := _ONSET.match(file.read(32))):
                raise InputError(f"its record {record + 1} has no onset, which EDF+D needs. Export it again.")
            onset_s = number(onset[0].decode())
            if runs and abs(runs[-1][0] + runs[-1][2] * header.record_s - onset_s) < 1e-4:
                runs[-1] = (runs[-1][0], runs[-1][1], runs[-1][2] + 1)
            elif len(runs) < MAX_STRETCHES:
                runs.append((onset_s, record, 1))
            else:
                raise InputError(f"it is in over {MAX_STRETCHES} pieces. Export a part of it.")
    return runs


def _text(field: bytes) -> str:
    field = field.strip(b"\0 ").partition(b"\0")[0]
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _number(text: str, field: str, least: float = -1e12) -> float:
    if not least <= (value := number(text)) < 1e12:
        raise InputError(
            f'the {field} in its EDF header, "{printable(text)}", is not valid. Export it again.'
        )
    return value
