"""Reads a column of time stamps, and works out its unit and its first moment."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.appearance import has_pulse
from edge.files.channels.names import is_usual_name
from edge.files.text import cells, clock
from edge.files.text.layout import Layout
from edge.files.text.timeline import Cadence, find_cadence
from hal.readings import Floats

_UNIX_S = (3e8, 5e9)
# Days since 1900, as spreadsheets and ICM+ count them, or since the year 0, as MATLAB does.
_SERIAL_DAYS = ((2e4, 8e4), (7e5, 7.6e5))
GUESSES = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "minutes": 60.0, "days": clock.DAY_S}


@dataclass(frozen=True)
class Candidate:
    index: int
    stamps: Floats
    cadence: Cadence | None
    first_cell: str
    # For a clock that is written as one number, how many it counts to a second. Otherwise 0.
    packed: float


def holds_clocks(layout: Layout, index: int) -> bool:
    return sum(clock.is_clock(row[index]) for row in layout.rows) > len(layout.rows) / 2


def read_candidates(layout: Layout, indices: list[int], lines: list[str]) -> Iterator[Candidate]:
    for index in indices[:4] or ([] if is_usual_name(layout.names[0]) else [0]):
        if holds_clocks(layout, index):
            texts = cells.read_columns(lines, layout.separator, layout.width, [], index).texts
            assert texts is not None
            stamps = clock.seconds(texts)
            first_cell = texts[np.isfinite(stamps).argmax()].decode("latin-1")
        else:
            stamps = cells.read_columns(lines, layout.separator, layout.width, [index]).numbers[:, 0]
            stamps, first_cell = np.where(np.abs(stamps) < 1e20, stamps, np.nan), ""
        if packed := next((n for n in (1, 100, 1000) if not first_cell and clock.is_packed(stamps / n)), 0):
            stamps = clock.unpacked(stamps / packed)
        steps = np.diff(stamps[np.isfinite(stamps)])
        # A first column with an unknown name is the time only if it climbs steadily, and is no row counter.
        if indices or (len(steps) and np.mean(steps > 0) > 0.99 and np.median(steps) != 1):
            yield Candidate(index, stamps, find_cadence(stamps), first_cell, packed)


def stated_scale(layout: Layout, candidate: Candidate, period: float) -> float | None:
    """Seconds in one unit of the column, where its form, heading or size leaves no doubt."""
    if candidate.packed:
        return 1.0
    if clock.is_clock(candidate.first_cell):
        # 10:15 may be hours and minutes, or minutes and seconds.
        return None if re.fullmatch(r"\W*\d+:\d+\W*", candidate.first_cell) else 1.0
    name = layout.names[candidate.index]
    for unit in (units.split_unit(name)[1], name, layout.units[candidate.index]):
        if scale := units.seconds_in(unit):
            return scale
    size = np.nanmedian(candidate.stamps)
    for scale in (1, 1e-3, 1e-6, 1e-9):
        if _UNIX_S[0] < size * scale < _UNIX_S[1] and (period * scale < 1.5 or scale < 1):
            return scale
    is_serial = any(low < size < high for low, high in _SERIAL_DAYS)
    return clock.DAY_S if is_serial and period < (0.01 if "date" in name.lower() else 5e-5) else None


def evident_scale(
    candidate: Candidate, period: float, signals: Callable[[], Floats], notes: list[str]
) -> float:
    """With no unit given, seconds where they give a usual rate; else the one unit that gives a heart rate."""
    if 1 / 1050 < period < 1.5 and (period != 1 or candidate.first_cell):
        return 1.0
    columns = signals().T
    fitting = [
        (word, scale)
        for word, scale in GUESSES.items()
        if any(has_pulse(signal, 1 / (period * scale)) for signal in columns)
    ]
    # A step of 1 may as well count samples.
    if len(fitting) != 1 or period == 1:
        raise InputError(
            f"its times step by {period:.4g} and have no unit. Give the sampling rate with --rate HZ, "
            "or head the column `time [s]` or `time [ms]`."
        )
    notes.append(f"The times have no unit, and are taken as {fitting[0][0]}: no other gives a heart rate.")
    return fitting[0][1]


def _first_stamp(candidate: Candidate) -> float:
    """The median of a few rows, each counted back to the first, is safe from one wild stamp."""
    assert candidate.cadence
    rows = np.flatnonzero(np.isfinite(candidate.stamps))[:5]
    period = 0 if candidate.cadence.tick else candidate.cadence.period
    return float(np.median(candidate.stamps[rows] - rows * period))


def first_times(candidate: Candidate, scale: float) -> tuple[float | None, float]:
    first_s = _first_stamp(candidate) * scale
    is_clock = clock.wrap_s(candidate.first_cell) >= clock.DAY_S or candidate.packed or scale == clock.DAY_S
    # A clock that starts at zero counts the time that has elapsed.
    return (first_s % clock.DAY_S, 0.0) if is_clock and abs(first_s) > 1 else (None, first_s)


def start_of(candidate: Candidate, scale: float) -> datetime | None:
    first = _first_stamp(candidate)
    if candidate.first_cell:
        agrees = abs(first - candidate.stamps[np.isfinite(candidate.stamps)][0]) < 2
        return clock.utc_of(candidate.first_cell) if agrees else None
    is_unix = scale <= 1 and _UNIX_S[0] < first * scale < _UNIX_S[1]
    return datetime.fromtimestamp(round(first * scale, 3), UTC) if is_unix else None
