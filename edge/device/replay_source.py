"""Plays readings to a unit as if they came from its sensors."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from typing import Final, Self

from edge.steps import Advance, Feed, Finish, Setup, Step
from hal.readings import Block, Reading, Role


class Replay:
    """A source that gives steps at `speed` times their own pace, or with 0 as fast as they are asked for."""

    kind: Final = "replay"
    missed_samples = 0
    zeroing = None

    def __init__(self, setup: Setup, steps: Iterable[Step], speed: float = 1.0) -> None:
        self._setup, self._steps, self._speed = setup, iter(steps), speed
        self._held: Step | None = None
        self._began: float | None = None
        self._t = setup.seam.t if setup.seam else 0.0

    @classmethod
    def of_batches(
        cls, rates_hz: Mapping[Role, float], batches: Iterable[Sequence[Reading]], speed: float
    ) -> Self:
        return cls(Setup(rates_hz=dict(rates_hz)), chain(map(Feed, batches), [Finish()]), speed)

    def opened(self) -> AbstractContextManager[Setup]:
        return nullcontext(self._setup)

    def now(self) -> float:
        return self._t

    def read(self, timeout_s: float) -> list[Step] | None:
        """What has come due within the timeout, or None after the last step."""
        step, self._held = self._held or next(self._steps, None), None
        if step is None:
            return None
        end = max(_end(step), self._t)
        if self._speed:
            self._began = self._began or time.monotonic() - self._t / self._speed
            wait_s = self._began + end / self._speed - time.monotonic()
            time.sleep(min(max(wait_s, 0), timeout_s))
            if wait_s > timeout_s:
                self._t = max(self._t, (time.monotonic() - self._began) * self._speed)
                due, self._held = _split(step, self._t)
                return due
        self._t = end
        return [step]


def _end(step: Step) -> float:
    if isinstance(step, Feed):
        times = (r.t[-1] if isinstance(r, Block) else r.t for r in step.readings if _count(r))
        return max((float(t) for t in times if math.isfinite(t)), default=0.0)
    return step.t if isinstance(step, Advance) else 0.0


def _count(reading: Reading) -> int:
    return len(reading.t) if isinstance(reading, Block) else 1


def _split(step: Step, t: float) -> tuple[list[Step], Step]:
    """What comes before `t`, and the rest."""
    if not isinstance(step, Feed):
        return [], step
    before: list[Reading] = []
    rest: list[Reading] = []
    for reading in step.readings:
        if isinstance(reading, Block):
            cut = int(reading.t.searchsorted(t))
            before.append(reading.part(slice(cut)))
            rest.append(reading.part(slice(cut, None)))
        else:
            (before if reading.t < t else rest).append(reading)
    return [Feed([*filter(_count, before)])], Feed([*filter(_count, rest)])
