"""Finds a pump's start and stop in the course of ICP, and the level that ICP was heading for."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from edge.signals.timebase import WINDOW_S
from edge.study.cohort.waves import smoothed
from hal.readings import Floats

LEAST_BASELINE_S = 60
LEAST_INFUSION_S = 180
_LEAST_RISE_MMHG = 2.0
_FIT_POINTS = 600  # at most


@dataclass(frozen=True, slots=True)
class FittedRise:
    start_s: float
    stop_s: float
    rest_mmhg: float  # the level that ICP began from
    rise_mmhg: float  # how far it would have risen, had the pump run on


def fit_course(t: Floats, icp: Floats, start_s: float | None, stop_s: float | None) -> FittedRise | None:
    """Fits Marmarou's logistic rise and an exponential recovery, or gives None if there is no such rise."""
    present = np.flatnonzero(np.isfinite(icp))
    if len(present) * WINDOW_S < LEAST_BASELINE_S + LEAST_INFUSION_S:
        return None
    present = present[:: -(-len(present) // _FIT_POINTS)]
    level, t, icp = smoothed(icp)[present], t[present], icp[present]

    def misfit(values: Floats) -> Floats:
        rest, rise, began, stopped, rise_s, fall_s, bend = values
        began, stopped = start_s or began, stop_s or stopped
        to_go = np.exp(-(np.minimum(t, stopped) - began).clip(0) / rise_s)
        recovery = np.exp(-(t - stopped).clip(0) / fall_s)
        return np.asarray(rest + rise * (1 - to_go) / (1 + bend * to_go) * recovery - icp)

    low, high = np.quantile(level, (0.05, 0.95))
    above = t[level >= (low + high) / 2]
    bounds = np.array(
        [(-50, 0, t[0], t[0], 10, 10, 0), (150, 150, t[-1], t[-1] + WINDOW_S / 2, 3600, 1800, 6)]
    )
    guesses = [
        np.clip((low, high - low, above[0] - rise_s, stopped, rise_s, 200, 1), *bounds)
        for rise_s in (60, 300)
        for stopped in (t[np.argmax(level)], above[-1] - 120, t[-1])
    ]
    scale = (1, 1, 60, 60, 60, 60, 1)
    fits = [optimize.least_squares(misfit, x, bounds=bounds, x_scale=scale, loss="soft_l1") for x in guesses]
    best = min(fits, key=lambda fit: fit.cost)
    rest, rise, began, stopped, *_ = best.x.tolist()
    # Slow waves make any ICP wander, so the rise must stand well clear of what the curve leaves unexplained.
    if np.ptp(best.fun + icp) < max(_LEAST_RISE_MMHG, 6 * np.median(np.abs(best.fun))):
        return None
    return FittedRise(start_s or round(began), stop_s or round(stopped), rest, rise)
