"""Chooses the column that gives the time, and holds its rate against the header's and the user's."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from edge.errors import InputError
from edge.files.channels.appearance import has_pulse
from edge.files.channels.names import is_usual_name
from edge.files.text import cells
from edge.files.text.columns import clock_word, is_time_name
from edge.files.text.layout import Layout
from edge.files.text.stated_rate import only_rate
from edge.files.text.time_column import (
    USUAL_UNITS,
    TimeColumn,
    evident_scale,
    holds_clocks,
    read_stamps,
    stated_scale,
)
from edge.files.text.timeline import find_cadence
from hal.readings import Floats

_AGREEMENT = 0.05  # share by which two statements of one rate may differ
_MAX_TIME_COLUMNS = 4
_MAX_PULSE_COLUMNS = 8
_HOUR_S = 3600.0


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    # Without one, the rows are taken to be evenly spaced.
    column: TimeColumn | None = None
    # It may come from another column than the one that is followed.
    start: datetime | None = None

    @property
    def first_s(self) -> float:
        return 0.0 if self.column is None else self.column.time_of_day_s or self.column.first_s


def time_like_columns(layout: Layout) -> list[int]:
    """The columns that are named or written as times."""
    return [i for i, name in enumerate(layout.names) if is_time_name(name) or holds_clocks(layout, i)]


def own_clocks(layout: Layout, times: list[int], signals: list[int]) -> list[tuple[list[int], list[int]]]:
    """Columns of time, and the signals that they are for: all, unless tables stand side by side."""
    moving = [i for i in times if len({row[i] for row in layout.rows}) > len(layout.rows) / 4]
    groups = [
        ([at], [i for i in signals if at < i < end]) for at, end in pairwise([*moving, len(layout.names)])
    ]
    groups = [group for group in groups if group[1]]
    # Clocks of different sorts, such as `time` and `elapsed`, are two ways to write the same one.
    sorts = {(holds_clocks(layout, at), clock_word(layout.names[at])) for (at,), _ in groups}
    if len(groups) < 2 or len(sorts) > 1:
        return [(times, signals)]
    return [(groups[0][0], [i for i in signals if i < groups[0][0][0]] + groups[0][1]), *groups[1:]]


def find_timing(
    layout: Layout,
    lines: list[str],
    clocks: list[int],
    signals: list[int],
    rate_hz: float | None,
    notes: list[str],
) -> Timing:
    """Of the columns `signals`, judged by these lines. `rate_hz` is the user's, and overrules the file."""

    def values() -> Floats:
        return cells.read_columns(lines, layout.separator, layout.width, signals[:_MAX_PULSE_COLUMNS]).numbers

    def without_times() -> Timing:
        return Timing(
            rate_hz or only_rate(layout.stated_rates, lambda hz: any(has_pulse(x, hz) for x in values().T))
        )

    stated = [hz for rate in layout.stated_rates for hz in (rate.hz, rate.grouped_hz) if hz]
    known = [rate_hz] if rate_hz else stated
    moving = _moving_columns(layout, clocks, lines)
    if not moving and not known:
        problem = "its times cannot be read, or do not advance" if clocks else "it has no column of times"
        raise InputError(f"{problem}, and it states no sampling rate. Give the rate with --rate HZ.")
    if not moving:
        return without_times()
    best = min(moving, key=lambda column: bool(column.cadence.tick))
    period = best.cadence.period
    fitting = (s for s in (*USUAL_UNITS.values(), _HOUR_S) for hz in known if _agree(period * s, hz))
    scale = stated_scale(layout, best) or next(fitting, None)
    if scale is None and known and (rate_hz or period == 1 or not clocks):
        if period != 1 and rate_hz:
            notes.append(f"The file's times step by {period:.4g}, and are ignored in favour of --rate.")
        return without_times()
    best = replace(best, scale=scale or evident_scale(best, values, notes))
    found_hz = float(f"{1 / (period * best.scale):.5g}")
    known_hz = next((hz for hz in known if _agree(1 / hz, found_hz)), None)
    if rate_hz and not known_hz:
        notes.append(f"The file's times say {found_hz:g} Hz, and are ignored in favour of --rate.")
        return without_times()
    if known and not known_hz:
        raise InputError(
            f"its header says {known[0]:g} Hz, but its times say {found_hz:g} Hz. Choose with --rate HZ."
        )
    for other in moving if not known_hz else ():
        _compare(layout, best, other, found_hz, notes)
    starts = [best.start, *(other.start for other in moving if other.first_cell)]
    return Timing(known_hz or found_hz, best, next(filter(None, starts), None))


def _moving_columns(layout: Layout, clocks: list[int], lines: list[str]) -> list[TimeColumn]:
    """Those of `clocks` whose stamps advance."""
    moving, backwards = [], False
    for index in clocks[:_MAX_TIME_COLUMNS] or ([] if is_usual_name(layout.names[0]) else [0]):
        stamps, first_cell, packed = read_stamps(layout, index, lines)
        steps = np.diff(stamps[np.isfinite(stamps)])
        # A first column with an unknown name is the time only if it climbs steadily, and is no row counter.
        if not (clocks or (len(steps) and np.mean(steps > 0) > 0.99 and np.median(steps) != 1)):
            continue
        backwards |= bool(np.count_nonzero(np.diff(stamps) < 0) > max(len(lines) - 1, 0) / 2)
        if cadence := find_cadence(stamps):
            moving.append(TimeColumn(index, stamps, first_cell, packed, cadence))
    if backwards and not moving:
        raise InputError("its times run backwards. Sort the rows with the oldest first.")
    return moving


def _agree(period_s: float, rate_hz: float) -> bool:
    return abs(period_s * rate_hz - 1) <= _AGREEMENT


def _compare(layout: Layout, best: TimeColumn, other: TimeColumn, found_hz: float, notes: list[str]) -> None:
    if other.cadence.tick or (period := other.cadence.period) == 1:
        return
    unit_s = stated_scale(layout, other)
    if any(_agree(period * each, found_hz) for each in ([unit_s] if unit_s else USUAL_UNITS.values())):
        return
    said = f"times disagree: column {best.index + 1} says {found_hz:g} Hz, and column {other.index + 1}"
    if unit_s:
        raise InputError(f"its {said} says {1 / (period * unit_s):.5g} Hz. Choose with --rate HZ.")
    notes.append(f"The {said} steps by {period:.4g}. The first is followed; --rate HZ overrules it.")
