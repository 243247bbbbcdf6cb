"""Finds plateau waves in the invasive reference. It looks at nothing else, so no method is favoured."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from edge.signals import filters
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.trend import Mask, mean_of
from hal.readings import Floats

WAVE_MMHG = 40.0
LEAST_WAVE_S = 120  # the shortest of the 36 waves in Cardim 2017
# The rest are our own figures, as the papers picked their waves by eye.
RISE_MMHG = 10.0  # a rise is sudden if it is this large
RISE_S = 300  # within this time
BASELINE_S = 300
_LEAD_IN_S = 600  # before ICP reaches WAVE_MMHG, in which its resting level is sought
_LEAST_BASELINE_S = 30
_TRIGGER_S = 30  # what sets a wave off, often a dip of ABP, belongs to neither phase
_BRIDGED_GAP_S = 120
_ONSET_SHARE = 0.15  # of the rise, at which the baseline has ended
_PLATEAU_SHARE = 0.8  # of the rise, at which the plateau has begun


@dataclass(frozen=True, slots=True)
class Wave:
    """Ranges of windows. `body` is where ICP is over half-way up, and `whole` runs from foot to foot."""

    baseline: slice
    plateau: slice
    body: slice
    whole: slice


def windows(seconds: float) -> int:
    return round(seconds / WINDOW_S)


def smoothed(icp: Floats) -> Floats:
    """A median over 50 s, which removes coughs. Short gaps are bridged, and long ones stay NaN."""
    present = np.isfinite(icp)
    if not present.any():
        return icp
    level: Floats = np.interp(np.arange(len(icp)), np.flatnonzero(present), icp[present])
    level = ndimage.median_filter(level, 5, mode="nearest")
    for start, stop in filters.runs(~present):
        if stop - start > windows(_BRIDGED_GAP_S) or start == 0 or stop == len(icp):
            level[start:stop] = np.nan
    return level


def climb(level: Floats) -> Floats:
    """How far each level is above the lowest of the five minutes before it."""
    size = windows(RISE_S) + 1
    lowest = ndimage.minimum_filter1d(
        np.nan_to_num(level, nan=np.inf), size, mode="nearest", origin=size // 2
    )
    return np.asarray(level - lowest)


def find_waves(icp: Floats) -> list[Wave]:
    """The sudden rises to 40 mmHg that stay there for two minutes and have a baseline before them."""
    level = smoothed(icp)
    climbed = climb(level)
    waves: list[Wave] = []
    free = 0
    for crossing, _ in filters.runs(level >= WAVE_MMHG).tolist():
        if crossing > free and (wave := _wave_at(icp, level, climbed, crossing, free)):
            waves.append(wave)
            free = wave.whole.stop
    return waves


def _wave_at(icp: Floats, level: Floats, climbed: Floats, crossing: int, free: int) -> Wave | None:
    earliest = max(free, crossing - windows(_LEAD_IN_S))
    if not np.isfinite(level[crossing - 1]):
        return None
    # The lower part of the lead-in, so that the rise itself does not count.
    rest = float(np.nanquantile(level[earliest:crossing], 0.3))
    end = end_of(level > (rest + WAVE_MMHG) / 2, crossing)
    high = level[crossing:end][level[crossing:end] >= WAVE_MMHG]
    if len(high) < windows(LEAST_WAVE_S):
        return None
    rise = float(np.median(high)) - rest
    sudden = climbed[crossing : min(crossing + windows(RISE_S) // 2, end)].max() >= RISE_MMHG
    if rise < RISE_MMHG or not sudden:
        return None

    top = crossing + np.flatnonzero(level[crossing:end] >= rest + _PLATEAU_SHARE * rise)
    first, last = int(top[0]), int(top[-1])
    half, foot = rest + rise / 2, rest + _ONSET_SHARE * rise
    start, onset = (first + 1 - end_of(level[first::-1] > limit) for limit in (half, foot))
    baseline_end = max(onset - windows(_TRIGGER_S), free)
    baseline = slice(max(baseline_end - windows(BASELINE_S), free), baseline_end)
    if np.isnan(mean_of(icp[baseline], windows(_LEAST_BASELINE_S)) + mean_of(icp[first : last + 1])):
        return None
    fall = end_of(level > half, last)
    # ICP may settle above where it began, so the way down is given two minutes at most.
    landing = min(end_of(level > foot, fall), fall + windows(LEAST_WAVE_S))
    return Wave(baseline, slice(first, last + 1), slice(start, fall), slice(onset, landing))


def end_of(holds: Mask, start: int = 0) -> int:
    """The first place from `start` on where it does not hold. No comparison holds in a gap."""
    return start + int(np.argmin(np.append(holds[start:], False)))
