"""A serial port in simulated time. Faults: `unplugged`, and `busy` (another program holds the lock)."""

import errno
from collections.abc import Iterator, Sequence

from simulators.hardware.buses import Clock, os_error
from simulators.hardware.feeds import Burst
from simulators.hardware.signals import Fault, fault_at


class SerialLink:
    """Opens as a port. What was sent while it was closed is lost."""

    def __init__(self, clock: Clock, coming: Iterator[Burst], faults: Sequence[Fault] = ()) -> None:
        self.is_open = False
        self._clock, self._coming, self._faults = clock, coming, faults
        self._next = next(coming)

    def open(self) -> None:
        fault = fault_at(self._faults, self._clock.now())
        if fault == "unplugged":
            raise os_error(errno.ENOENT)
        if fault == "busy" or self.is_open:
            raise os_error(errno.EAGAIN)
        self._take()
        self.is_open = True

    def read(self, timeout_s: float) -> bytes:
        self._clock.sleep(min(max(self._next[0] - self._clock.now(), 0), timeout_s))
        if fault_at(self._faults, self._clock.now()) in ("unplugged", "busy"):
            raise os_error(errno.EIO)
        return self._take()

    def close(self) -> None:
        self.is_open = False

    def _take(self) -> bytes:
        data = b""
        while self._next[0] <= self._clock.now() + 1e-9:
            data += self._next[1]
            self._next = next(self._coming)
        return data
