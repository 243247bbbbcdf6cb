"""What all sources share: a sampling side that only queues, and a collecting side that does the rest."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from hal.faults import FaultState, likely_cause
from hal.host import Host
from hal.readings import Block, Bytes, Floats, Reading, Role

SILENCE_S = 2.5  # with no good sample for this long, a source has failed
HANDOVER_S = 0.25  # the longest that a thread may take from stamping a sample to queueing it
_FIRST_RETRY_S = 0.02  # the wait before a failed source is reopened, which doubles while it keeps failing
_LAST_RETRY_S = 1.0


class _Closeable(Protocol):
    def close(self) -> None: ...


# The chip, port or card that a source opens, and what the sampling side queues from it.
Device = TypeVar("Device", bound=_Closeable)
Item = TypeVar("Item")


@dataclass(frozen=True, slots=True)
class Channel:
    """value = raw * scale + offset. `place` is its input, column or probe on the source."""

    role: Role
    place: int
    scale: float = 1.0
    offset: float = 0.0
    delay_s: float = 0.0


class Source(ABC, Generic[Device, Item]):
    """One thread calls `step` without end, and another calls `collect` now and then."""

    # How long it may take to give its first samples.
    opening_s = 1.0
    _silence_s = SILENCE_S
    # How many items may wait to be collected.
    _capacity = 2500

    def __init__(
        self, name: str, host: Host, channels: Sequence[Channel], open_device: Callable[[], Device]
    ) -> None:
        self.name, self.channels = name, channels
        self.missed_samples = 0
        # No reading from before this time is still to come.
        self.complete_s = 0.0
        self._host, self._open_device = host, open_device
        self._device: Device | None = None
        self._queue: deque[Item] = deque(maxlen=self._capacity)
        self._readings: list[Reading] = []
        self._failures: deque[str] = deque(maxlen=1)
        self._failure: str | None = None
        self._faults = FaultState(name)
        self._retry_s = _FIRST_RETRY_S
        self._failed_s = -math.inf
        self._last_good_s = host.now()
        self._delay_s = max(channel.delay_s for channel in channels)

    def step(self) -> None:
        """Waits for the next samples and queues them. After a failure it opens the source anew."""
        try:
            self._device = self._device or self._open()
            self._sample(self._device)
        except OSError as error:
            # While its old handle is open, a USB adapter would come back under another name.
            self.close()
            self._failures.append(self._cause_of(error))
            again = self._host.now() - self._failed_s < 2 * _LAST_RETRY_S
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S) if again else _FIRST_RETRY_S
            self._failed_s = self._host.now()
            self._host.sleep(self._retry_s)

    def close(self) -> None:
        device, self._device = self._device, None
        if device:
            with contextlib.suppress(OSError):
                device.close()

    def collect(self, now: float) -> list[Reading]:
        items = [self._queue.popleft() for _ in range(len(self._queue))]
        complaint = self._digest(items, now)
        readings, self._readings = self._readings, []
        if items:
            self._failure = None
        if self._failures:
            self._failure = self._failures.popleft()
        if not complaint and now - self._last_good_s > self._silence_s:
            complaint = self._why_silent(now)
        readings += self._faults.update(now, self._failure or complaint, self._last_good_s)
        self.complete_s = max(self.complete_s, self._settled_s(now) - self._delay_s)
        return readings

    def describe(self, now: float) -> str:
        """What has been learnt of the instrument, if it tells anything."""
        return ""

    def offers(self, role: Role, now: float) -> bool:
        """False while the instrument says that it has no such channel, which is no fault."""
        return True

    def _emit(self, channel: Channel, t: Floats, raw: Floats, *traced: Bytes) -> None:
        """Drops samples that are too late. `traced` is the doubts and spectra of a velocity from sound."""
        block = Block(channel.role, t - channel.delay_s, raw * channel.scale + channel.offset, *traced)
        if (first := np.searchsorted(block.t, self.complete_s)) < len(t):
            self._readings.append(block.part(slice(first, None)))

    def _open(self) -> Device:
        return self._open_device()

    def _cause_of(self, error: OSError) -> str:
        return likely_cause(error)

    def _settled_s(self, now: float) -> float:
        return now - HANDOVER_S

    @abstractmethod
    def _sample(self, device: Device) -> None: ...

    @abstractmethod
    def _digest(self, items: list[Item], now: float) -> str | None:
        """Makes readings of what was queued, and says what is wrong with it. Sets `_last_good_s`."""

    @abstractmethod
    def _why_silent(self, now: float) -> str: ...
