"""Pressure and velocity cycles side by side: their difference in shape, and their average on one clock."""

import math
from collections import deque
from functools import reduce

import numpy as np
from msgspec import Struct

from edge.signals.beat_measures import Waveform
from edge.signals.filters import sliding
from edge.signals.timebase import GRID_HZ, SPAN_SAMPLES
from hal.readings import Floats

MARGIN_SAMPLES = 18  # on both sides of a paired cycle, for estimators that shift or filter it
_POOLED_BEATS = 60
_POOLED_WINDOWS = 12
_MIN_POOLED_BEATS = 4
_HELD_SHIFT_SAMPLES = 2.5
_EACH = np.ones(SPAN_SAMPLES)  # a dot product with ones is the fastest sum of a short array


def difference_indices(abp_cycle: Floats, fv_cycle: Floats) -> tuple[float, float, float]:
    """mean d, mean |d| and the root mean square of d = ABP - FV, on normalised cycles (Sawicki 2021)."""
    difference = abp_cycle - fv_cycle
    count = len(difference)
    each = _EACH[:count]
    return (
        float(each.dot(difference)) / count,
        float(each.dot(abs(difference))) / count,
        math.sqrt(difference.dot(difference) / count),
    )


class PairedCycle(Struct, frozen=True):
    """The same stretches of both signals, averaged, so any linear law between them holds for the averages.

    Each has MARGIN_SAMPLES before and after the cycle. The upstrokes coincide to within 25 ms.
    """

    abp: Floats
    fv: Floats


class CyclePool:
    """Averages the last 60 or so beats that were clean in both signals."""

    def __init__(self) -> None:
        self._sums: deque[tuple[int, Floats]] = deque(maxlen=_POOLED_WINDOWS)
        self._shift = 0

    def clear(self) -> None:
        self._sums.clear()

    def update(self, abp: Waveform, fv: Waveform, lag_s: float) -> PairedCycle | None:
        # Sums can only be pooled at one shift, so it is held until the lag has really moved.
        if not self._sums or abs(lag_s * GRID_HZ - self._shift) > _HELD_SHIFT_SAMPLES:
            self._shift = round(lag_s * GRID_HZ)
            self._sums.clear()
        length, shift = len(abp.cycle) + 2 * MARGIN_SAMPLES, self._shift
        earliest, latest = max(shift, 0), min(len(abp.x), len(fv.x) + shift)
        # As bytes, a dozen stretches are searched faster than numpy could index them.
        clean = (
            bytes(earliest)
            + (abp.clean[earliest:latest] & fv.clean[earliest - shift : latest - shift]).tobytes()
        )
        whole = b"\1" * length
        firsts = [
            first
            for start in abp.starts.tolist()
            if (first := start - MARGIN_SAMPLES) >= 0 and clean.startswith(whole, first)
        ]
        places, each, sums = np.array(firsts, dtype=np.intp), _EACH[: len(firsts)], np.empty((length, 2))
        sums[:, 0] = each.dot(sliding(abp.x, length)[places])
        sums[:, 1] = each.dot(sliding(fv.x, length)[places - shift])
        self._sums.appendleft((len(firsts), sums))

        beats, pooled = 0, []
        for count, past in self._sums:
            if count:
                pooled.append(past)
                beats, length = beats + count, min(length, len(past))
            if beats >= _POOLED_BEATS:
                break
        if beats < _MIN_POOLED_BEATS:
            return None
        total = reduce(np.add, [past[:length] for past in pooled])
        return PairedCycle(total[:, 0] / beats, total[:, 1] / beats)
