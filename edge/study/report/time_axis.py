"""Draws a trend against time. The axis counts minutes from the recording's start."""

import math
from datetime import datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from edge.elapsed import clock
from edge.signals import filters
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.trend import Mask, Trend
from hal.readings import Floats

# About as many as a printed page resolves. A longer recording is drawn by each column's extremes.
MAX_COLUMNS = 900
UNUSABLE = "#c9ced5"
_PARTLY_UNUSABLE = "#eceef1"
# The name and the shade of each kind of pause.
PAUSES = {
    "standby": ("Standby", "#d5e8d4"),
    "restart": ("Restart", "#e6dcef"),
    "spot_checks": ("Not watched", "#f6eedb"),
}
_TICKS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_DAY_MIN = 1440


def time_text(t: float, start: datetime | None) -> str:
    """By the clock if there is a `start`, and otherwise from the recording's own."""
    return f"{local_time(t, start):%d %b %H:%M:%S}" if start else clock(t)


def local_time(t: float, start: datetime) -> datetime:
    return (start + timedelta(seconds=t)).astimezone()


def mark_time(axes: Axes, most_ticks: int, start: datetime | None) -> None:
    """In hours and minutes, as the tables have it."""
    left, right = axes.get_xlim()
    least = (right - left) / most_ticks
    step = next((step for step in _TICKS_MIN if step >= least), _DAY_MIN * math.ceil(least / _DAY_MIN))
    if start is None:
        axes.xaxis.set_major_locator(MultipleLocator(step))
        axes.xaxis.set_major_formatter(lambda minutes, _: clock(60 * minutes).rpartition(":")[0])
        axes.set_xlabel("From the start, h:min")
        return
    first = local_time(60 * left, start)
    since_midnight = (first - first.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() / 60
    ticks = np.arange(left + -since_midnight % step, right, step).tolist()
    times = [local_time(60 * minutes + 0.5, start) for minutes in ticks]
    labels = [
        f"{time:%H:%M}" + f"\n{time:%d %b}" * (i == 0 or time.day != times[i - 1].day)
        for i, time in enumerate(times)
    ]
    axes.set_xticks(ticks, labels)
    axes.set_xlabel(f"Clock time, {first:%Z}")


class Columns:
    """A range of windows on a time axis, several to a column where there are many."""

    def __init__(self, trend: Trend, span: slice) -> None:
        self._trend, self._span = trend, span
        ends = trend["t"][span]
        self._starts = np.arange(0, len(ends), -(-len(ends) // MAX_COLUMNS))
        self.edges = np.append(ends[self._starts] - WINDOW_S, ends[-1]) / 60

    def _extreme(self, pick: np.ufunc, key: str) -> Floats:
        return np.asarray(pick.reduceat(self._trend[key][self._span], self._starts))

    def line(self, axes: Axes, key: str, colour: str, label: str | None = None) -> None:
        low, high = self._extreme(np.fmin, key), self._extreme(np.fmax, key)
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        if np.array_equal(low, high, equal_nan=True):
            axes.plot(middles, low, color=colour, label=label)
        else:
            axes.plot(middles.repeat(2), np.column_stack([low, high]).ravel(), c=colour, lw=0.7, label=label)
        # A line cannot show a value that has no neighbour.
        alone = [start for start, stop in filters.runs(np.isfinite(low)) if stop - start == 1]
        axes.plot(middles[alone], low[alone], ".", color=colour, markersize=2.5)

    def limit(self, axes: Axes, key: str) -> None:
        level = self._extreme(np.fmax, key).repeat(2)
        axes.plot(self.edges.repeat(2)[1:-1], level, "--", color="#c1121f", lw=0.8, label="Limit")

    def band(self, axes: Axes, keys: tuple[str, str], colour: str, label: str | None = None) -> None:
        low, high = self._extreme(np.fmin, keys[0]).repeat(2), self._extreme(np.fmax, keys[1]).repeat(2)
        axes.fill_between(self.edges.repeat(2)[1:-1], low, high, color=colour, alpha=0.17, lw=0, label=label)

    def share(self, mask: Mask) -> Floats:
        chosen = mask[self._span].astype(np.float64)
        return np.asarray(np.add.reduceat(chosen, self._starts) / np.diff(self._starts, append=len(chosen)))

    def bars(self, columns: Mask) -> list[tuple[float, float]]:
        return [
            (self.edges[start], self.edges[stop] - self.edges[start]) for start, stop in filters.runs(columns)
        ]

    def shade(self, axes: Axes) -> list[Patch]:
        """Shades what is unusable or was not watched, and gives the keys for a legend."""
        pause = self._trend.pause
        share, keys = self.share((self._trend.quality == "unusable") & (pause == "")), []
        levels = (
            *((name, colour, self.share(pause == key) >= 0.5) for key, (name, colour) in PAUSES.items()),
            ("Unusable", UNUSABLE, share >= 0.5),
            ("Partly unusable", _PARTLY_UNUSABLE, (share > 0) & (share < 0.5)),
        )
        for name, colour, columns in levels:
            if columns.any():
                axes.broken_barh(
                    self.bars(columns), (0, 1), fc=colour, transform=axes.get_xaxis_transform(), zorder=0
                )
                keys.append(Patch(color=colour, label=name))
        axes.set_xlim(self.edges[0], self.edges[-1])
        return keys
