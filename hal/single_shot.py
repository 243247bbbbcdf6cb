"""The schedule of a chip that converts one input at a time: each tick fetches one and starts the next."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence

from hal.adc import LONGEST_CALL_S, RIPPLE_HZ, Conversion
from hal.host import Host

_SHARE_OF_TICK = 0.6  # of the time that the bus leaves, a conversion may fill this; a wake-up may be late
_SLOWEST_CLOCK = 1.12  # times a conversion's nominal length, since a chip's oscillator may run 10% slow
_WAKE_S = 1e-4  # for that oscillator to start
# This order converts each of two inputs after 1 and 3 ticks by turns. A lone input skips the other's turns.
_STAGGERED = (0, 1, 1, 0)


class SingleShot(ABC):
    problem: str | None = None

    def __init__(
        self, host: Host, count: int, rate_hz: float, speeds_hz: Sequence[int], bus_s: float = 0.0
    ) -> None:
        """`bus_s` is the longest that fetching and starting may take together."""
        self.staggered = rate_hz == RIPPLE_HZ and count <= 2
        self._turns = itertools.cycle(_STAGGERED if self.staggered else range(count))
        self.ticks_hz = rate_hz * (2 if self.staggered else count)
        self.samples_per_tick = count * rate_hz / self.ticks_hz
        # The slowest speed that fits has the least noise.
        free_s = (1 / self.ticks_hz - bus_s) * _SHARE_OF_TICK
        speed_hz = next((hz for hz in speeds_hz if 1 / hz <= free_s), speeds_hz[-1])
        self._speed_code = speeds_hz.index(speed_hz)
        self._conversion_s = 1 / speed_hz
        self._host, self._count = host, count
        self._position = 0
        self._middle_s: float | None = None
        self._ready_s = 0.0
        self._trusted = False

    def tick(self) -> list[Conversion]:
        if (turn := next(self._turns)) >= self._count:
            return []
        conversions = []
        if self._middle_s is not None:
            # Fetched too soon, the result would be the one before.
            if (wait_s := self._ready_s - self._host.now()) > 0:
                self._host.sleep(wait_s)
            raw = self._fetch(self._position)
            if self._trusted and raw is not None:
                conversions.append((self._position, self._middle_s, raw))
        self._position = turn
        asked_s = self._host.now()
        self._start(self._position)
        started_s = self._host.now()
        # The first result may be that of a conversion which another program left running.
        self._trusted = self._middle_s is not None and started_s - asked_s < LONGEST_CALL_S
        self._middle_s = started_s + self._conversion_s / 2
        self._ready_s = started_s + self._conversion_s * _SLOWEST_CLOCK + _WAKE_S
        return conversions

    @abstractmethod
    def _start(self, position: int) -> None: ...

    @abstractmethod
    def _fetch(self, position: int) -> float | None:
        """None if the conversion was no measurement."""
