"""The cable between a simulated machine and a fake monitor."""

import random
from collections import deque
from collections.abc import Sequence

from simulators.hardware.buses import Clock
from simulators.hardware.monitors.bedside import Monitor
from simulators.hardware.signals import Fault, fault_at

_TURN_S = 0.016


class MonitorLink:
    """Opens as a port. Each message takes its time on the wire, and `jitter_s` more on average."""

    def __init__(
        self,
        clock: Clock,
        monitor: Monitor,
        bytes_per_s: float,
        faults: Sequence[Fault] = (),
        jitter_s: float = 0.002,
    ) -> None:
        self._clock, self._monitor, self._faults = clock, monitor, faults
        self._bytes_per_s, self._jitter_s = bytes_per_s, jitter_s
        self._coming: deque[tuple[float, bytes]] = deque()
        self._free_s, self._rng = 0.0, random.Random(0)

    def open(self) -> None:
        self._coming.clear()

    def close(self) -> None:
        """The monitor cannot tell."""

    def write(self, data: bytes) -> None:
        if fault_at(self._faults, self._clock.now()) != "unplugged":
            self._monitor.receive(data, self._clock.now())

    def read(self, timeout_s: float) -> bytes:
        end_s = self._clock.now() + timeout_s
        while True:
            now = self._clock.now()
            for message in self._monitor.send(now):
                self._carry(message, now)
            if self._coming and self._coming[0][0] <= now + 1e-9:
                return self._coming.popleft()[1]
            if now >= end_s - 1e-9:
                return b""
            self._clock.sleep(min(end_s, now + _TURN_S, self._coming[0][0] if self._coming else end_s) - now)

    def _carry(self, message: bytes, now: float) -> None:
        fault = fault_at(self._faults, now)
        if fault == "noisy":
            at = self._rng.randrange(len(message))
            message = message[:at] + bytes([message[at] ^ self._rng.randrange(1, 256)]) + message[at + 1 :]
        if fault != "unplugged":
            start_s = max(self._free_s, now + self._rng.expovariate(1 / self._jitter_s))
            self._free_s = start_s + len(message) / self._bytes_per_s
            self._coming.append((self._free_s, message))
