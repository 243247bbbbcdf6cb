"""Samples an ADC on absolute deadlines. Samples are stamped by the host's clock, never by the chip's.

Rectified 50 Hz mains leaves a ripple of 100 Hz. Sampled evenly at 100 Hz, it would pass for a slow wave. So
at that rate an input is converted after 5 and 15 ms by turns, which finds the ripple in opposite phases, and
each sample is the mean of two conversions.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from hal.host import Host
from hal.readings import Floats
from hal.source import Channel, Source

LONGEST_CALL_S = 0.01  # if starting a conversion takes longer, the sample's time is unknown and it is dropped
LOWEST_V = -0.2  # below this, the diode from ground begins to hold an input still
RIPPLE_HZ = 100
_LONGEST_PAIR_S = 0.022  # conversions that lie further apart are not averaged
_FROZEN_S = 3.0  # if no input changes for this long, the chip or the instrument has failed
_OPEN_TO_AIR_MMHG = {"abp": 25.0, "icp": 5.0}  # a line this near to 0 is rightly steady

# The channel's position in the source's list, the time, and the raw value: infinite beyond the range.
Conversion = tuple[int, float, float]


class Chip(Protocol):
    ticks_hz: float
    samples_per_tick: float
    # Whether its conversions are spaced to be taken in pairs.
    staggered: bool
    # What is wrong with an input, while the others are still read.
    problem: str | None

    def tick(self) -> Sequence[Conversion]:
        """The conversions that have finished since the last call."""

    def close(self) -> None: ...


def in_range(raw: float, lowest: float, highest: float) -> float:
    """A reading at either end stands for anything beyond it."""
    return -math.inf if raw <= lowest else math.inf if raw >= highest else raw


class AdcSource(Source[Chip, Conversion]):
    """`expect_steady` is for calibration, when a reading that never changes is no fault."""

    _capacity = 20_000

    def __init__(
        self,
        name: str,
        host: Host,
        channels: Sequence[Channel],
        open_chip: Callable[[], Chip],
        expect_steady: bool = False,
    ) -> None:
        super().__init__(name, host, channels, open_chip)
        self._expect_steady = expect_steady
        self._deadline_s = 0.0
        self._staggered, self._missed = False, 0.0
        # Each input's last conversion: its time and raw value.
        self._last = [(-math.inf, math.nan)] * len(channels)
        self._changed_s = 0.0

    def _open(self) -> Chip:
        chip = super()._open()
        self._deadline_s, self._staggered = self._host.now(), chip.staggered
        return chip

    def _sample(self, chip: Chip) -> None:
        self._deadline_s += 1 / chip.ticks_hz
        wait_s = self._deadline_s - self._host.now()
        if wait_s > 0:
            self._host.sleep(wait_s)
        elif missed := int(0.5 - wait_s * chip.ticks_hz):
            # Catching up would only bunch samples at the wrong times.
            self._missed += missed * chip.samples_per_tick
            self.missed_samples = round(self._missed)
            self._deadline_s += missed / chip.ticks_hz
            self._host.sleep(max(wait_s + missed / chip.ticks_hz, 0))
        self._queue.extend(chip.tick())

    def _digest(self, items: list[Conversion], now: float) -> str | None:
        problem = chip.problem if (chip := self._device) else None
        if not items:
            return problem
        positions, t, raw = np.array(items).T
        self._last_good_s = items[-1][1]
        samples = [
            self._samples(n, t[positions == n], raw[positions == n]) for n in range(len(self.channels))
        ]
        frozen = not self._expect_steady and self._last_good_s - self._changed_s >= _FROZEN_S
        for channel, (_, held), own in zip(self.channels, self._last, samples, strict=True):
            held_mmhg = held * channel.scale + channel.offset
            if not frozen or abs(held_mmhg) < _OPEN_TO_AIR_MMHG.get(channel.role, 0):
                self._emit(channel, *own)
        return problem or (self._why_frozen() if frozen else None)

    def _samples(self, position: int, t: Floats, raw: Floats) -> tuple[Floats, Floats]:
        last_s, last_raw = self._last[position]
        if (raw != last_raw).any():
            self._changed_s = self._last_good_s
        t, raw = np.append(last_s, t), np.append(last_raw, raw)
        self._last[position] = float(t[-1]), float(raw[-1])
        raw[np.isinf(raw)] = math.nan
        if not self._staggered:
            return t[1:], raw[1:]
        # After a missed deadline a conversion stands alone, so that the gap grows no wider.
        paired = np.diff(t) < _LONGEST_PAIR_S
        mean_t, mean_raw = (t[1:] + t[:-1]) / 2, (raw[1:] + raw[:-1]) / 2
        return np.where(paired, mean_t, t[1:]), np.where(paired, mean_raw, raw[1:])

    def _why_frozen(self) -> str:
        held = {raw for _, raw in self._last}
        if math.inf in held:
            return "the input is beyond the converter's range: check its cable, divider and reference"
        if held <= {0, -math.inf}:
            return "it reads only zeros: check the signal cable, the chip's power and its data line"
        return "the reading is frozen: a monitor holds its last output when its transducer is unplugged"

    def _why_silent(self, now: float) -> str:
        return "sampling has stalled: the bus is stuck, or this unit is overloaded"
