"""Finds the column that gives the time, its unit, and from those the sampling rate."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from edge.errors import InputError
from edge.files.channels.appearance import has_pulse
from edge.files.text import clock
from edge.files.text.columns import clock_word, is_time_name
from edge.files.text.layout import Layout
from edge.files.text.stamps import (
    GUESSES,
    Candidate,
    evident_scale,
    first_times,
    holds_clocks,
    read_candidates,
    start_of,
    stated_scale,
)
from edge.files.text.stated_rate import only_rate
from edge.files.text.timeline import Cadence
from hal.readings import Floats

_AGREEMENT = 0.05


@dataclass(frozen=True)
class TimeColumn:
    index: int
    # Set for clock times, which start again after so long.
    wrap_s: float | None
    # A clock is written with colons, or packed into one number, which counts so many to a second.
    written: bool
    packed: float
    seconds_per_unit: float
    cadence: Cadence
    # Subtracted before scaling, to keep the digits of large stamps.
    origin: float
    start: datetime | None
    written_start: datetime | None
    # Of the first sample: the time of day where the column is a clock, and otherwise its stamp in seconds.
    time_of_day_s: float | None
    first_stamp_s: float

    def in_seconds(self, stamps: Floats) -> Floats:
        return (
            (clock.unpacked(stamps / self.packed) if self.packed else stamps) - self.origin
        ) * self.seconds_per_unit


def time_like_columns(layout: Layout) -> list[int]:
    """The columns that are named or written as times."""
    return [i for i, name in enumerate(layout.names) if is_time_name(name) or holds_clocks(layout, i)]


def own_clocks(layout: Layout, signals: list[int]) -> list[tuple[list[int], list[int]]]:
    """Columns of time, and the signals that they are for: all, unless tables stand side by side."""
    times = time_like_columns(layout)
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


def find_time(
    layout: Layout,
    clocks: list[int],
    lines: list[str],
    signals: Callable[[], Floats],
    rate_hz: float | None,
    notes: list[str],
) -> tuple[float, TimeColumn | None]:
    """The rate, and the one of `clocks` that is to be followed, if any. `signals` reads the other columns."""

    def without_times() -> tuple[float, None]:
        if rate_hz:
            return rate_hz, None
        return only_rate(layout.stated_rates, lambda hz: any(has_pulse(x, hz) for x in signals().T)), None

    stated = [hz for rate in layout.stated_rates for hz in (rate.hz, rate.grouped_hz) if hz]
    known = [rate_hz] if rate_hz else stated
    candidates = list(read_candidates(layout, clocks, lines))
    moving = [candidate for candidate in candidates if candidate.cadence]
    best = min(moving, key=lambda c: bool(c.cadence and c.cadence.tick), default=None)
    if best is None or best.cadence is None:
        if any(np.mean(np.diff(candidate.stamps) < 0) > 0.5 for candidate in candidates if len(lines) > 1):
            raise InputError("its times run backwards. Sort the rows with the oldest first.")
        if not known:
            problem = (
                "its times cannot be read, or do not advance" if candidates else "it has no column of times"
            )
            raise InputError(f"{problem}, and it states no sampling rate. Give the rate with --rate HZ.")
        return without_times()
    period = best.cadence.period
    scale = stated_scale(layout, best, period)
    if scale is None and known:
        scale = next(
            (s for s in GUESSES.values() for hz in known if abs(period * s * hz - 1) < _AGREEMENT), None
        )
        if scale is None and (rate_hz or period == 1 or not clocks):
            if period != 1 and rate_hz:
                notes.append(f"The file's times step by {period:.4g}, and are ignored in favour of --rate.")
            return without_times()
    scale = scale or evident_scale(best, period, signals, notes)
    found_hz = float(f"{1 / (period * scale):.5g}")
    known_hz = next((hz for hz in known if abs(found_hz / hz - 1) <= _AGREEMENT), None)
    if known and not known_hz:
        if not rate_hz:
            raise InputError(
                f"its header says {known[0]:g} Hz, but its times say {found_hz:g} Hz. Choose with --rate HZ."
            )
        notes.append(f"The file's times say {found_hz:g} Hz, and are ignored in favour of --rate.")
        return rate_hz, None
    for other in moving if not known_hz else ():
        _compare(layout, best, other, found_hz, notes)
    written = clock.is_clock(best.first_cell)
    starts = [start_of(best, scale), *(start_of(other, 1) for other in moving if other.first_cell)]
    return known_hz or found_hz, TimeColumn(
        best.index,
        clock.wrap_s(best.first_cell) * scale if written else clock.DAY_S if best.packed else None,
        written,
        best.packed,
        scale,
        best.cadence.scaled(scale),
        float(np.nanmedian(best.stamps)),
        next(filter(None, starts), None),
        clock.as_written(best.first_cell),
        *first_times(best, scale),
    )


def _compare(layout: Layout, best: Candidate, other: Candidate, found_hz: float, notes: list[str]) -> None:
    if not other.cadence or other.cadence.tick or (period := other.cadence.period) == 1:
        return
    unit_s = stated_scale(layout, other, period)
    if any(
        abs(period * each * found_hz - 1) <= _AGREEMENT for each in ([unit_s] if unit_s else GUESSES.values())
    ):
        return
    said = f"times disagree: column {best.index + 1} says {found_hz:g} Hz, and column {other.index + 1}"
    if unit_s:
        raise InputError(f"its {said} says {1 / (period * unit_s):.5g} Hz. Choose with --rate HZ.")
    notes.append(f"The {said} steps by {period:.4g}. The first is followed; --rate HZ overrules it.")
