"""Reads a column of time stamps, and works out its unit and its first moment."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.appearance import has_pulse
from edge.files.text import cells, clock
from edge.files.text.clock import DAY_S
from edge.files.text.layout import Layout
from edge.files.text.timeline import Cadence
from hal.readings import Floats

# Seconds in each unit that a column without one may be in.
USUAL_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "minutes": 60.0, "days": DAY_S}
MAX_STAMP = 1e20  # in any unit; a larger number marks a missing stamp

_UNIX_S = (3e8, 5e9)
# Days since 1900, as spreadsheets and ICM+ count them, or since the year 0, as MATLAB does.
_SERIAL_DAYS = ((2e4, 8e4), (7e5, 7.6e5))


@dataclass(frozen=True, eq=False)
class TimeColumn:
    index: int
    # Those of the first rows, and how they advance, in the column's own unit.
    stamps: Floats
    # The first cell of a clock that is written with colons. Otherwise empty.
    first_cell: str
    # For a clock that is written as one number, how many it counts to a second. Otherwise 0.
    packed: float
    cadence: Cadence
    # Seconds in the column's unit.
    scale: float = 1.0

    @property
    def wrap_s(self) -> float | None:
        """After how long a clock's stamps start again."""
        if self.first_cell:
            return clock.wrap_s(self.first_cell) * self.scale
        return DAY_S if self.packed else None

    @cached_property
    def middle(self) -> float:
        return float(np.nanmedian(self.stamps))

    @cached_property
    def first_s(self) -> float:
        """The median of a few rows, each counted back to the first, is safe from one wild stamp."""
        rows = np.flatnonzero(np.isfinite(self.stamps))[:5]
        period = 0 if self.cadence.tick else self.cadence.period
        return float(np.median(self.stamps[rows] - rows * period)) * self.scale

    @property
    def time_of_day_s(self) -> float | None:
        """Of the first sample. A clock that starts at zero counts the time that has elapsed instead."""
        is_clock = clock.wrap_s(self.first_cell) >= DAY_S or self.packed or self.scale == DAY_S
        return self.first_s % DAY_S if is_clock and abs(self.first_s) > 1 else None

    @property
    def start(self) -> datetime | None:
        if self.first_cell:
            agrees = abs(self.first_s - self.stamps[np.isfinite(self.stamps)][0]) < 2
            return clock.utc_of(self.first_cell) if agrees else None
        is_unix = self.scale <= 1 and _UNIX_S[0] < self.first_s < _UNIX_S[1]
        return datetime.fromtimestamp(round(self.first_s, 3), UTC) if is_unix else None

    def in_seconds(self, stamps: Floats) -> Floats:
        """Counted from the middle of the first rows, which keeps the digits of large stamps."""
        return ((clock.unpacked(stamps / self.packed) if self.packed else stamps) - self.middle) * self.scale


def holds_clocks(layout: Layout, index: int) -> bool:
    return sum(clock.is_clock(row[index]) for row in layout.rows) > len(layout.rows) / 2


def read_stamps(layout: Layout, index: int, lines: list[str]) -> tuple[Floats, str, float]:
    """A TimeColumn's `stamps`, `first_cell` and `packed`."""
    if holds_clocks(layout, index):
        texts = cells.read_columns(lines, layout.separator, layout.width, [], index).texts
        assert texts is not None
        stamps = clock.seconds(texts)
        return stamps, texts[np.isfinite(stamps).argmax()].decode("ascii", "replace"), 0
    stamps = cells.read_columns(lines, layout.separator, layout.width, [index]).numbers[:, 0]
    stamps = np.where(np.abs(stamps) < MAX_STAMP, stamps, np.nan)
    packed = next((per_s for per_s in (1, 100, 1000) if clock.is_packed(stamps / per_s)), 0)
    return clock.unpacked(stamps / packed) if packed else stamps, "", packed


def stated_scale(layout: Layout, column: TimeColumn) -> float | None:
    """Seconds in one unit of the column, where its form, heading or size leaves no doubt."""
    if column.packed or column.first_cell:
        # 10:15 may be hours and minutes, or minutes and seconds.
        return None if re.fullmatch(r"\W*\d+:\d+\W*", column.first_cell) else 1.0
    name, period = layout.names[column.index], column.cadence.period
    for unit in (units.split_unit(name)[1], name, layout.units[column.index]):
        if scale := units.seconds_in(unit):
            return scale
    for scale in (1, 1e-3, 1e-6, 1e-9):
        if _UNIX_S[0] < column.middle * scale < _UNIX_S[1] and (period * scale < 1.5 or scale < 1):
            return scale
    is_serial = any(low < column.middle < high for low, high in _SERIAL_DAYS)
    return DAY_S if is_serial and period < (0.01 if "date" in name.lower() else 5e-5) else None


def evident_scale(column: TimeColumn, signals: Callable[[], Floats], notes: list[str]) -> float:
    """With no unit given, seconds where they give a usual rate; else the one unit that gives a heart rate."""
    period = column.cadence.period
    if 1 / 1050 < period < 1.5 and (period != 1 or column.first_cell):
        return 1.0
    values = signals().T
    fitting = [
        unit for unit, scale in USUAL_UNITS.items() if any(has_pulse(x, 1 / (period * scale)) for x in values)
    ]
    # A step of 1 may as well count samples.
    if len(fitting) != 1 or period == 1:
        raise InputError(
            f"its times step by {period:.4g} and have no unit. Give the sampling rate with --rate HZ, "
            "or head the column `time [s]` or `time [ms]`."
        )
    notes.append(f"The times have no unit, and are taken as {fitting[0]}: no other gives a heart rate.")
    return USUAL_UNITS[fitting[0]]
