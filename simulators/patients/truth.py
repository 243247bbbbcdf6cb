"""What really happened, read from the true ICP or velocity alone and not from the scenario's script."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simulators.patients.sampling import RATE_HZ, Floats

__all__ = ["Wave", "find_waves", "flow_pattern", "has_surge"]

WAVE_MMHG = 40.0
LEAST_RISE_MMHG = 10.0
# A wave spends this long at 40 mmHg or more, and takes at most `BASELINE_S` to get there.
LEAST_WAVE_S = 120.0
BASELINE_S = 600.0
# A rise this large, this fast, is a surge even if it stays under 40 mmHg.
SURGE_RISE_MMHG = 15.0
SMOOTHING_S = 30.0

Pattern = Literal["forward", "no_diastole", "reversed", "spikes", "faded"]
STILL_CM_S = 2.0
REVERSED_CM_S = -5.0
SPIKE_CM_S = 50.0
FADED_CM_S = 10.0


@dataclass(frozen=True, slots=True)
class Wave:
    """Times are when ICP is half-way from baseline to peak. A wave that outlasts the run ends with it."""

    half_rise_s: float
    half_fall_s: float
    baseline: float
    peak: float


def _smooth(icp: ArrayLike, step_s: float) -> Floats:
    means = np.asarray(icp, dtype=np.float64)
    if not len(means):
        return means
    half = int(SMOOTHING_S / step_s / 2)
    return np.convolve(np.pad(means, half, mode="edge"), np.full(2 * half + 1, 1 / (2 * half + 1)), "valid")


def find_waves(icp: ArrayLike, step_s: float) -> list[Wave]:
    """The waves in consecutive means of the ICP, of which the first covers 0 to `step_s`.

    Neither a slow climb to 40 mmHg nor a brief spike is a wave; `has_surge` is true of both.
    """
    level = _smooth(icp, step_s)
    waves: list[Wave] = []
    free = 0
    for crossing in np.flatnonzero((level[1:] >= WAVE_MMHG) & (level[:-1] < WAVE_MMHG)) + 1:
        if crossing <= free:
            continue
        before = level[max(free, crossing - round(BASELINE_S / step_s)) : crossing]
        # The lower part of the lead-in, so that the rise itself does not count.
        baseline = float(np.quantile(before, 0.35))
        end = _first_under(level, int(crossing), (baseline + WAVE_MMHG) / 2)
        top = level[crossing:end]
        # It is empty where an ICP that rests above 40 mmHg comes back from a dip.
        early_peak = top[: round(BASELINE_S / 2 / step_s)].max(initial=0)
        if (top >= WAVE_MMHG).sum() * step_s < LEAST_WAVE_S or early_peak - baseline < LEAST_RISE_MMHG:
            continue
        peak = float(top.max())
        half = (baseline + peak) / 2
        above = crossing + np.flatnonzero(top >= half)
        rise = int(above[0]) - int(np.argmax(level[above[0] :: -1] < half)) + 1
        fall = _first_under(level, int(above[-1]), half)
        waves.append(Wave(rise * step_s, fall * step_s, baseline, peak))
        free = max(end, fall)
    return waves


def _first_under(level: Floats, start: int, limit: float) -> int:
    under = np.flatnonzero(level[start:] < limit)
    return int(start + under[0]) if len(under) else len(level)


def has_surge(icp: ArrayLike, step_s: float) -> bool:
    """Whether ICP ever reaches 40 mmHg, or within 10 minutes rises 15 mmHg above its opening level.

    Where it does not, every plateau alert is false.
    """
    level = _smooth(icp, step_s)
    if not len(level):
        return False
    span = round(BASELINE_S / step_s)
    lows = np.lib.stride_tricks.sliding_window_view(np.pad(level, (span, 0), mode="edge"), span + 1).min(1)
    rises = level - np.maximum(lows, np.median(level[: max(span // 2, 1)]))
    return bool(level.max() >= WAVE_MMHG or rises.max() >= SURGE_RISE_MMHG)


def flow_pattern(velocity: Floats) -> Pattern:
    """Of an even number of seconds of true velocity.

    Diastolic flow is gone when blood stands still or runs back for a quarter of the time, which a dip at the
    dicrotic notch does not do.
    """
    spans = velocity.reshape(-1, 2 * RATE_HZ)
    peak, trough = np.median(spans.max(axis=1)), np.median(spans.min(axis=1))
    if np.quantile(velocity, 0.25) > STILL_CM_S:
        return "forward"
    if peak < FADED_CM_S:
        return "faded"
    if peak < SPIKE_CM_S and velocity.mean() < 0.05 * peak and trough > -peak / 3:
        return "spikes"
    return "reversed" if trough < REVERSED_CM_S else "no_diastole"
