"""Turns a file's time stamps, faults and all, into times that only go forward."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hal.readings import Floats

MAX_GAP_S = 86400

_WILD_ROWS = 3  # up to so many stamps in turn may be wrong; more are a clock that was set
_HELD_ROWS = 2 * _WILD_ROWS  # kept back until later stamps show which of the two it is
_MAX_HELD_ROWS = 1 << 18  # while no stamp can be trusted
_SMOOTHED_S = 2.0  # least time between the knots of a coarse clock

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Cadence:
    """How a column's stamps advance, in the stamps' own unit."""

    period: float
    # The usual step between stamps that differ, where they repeat or come in bursts; else 0.
    tick: float

    def scaled(self, factor: float) -> "Cadence":
        return Cadence(self.period * factor, self.tick * factor)


def find_cadence(stamps: Floats) -> Cadence | None:
    """None if the stamps do not advance."""
    rows = np.flatnonzero(np.isfinite(stamps))
    steps, apart = np.diff(stamps[rows]), np.diff(rows)
    if np.count_nonzero(steps > 0) < 2 or np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        return None
    each = steps / apart
    middle, low = np.median(each), np.quantile(each, 0.05)
    # Stamps of arrival stand almost still within a burst, so most of the time passes between bursts.
    long = each[each > 2.1 * middle]
    in_bursts = len(long) >= 10 and np.median(long) * len(long) > middle * len(each)
    if low >= 0.45 * middle > 0 and (not in_bursts or _in_strips(each, middle, long)):
        usual = each > 0
        exact = np.abs(each - middle) < 0.02 * middle
        # Among even steps, a doubled one is a lost sample; among uneven ones it comes of rounding.
        usual &= each < (1.6 if exact.mean() > 0.9 else 2.1) * middle
        return Cadence(float(steps[usual].sum() / apart[usual].sum()), 0.0)
    # The long steps are the ticks of a coarse clock, or the starts of bursts.
    ticks = np.flatnonzero(steps > np.clip(steps, *np.quantile(steps, (0.001, 0.999))).mean()) + 1
    if len(ticks) < 2:
        return None
    lag = max(len(ticks) // 20, 1)
    at, row = stamps[rows[ticks]], rows[ticks]
    period = float(np.median((at[lag:] - at[:-lag]) / (row[lag:] - row[:-lag])))
    return Cadence(period, float(np.quantile(steps[ticks - 1], 0.75))) if period > 0 else None


def _in_strips(steps: Floats, middle: float, pauses: Floats) -> bool:
    """Whether long, evenly sampled stretches lie between the pauses, which are then true gaps."""
    rows = len(steps) / len(pauses)
    spans = steps[: len(steps) // 20 * 20].reshape(-1, 20).sum(axis=1)
    even = rows >= 100 and np.mean(np.abs(spans - np.median(spans)) < 0.02 * np.median(spans)) > 0.7
    return bool(even and (rows >= 1000 or np.median(pauses) < 30 * middle * rows))


class Timeline:
    """Rows come in with their stamps in seconds, and go out a little later with their times from 0.

    Stamps that can be trusted are knots; the rows between knots are spread evenly.
    """

    def __init__(self, cadence: Cadence, wrap_s: float | None, columns: int) -> None:
        self._period_s, self._tick_s, self._wrap_s = cadence.period, cadence.tick, wrap_s
        self._tolerance_s = max(3 * cadence.period, 1.5 * cadence.tick)
        self._stamps: Floats = np.empty(0)
        self._values: Floats = np.empty((0, columns))
        # The time of the first row held, once one is known.
        self._anchor_s: float | None = None
        self._last_s = -np.inf
        self._wild_stamps = self._jumps = self._repeats = self._gaps = self._hour_gaps = 0
        self._gaps_s = 0.0

    @property
    def faults(self) -> dict[str, int]:
        return {
            "Time stamps out of line with their neighbours, and ignored": self._wild_stamps,
            "Rows whose time does not advance, left out": self._repeats,
            f"Gaps in the times, {self._gaps_s:,.1f} s in all, kept": self._gaps,
            "Gaps of exactly 1 h, which may only be clocks going forward for summer time": self._hour_gaps,
            "Places where time steps back or skips over a day, joined up": self._jumps,
        }

    def finish(self) -> tuple[Floats, Floats]:
        return self.add(np.empty(0), self._values[:0], last=True)

    def add(self, stamps: Floats, values: Floats, *, last: bool = False) -> tuple[Floats, Floats]:
        stamps, values = np.concatenate((self._stamps, stamps)), np.concatenate((self._values, values))
        if not last and self._is_orderly(stamps):
            return self._take_as_stamped(stamps, values)
        rows, wild = self._sane_rows(stamps, last)
        knots, at, jumps = self._knots(rows, stamps[rows])
        settled = knots[knots < len(stamps) - _HELD_ROWS]
        end = len(stamps) if last or len(stamps) > _MAX_HELD_ROWS else int(settled.max(initial=0))
        self._stamps, self._values = stamps[end:], values[end:]
        if not end:
            return np.empty(0), values[:0]
        t = self._spread(len(stamps) + 1, knots, at)
        t += (self._anchor_s or 0.0) - t[0]
        self._anchor_s = float(t[end])
        self._wild_stamps += int(np.count_nonzero(wild < end))
        self._jumps += int(np.count_nonzero(jumps <= end))
        reached = np.maximum.accumulate(np.concatenate(([self._last_s], t[:end])))
        self._last_s = float(reached[-1])
        forward = t[:end] > reached[:-1]
        self._repeats += int(np.count_nonzero(~forward))
        missing_s = np.diff(reached) - self._period_s
        gaps_s = missing_s[np.isfinite(missing_s) & (missing_s > max(self._tolerance_s, 1))]
        self._gaps, self._gaps_s = self._gaps + len(gaps_s), self._gaps_s + float(gaps_s.sum())
        self._hour_gaps += int(np.count_nonzero(np.abs(gaps_s - 3600) < self._tolerance_s))
        return np.round(t[:end][forward], 7), values[:end].compress(forward, axis=0)

    def _is_orderly(self, stamps: Floats) -> bool:
        """Nearly every run of rows is, and need not be searched for faults."""
        if self._tick_s or len(stamps) <= _HELD_ROWS + 1 or self._anchor_s is None:
            return False
        steps = np.append(np.diff(stamps), self._anchor_s - self._last_s) / self._period_s
        return bool(steps.min() > 0.5 and steps.max() < 1.1)

    def _take_as_stamped(self, stamps: Floats, values: Floats) -> tuple[Floats, Floats]:
        end = len(stamps) - _HELD_ROWS - 1
        t = stamps[: end + 1] - stamps[0] + (self._anchor_s or 0.0)
        self._stamps, self._values = stamps[end:], values[end:]
        self._last_s, self._anchor_s = t[-2:].tolist()
        return np.round(t[:end], 7), values[:end]

    def _steps(self, rows: Indices, at: Floats) -> tuple[Floats, Floats]:
        """The steps between stamps, and how far each exceeds what the rows between them explain."""
        steps = np.diff(at)
        if self._wrap_s:
            steps[(steps < -self._wrap_s / 2) & (steps > -1.5 * self._wrap_s)] += self._wrap_s
        return steps, steps - np.diff(rows) * self._period_s

    def _sane_rows(self, stamps: Floats, last: bool) -> tuple[Indices, Indices]:
        """Rows with a stamp, apart from the few that leap away and back or stand far from all others."""
        rows = np.flatnonzero(np.abs(stamps) < 1e15)
        plain = np.diff(stamps[rows]) - np.diff(rows) * self._period_s
        breaks = np.flatnonzero(np.abs(plain) > self._tolerance_s)
        edges = np.concatenate(([0], breaks + 1, [len(rows)]))
        before = np.concatenate(([np.inf if self._anchor_s is None else 0], plain[breaks]))
        after = np.concatenate((plain[breaks], [np.inf if last else 0]))
        far = np.minimum(np.abs(before), np.abs(after)) > max(10 * self._tolerance_s, 1)
        back = (np.sign(before) == -np.sign(after)) & np.isfinite(before) & np.isfinite(after)
        wild = np.repeat((np.diff(edges) <= _WILD_ROWS) & (far | back) & (len(breaks) > 0), np.diff(edges))
        return rows[~wild], rows[wild]

    def _knots(self, rows: Indices, at: Floats) -> tuple[Indices, Floats, Indices]:
        """The knots' rows and times, and the rows at which the clock was set."""
        if not len(rows):
            return np.zeros(1, np.intp), np.zeros(1), rows
        steps, excess = self._steps(rows, at)
        jumps = (steps < -self._tolerance_s) | (steps > MAX_GAP_S)
        at = np.concatenate(([0], np.cumsum(np.where(jumps, steps - excess, steps))))
        reached = np.maximum.accumulate(at)
        if not self._tick_s:
            new = np.concatenate(([True], np.diff(reached) > 0))
            return rows[new], at[new], rows[1:][jumps]
        return *self._coarse_knots(rows, at, jumps, excess > self._tolerance_s), rows[1:][jumps]

    def _coarse_knots(
        self, rows: Indices, at: Floats, jumps: NDArray[np.bool_], gaps: NDArray[np.bool_]
    ) -> tuple[Indices, Floats]:
        """A coarse stamp is exact only where it ticks, so a stretch is timed from its first tick."""
        knots: list[Indices] = []
        times: list[Floats] = []
        edges = [0, *(np.flatnonzero(jumps | gaps) + 1), len(rows)]
        shift_s = 0.0
        for start, end in pairwise(edges):
            row, reached = rows[start:end], np.maximum.accumulate(at[start:end])
            ticks = (
                np.flatnonzero(np.diff((reached - reached[0] + 1e-4) // max(_SMOOTHED_S, 0.9 * self._tick_s)))
                + 1
            )
            first_s = reached[0]
            if len(ticks) and (start or self._anchor_s is None):
                first_s = reached[ticks[0]] - (row[ticks[0]] - row[0]) * self._period_s
            if start:
                earliest_s = times[-1][-1] + (row[0] - knots[-1][-1]) * self._period_s
                shift_s = earliest_s - first_s if jumps[start - 1] else max(shift_s, earliest_s - first_s)
            knots.append(np.concatenate((row[:1], row[ticks])))
            times.append(np.concatenate(([first_s], reached[ticks])) + shift_s)
        return np.concatenate(knots), np.concatenate(times)

    def _spread(self, count: int, knots: Indices, at: Floats) -> Floats:
        slopes = np.append(np.diff(at) / np.diff(knots), self._period_s)
        # Too few rows for the time that passed: they keep their pace, and a gap follows.
        slopes[slopes > 1.1 * self._period_s] = self._period_s
        rows = np.arange(count)
        knot = np.maximum(knots.searchsorted(rows, "right") - 1, 0)
        t: Floats = at[knot] + (rows - knots[knot]) * slopes[knot]
        return t
