"""Holds a feed's numbered samples until its recovered clock is sure of their times."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from operator import itemgetter
from typing import Generic, TypeVar

import numpy as np

from hal.clock import FeedClock, MonitorClock
from hal.readings import Floats
from hal.source import SILENCE_S

HOLD_S = 5.0  # how long samples may wait for the clock to be sure of them

# A sample's number in the feed, then a value for each channel.
Row = tuple[float, ...]
AnyClock = TypeVar("AnyClock", bound=FeedClock | MonitorClock)


class Stamper(Generic[AnyClock]):
    def __init__(self, new_clock: Callable[[float], AnyClock], rate_hz: float) -> None:
        self._new_clock = new_clock
        # The time of the last sample that was given out, and when the last one came.
        self.stamped_s, self.heard_s = 0.0, -math.inf
        self.restart(rate_hz)

    def restart(self, rate_hz: float) -> None:
        """The numbers that follow do not continue those that came before."""
        self.rate_hz, self.clock = rate_hz, self._new_clock(rate_hz)
        self.newest: int | None = None
        self._waiting: list[Row] = []

    def add(self, rows: list[Row], t: float) -> int:
        """Takes rows that came at `t`, and says how many before them were lost."""
        if t - self.heard_s > SILENCE_S:
            self.restart(self.rate_hz)
        newest, lost = int(rows[-1][0]), 0
        if self.newest is not None and self.clock.locked:
            # A sender that restarts skips more numbers than there was time for.
            lost = min(newest - self.newest - len(rows), math.ceil((t - self.heard_s) * self.rate_hz))
        self._waiting += rows
        self.newest, self.heard_s = newest, t
        self.clock.arrived(newest, t)
        return lost

    @property
    def held(self) -> int:
        return len(self._waiting)

    def release(self) -> list[Floats]:
        """The times of the samples that are now sure, then each channel's values. Empty if none is."""
        clock, waiting = self.clock, self._waiting
        first = bisect_left(waiting, clock.first, key=itemgetter(0))
        end = bisect_right(waiting, clock.last, key=itemgetter(0)) if clock.locked else 0
        due = waiting[first:end]
        del waiting[: max(first, end, len(waiting) - round(2 * HOLD_S * self.rate_hz))]
        if not due:
            return []
        numbers, *columns = np.array(due).T
        t = clock.stamp(numbers)
        fresh = np.searchsorted(t, self.stamped_s + 0.5 / self.rate_hz)
        self.stamped_s = max(self.stamped_s, float(t[-1]))
        return [t[fresh:], *(column[fresh:] for column in columns)]
