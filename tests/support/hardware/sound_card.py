"""A sound card with a clock of its own, which records stereo at 48 kHz.

Faults: `unplugged`, `busy`, `forbidden`, `overrun` (it reports lost sound), `silent` (sound is lost
unreported), `muted`.
"""

import errno
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simulators.hardware.buses import Clock, os_error
from simulators.hardware.signals import Fault, fault_at

_RATE_HZ, _BLOCK_S = 48_000, 0.125
_ON_OPENING = {"unplugged": errno.ENODEV, "busy": errno.EBUSY, "forbidden": errno.EACCES}
_ON_READING = _ON_OPENING | {"overrun": errno.EPIPE}


class SoundCard:
    """`sound` has a column for each input, and repeats. It is really played at `pace` times its rate."""

    def __init__(
        self, clock: Clock, sound: NDArray[np.float32], faults: Sequence[Fault] = (), pace: float = 1.0
    ) -> None:
        self._clock, self._faults, self._rate_hz = clock, faults, _RATE_HZ * pace
        self._frames = (sound * 32768).round().clip(-32768, 32767).astype("<i2")

    def open(self) -> None:
        if code := _ON_OPENING.get(fault_at(self._faults, self._clock.now()) or ""):
            raise os_error(code)
        self._next = int(self._clock.now() * self._rate_hz)

    def read(self, timeout_s: float) -> bytes:
        self._clock.sleep(min(timeout_s, _BLOCK_S))
        fault = fault_at(self._faults, self._clock.now())
        if code := _ON_READING.get(fault or ""):
            raise os_error(code)
        first, self._next = self._next, int(self._clock.now() * self._rate_hz)
        frames = self._frames.take(np.arange(first, self._next), axis=0, mode="wrap")
        return b"" if fault == "silent" else (frames * (fault != "muted")).tobytes()

    def close(self) -> None:
        """It can be opened again at once."""
