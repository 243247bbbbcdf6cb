"""Turns blocks of one probe's sound into its maximum-velocity envelope. It has no clock, file or thread."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.readings import SPECTRUM_CM_S, Bytes, Doubt, Floats
from hal.sound.channel import MARGIN, ChannelTracer, Traced
from hal.sound.direction import Direction
from hal.sound.edge_model import EdgeModel
from hal.sound.frames import BATCH, Frames, Singles, Spectra

# Sound is clipped once this share of its samples lies on a rail. A quieter rail is only rounding.
_CLIPPED_SHARE = 0.005
_LEAST_RAIL = 0.1

# It never changes, and is large, so both probes share one.
_model = lru_cache(maxsize=1)(EdgeModel)


class Envelope(NamedTuple):
    """Sample number n lies n / `ENVELOPE_HZ` seconds after the first sample of sound."""

    numbers: NDArray[np.int64]
    # NaN where it cannot be trusted.
    cm_s: Floats
    doubts: Bytes
    spectra: Bytes

    def part(self, rows: slice | NDArray[np.intp | np.bool_]) -> "Envelope":
        return Envelope(self.numbers[rows], self.cm_s[rows], self.doubts[rows], self.spectra[rows])


NO_ENVELOPE = Envelope(
    np.empty(0, np.int64), np.empty(0), np.empty(0, np.uint8), np.empty((0, len(SPECTRUM_CM_S)), np.uint8)
)


def joined(parts: Iterable[Envelope]) -> Envelope:
    return Envelope(*map(np.concatenate, zip(NO_ENVELOPE, *parts, strict=True)))


class Tracer:
    """With `two_way` the sound has two columns, forward flow and then reverse. Otherwise it has one."""

    def __init__(self, rate_hz: int, probe_mhz: float, *, two_way: bool = False) -> None:
        self._frames = frames = Frames(rate_hz, probe_mhz, 1 + two_way)
        model = _model(frames.bins, frames.bin_cm_s)
        self._channels = [ChannelTracer(model, frames.bins, frames.bin_cm_s) for _ in range(1 + two_way)]
        self._rows = np.abs(SPECTRUM_CM_S / frames.bin_cm_s).round().astype(np.intp)
        self._is_shown = (self._rows < frames.bins) & (two_way | (SPECTRUM_CM_S > 0))
        self._direction, self._next = Direction(), -MARGIN

    def feed(self, sound: Singles) -> Envelope:
        """Full scale is 1. The envelope comes 30 samples at a time, and trails by up to 0.4 s."""
        return joined(self._trace(*batch) for batch in self._frames.batches(sound))

    def _trace(self, spectra: Spectra, samples: Singles) -> Envelope:
        forward = reverse = self._channels[0].follow(spectra[0])
        cm_s, is_aliased = forward.cm_s, forward.is_aliased
        if len(spectra) > 1:
            # Backflow can be so steady that it would pass for this channel's noise.
            reverse = self._channels[1].follow(spectra[1], forward.floor)
            is_back = self._direction.runs_back(forward, reverse)
            cm_s = np.where(is_back, -reverse.cm_s, cm_s)
            is_aliased = np.where(is_back, reverse.is_aliased, is_aliased)
        doubts = (
            np.isnan(cm_s) * np.where(forward.is_voiced, Doubt.INTERFERENCE.value, Doubt.WEAK_ECHO.value)
            | is_aliased * Doubt.ALIASED.value
            | _is_clipped(samples) * Doubt.OVERLOADED.value
            | (reverse is forward) * Doubt.NO_DIRECTION.value
        )
        numbers, self._next = self._next + np.arange(BATCH, dtype=np.int64), self._next + BATCH
        shown = self._shown(forward, reverse)
        return Envelope(numbers, cm_s, doubts.astype(np.uint8), shown).part(numbers >= 0)

    def _shown(self, forward: Traced, reverse: Traced) -> Bytes:
        ahead, back = (each.ratio.take(self._rows, axis=1, mode="clip") for each in (forward, reverse))
        ratio = np.where(SPECTRUM_CM_S > 0, ahead, back) * self._is_shown
        return np.asarray((10 * np.log10(np.maximum(ratio, 1))).astype(np.uint8))


def _is_clipped(samples: Singles) -> bool:
    """A rail is known by the samples that rest on it, as a file may have been made quieter since."""
    size = np.abs(samples)
    rail = size.max()
    return bool(rail > _LEAST_RAIL and np.count_nonzero(size > 0.9999 * rail) > _CLIPPED_SHARE * size.size)
