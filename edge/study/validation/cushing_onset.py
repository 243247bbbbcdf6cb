"""Finds a Cushing response in the invasive ICP and the arterial pressure alone, so no method is favoured."""

import numpy as np
from msgspec import Struct

from edge.errors import InputError
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.run import Run
from edge.study.cohort.trend import ESTIMATES, Mask, mean_of
from edge.study.cohort.waves import BASELINE_S, end_of, smoothed, windows
from edge.study.validation.phases import LEAST_WINDOWS
from hal.readings import Floats

# These are our own figures, as the paper gives none.
CRITICAL_MMHG = 40
LEAST_ICP_RISE_MMHG = 10
LEAST_SYSTOLIC_RISE_MMHG = 20
_LEAD_IN_S = 7200  # in which the resting ICP is sought
_FOOT_SHARE = 0.05  # of its rise, at which ICP has left its baseline
_ONSET_SHARE = 0.1  # of its rise, at which systolic pressure has begun to respond
WIDEN_RANGE = "For a rabbit's heart, give a --config with hr_max = 400 under [analysis]."
_GIVE_ONSET = "If there was a response, give --onset, in minutes from the file's beginning."


class Response(Struct, frozen=True):
    """In seconds into the file. The baseline is the paper's T0, the onset its T1 and ICP's peak its T2."""

    baseline_s: tuple[float, float]
    onset_s: float
    peak_s: float
    # When ICP fell 10 mmHg below its level at the onset, or the signal ended.
    end_s: float


def find_response(run: Run, onset_s: float | None) -> Response:
    """The one at the recording's highest ICP, or the one that began at `onset_s`."""
    trend = run.trend
    if not (trend.has("abp_sys") and any(map(trend.has, ESTIMATES))):
        raise InputError(
            f"{run.name} lacks a usable arterial pulse or velocity. Look at it with nicp "
            f"analyze: its flags say why. {WIDEN_RANGE}"
        )
    icp, times = smoothed(trend["icp"]), np.append(trend["t"][0] - WINDOW_S, trend["t"]).tolist()
    anchor = int(np.nanargmax(icp) if onset_s is None else np.searchsorted(times, onset_s - WINDOW_S / 2))
    if not (anchor < len(icp) and (anchor or onset_s is None) and np.isfinite(icp[anchor])):
        raise InputError(
            f"{run.name} has no ICP at that --onset. Give minutes, from 1 to {times[-1] / 60:.0f}."
        )
    earliest = max(anchor - windows(_LEAD_IN_S), 0)
    rest = float(np.nanquantile(icp[earliest : anchor + 1], 0.1))
    if onset_s is None and icp[anchor] < max(CRITICAL_MMHG, rest + LEAST_ICP_RISE_MMHG):
        raise InputError(f"{run.name} shows no rise of ICP to {CRITICAL_MMHG} mmHg. {_GIVE_ONSET}")
    foot = _after_last(icp[:anchor] <= rest + max(_FOOT_SHARE * (icp[anchor] - rest), 2))
    baseline = slice(max(foot - windows(BASELINE_S), 0), foot)
    usual = mean_of(trend["abp_sys"][baseline], LEAST_WINDOWS)
    if np.isnan(usual):
        raise InputError(
            f"{run.name} has no 30 s of arterial pulse before ICP rose. Check its flags with nicp analyze."
        )
    onset = anchor
    if onset_s is None:
        high = end_of(icp >= (rest + icp[anchor]) / 2, anchor)
        onset = foot + _foot_of(smoothed(trend["abp_sys"])[foot:high] - usual)
        if onset == foot or not icp[onset] >= rest + LEAST_ICP_RISE_MMHG:
            raise InputError(
                f"{run.name} shows no rise of systolic ABP by {LEAST_SYSTOLIC_RISE_MMHG} mmHg that began "
                f"after ICP had risen. {_GIVE_ONSET}"
            )
    end = end_of(icp >= icp[onset] - LEAST_ICP_RISE_MMHG, onset)
    peak = onset + int(np.argmax(icp[onset:end]))
    return Response((times[baseline.start], times[foot]), times[onset], times[peak], times[end])


def _foot_of(rise: Floats) -> int:
    """Where the climb to the highest value began, or 0 if it is too small."""
    if not (rise >= LEAST_SYSTOLIC_RISE_MMHG).any():
        return 0
    top = int(np.nanargmax(rise))
    return _after_last(rise[:top] <= _ONSET_SHARE * rise[top])


def _after_last(mask: Mask) -> int:
    return int(np.flatnonzero(mask).max(initial=-1)) + 1
