"""Recovers when samples were taken from when they arrive.

Delay on the way only ever adds, so the promptest arrivals tell the most about the sender's clock. Samples are
known by their number. While a clock is `locked`, those from `first` to `last` can be stamped, and earlier
ones never will be.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hal.readings import Floats

# A sender that is paced by sleeping runs a few percent slow, and stamps by arrival are still true.
_WRONG_RATE = 0.07  # a rate further than this share from the config's is a fault
_USABLE_RATE = 0.12  # the clock locks only within this share
_UNUSABLE_RATE = 0.15  # and lets go beyond this one
_BUCKET_S = 0.5  # the promptest arrival of each such span is kept
_BASELINE_S = 1.5  # the shortest span over which a clock locks
_VERDICT_S = 4.0  # the shortest over which a rate is called wrong
_ON_TIME_S = 0.1  # an arrival this near to the line fits it
_PATIENCE_S = 2.0  # if none fits for this long, the clock lets go
_STEP_S = 0.009  # just under one lost line at 100 Hz
_SHORTEST_MEMORY = 4  # buckets
_LONGEST_MEMORY = 1200  # buckets
_FAST_SLEW = 0.05  # s of correction for each s of samples

_MONITOR_MEMORY_S = 10.0
_SLOW_SLEW = 0.001  # ten times a crystal's drift, which no pulse can show
_SMALL_ERROR_S = 0.3  # one of a monitor's blocks; a smaller error is mended slowly
_LARGEST_ERROR_S = 1.5  # a larger one is mended at once


class _Arrival(NamedTuple):
    sample: int
    t: float


class FeedClock:
    """Fits a line through the promptest arrivals, with a memory that grows to minutes.

    Samples are released only once an arrival fits the line. Until then, a late burst cannot be told from
    lost samples.
    """

    def __init__(self, rate_hz: float) -> None:
        self.first, self.last = 0, -1
        # The rate that the feed really has, while that is too far from the stated one.
        self.wrong_rate_hz: float | None = None
        self._nominal_s = self._period_s = 1 / rate_hz
        self._origin: _Arrival | None = None
        self._promptest: deque[_Arrival] = deque(maxlen=20)
        self._best: _Arrival | None = None
        self._bucket_end_s = -math.inf
        self._memory = _SHORTEST_MEMORY
        self._surprise_s = 0.0
        self._doubted_s: float | None = None
        self._stamped: _Arrival | None = None

    def arrived(self, sample: int, t: float) -> None:
        """`sample` is the newest of those that came at `t`."""
        best = self._best
        if best and t >= self._bucket_end_s:
            self._promptest.append(best)
            if not self._origin:
                self._judge_rate()
                self._acquire(best)
            elif best.sample <= self.last:
                self._judge_rate()
                self._follow(self._origin, best)
            best = None
        if not best:
            self._bucket_end_s = t + _BUCKET_S
        if not best or t - best.t < (sample - best.sample) * self._period_s:
            self._best = _Arrival(sample, t)
        if not (origin := self._origin):
            return
        if abs(t - origin.t - (sample - origin.sample) * self._period_s) < _ON_TIME_S:
            self.last, self._doubted_s = sample, None
        elif self._doubted_s is None:
            self._doubted_s = t
        elif t - self._doubted_s > _PATIENCE_S:
            self._let_go()

    def stamp(self, samples: Floats) -> Floats:
        """Times for increasing numbers up to `last`. A correction is spread out, so that no step shows."""
        origin, before = self._origin, self._stamped
        assert origin
        t = origin.t + (samples - origin.sample) * self._period_s
        if before:
            error_s = before.t - origin.t - (before.sample - origin.sample) * self._period_s
            mended_s = (samples - before.sample) * self._period_s * _FAST_SLEW
            t += math.copysign(1, error_s) * np.maximum(abs(error_s) - mended_s, 0)
        self._stamped = _Arrival(int(samples[-1]), float(t[-1]))
        return t

    @property
    def locked(self) -> bool:
        return self._origin is not None

    def _acquire(self, newest: _Arrival) -> None:
        for age, old in enumerate(self._promptest):
            if newest.t - old.t < _BASELINE_S:
                break
            period_s = (newest.t - old.t) / (newest.sample - old.sample)
            if abs(self._nominal_s / period_s - 1) <= _USABLE_RATE:
                if age:
                    self.first = old.sample
                    self._forget_before_first()
                self._origin, self._period_s, self.last = newest, period_s, newest.sample
                self._memory, self._surprise_s, self.wrong_rate_hz = _SHORTEST_MEMORY, 0.0, None
                return
        if newest.t - self._promptest[0].t >= _VERDICT_S:
            self.first = self._promptest[0].sample

    def _judge_rate(self) -> None:
        seen = self._promptest
        if (span_s := seen[-1].t - seen[0].t) >= _VERDICT_S:
            rate_hz = (seen[-1].sample - seen[0].sample) / span_s
            self.wrong_rate_hz = rate_hz if abs(rate_hz * self._nominal_s - 1) > _WRONG_RATE else None

    def _follow(self, origin: _Arrival, arrival: _Arrival) -> None:
        count = arrival.sample - origin.sample
        expected_s = origin.t + count * self._period_s
        error_s, surprise_s, self._surprise_s = arrival.t - expected_s, self._surprise_s, 0.0
        if abs(error_s) > _STEP_S:
            if error_s * surprise_s <= 0:
                # Once may be a busy host. Twice running is a lost line or a change of pace.
                self._surprise_s = error_s
                return
            step_s = min(error_s, surprise_s, key=abs)
            expected_s, error_s = expected_s + step_s, error_s - step_s
            self._memory = max(self._memory // 4, _SHORTEST_MEMORY)
        # These gains make the update a least-squares line through the last `k` arrivals.
        k = self._memory = min(self._memory + 1, _LONGEST_MEMORY)
        self._origin = _Arrival(arrival.sample, expected_s + error_s * (4 * k - 2) / (k * (k + 1)))
        self._period_s += error_s * 6 / (k * (k + 1)) / max(count, _BUCKET_S / self._period_s)
        if abs(self._nominal_s / self._period_s - 1) > _UNUSABLE_RATE:
            self._let_go()

    def _let_go(self) -> None:
        self._origin = self._stamped = self._doubted_s = self.wrong_rate_hz = None
        self._period_s, self.first = self._nominal_s, self.last + 1
        self._forget_before_first()

    def _forget_before_first(self) -> None:
        while self._promptest and self._promptest[0].sample < self.first:
            self._promptest.popleft()


class MonitorClock:
    """Trusts the stated rate, and lets only the offset follow the promptest arrivals, slowly.

    A monitor's crystal is true, but its sending is irregular: a real IntelliVue holds a block of 256 ms back
    in one second and not in the next. `FeedClock` would take that for a change of pace. What is left of the
    delay is steady, and the pipeline finds it from the pulses.
    """

    first = 0

    def __init__(self, rate_hz: float) -> None:
        self.last, self.locked = -1, False
        self._rate_hz = rate_hz
        # Recent arrivals and their offsets, each prompter than all that came after it.
        self._prompt: deque[tuple[float, float]] = deque(maxlen=256)
        self._began_s = math.inf
        # The last sample that was stamped, and the offset that it got.
        self._stamped: tuple[float, float] | None = None

    def arrived(self, sample: int, t: float) -> None:
        offset_s, prompt = t - sample / self._rate_hz, self._prompt
        while prompt and prompt[-1][1] >= offset_s:
            prompt.pop()
        prompt.append((t, offset_s))
        while t - prompt[0][0] > _MONITOR_MEMORY_S:
            prompt.popleft()
        self._began_s = min(self._began_s, t)
        self.last, self.locked = sample, t - self._began_s >= _BASELINE_S

    def stamp(self, samples: Floats) -> Floats:
        wanted_s = self._prompt[0][1]
        before, offset_s = self._stamped or (samples[0], wanted_s)
        if abs(wanted_s - offset_s) > _LARGEST_ERROR_S:
            offset_s = wanted_s
        slew = _SLOW_SLEW if abs(wanted_s - offset_s) < _SMALL_ERROR_S else _FAST_SLEW
        reach_s = (samples - before) / self._rate_hz * slew
        offsets_s = offset_s + np.clip(wanted_s - offset_s, -reach_s, reach_s)
        self._stamped = float(samples[-1]), float(offsets_s[-1])
        t: Floats = samples / self._rate_hz + offsets_s
        return t
