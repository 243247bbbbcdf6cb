"""Sets each measured ICP beside the estimates of its time."""

from collections.abc import Container, Sequence

import numpy as np

from edge.signals.timebase import WINDOW_S
from edge.study.cohort.trend import LEVEL, NUMBERS, Trend, mean_of

# The time and mmHg of each ICP that was measured once.
Readings = Sequence[tuple[float, float]]

PAIRED_S = 60  # around a reading, over which the estimates are averaged
EXAM_WITHIN_S = 120  # typing both sides' velocities and then the ICP can take longer than a minute
CALIBRATED_S = 300  # for this long, an estimate merely repeats the value that it was calibrated to
ENTERED_AGAIN_S = 1800  # a reading that equals so recent a calibration is the same measurement
SAME_MMHG = 0.5  # two entries that differ by no more than this rounding have the same value
CALIBRATED = (*LEVEL, "nicp_offset")
_EXAM_KEYS = (*LEVEL, "fv_sys", "fv_dia", "fv_mean", "pi")


def scored_rows(trend: Trend, readings: Readings, calibrations: Readings, withdrawn: Container[str]) -> Trend:
    """The windows that have a continuous reference, and a row for each reading that was taken without one.

    The new column `is_reading` tells them apart.
    """
    trend = trend.copy()
    for made_s, _ in calibrations:
        # A window closes a little after its end, so the one that ends just before may be calibrated too.
        repeats = (trend["t"] > made_s - WINDOW_S) & (trend["t"] <= made_s + CALIBRATED_S)
        for key in CALIBRATED:
            trend[key][repeats] = np.nan
    traced = np.flatnonzero(np.isfinite(trend["icp"]))
    alone = [
        (t, mmhg) for t, mmhg in sorted(readings) if not np.isfinite(trend["icp"][_minute(trend, t)]).any()
    ]
    paired = [_pair(trend, t, withdrawn) for t, _ in alone]
    rows = trend.take(np.array([*traced, *(window for window, _, _ in paired)], dtype=np.intp))
    rows.columns["is_reading"] = np.repeat([0.0, 1.0], [len(traced), len(alone)])
    for row, ((t, mmhg), (_, screen, values)) in enumerate(zip(alone, paired, strict=True), len(traced)):
        if any(0 <= t - s <= ENTERED_AGAIN_S and abs(mmhg - known) <= SAME_MMHG for s, known in calibrations):
            values |= dict.fromkeys(CALIBRATED, np.nan)
        rows.screen[row] = screen
        for key, value in (values | {"t": t, "icp": mmhg}).items():
            rows[key][row] = value
    return rows


def _minute(trend: Trend, t: float) -> slice:
    """The windows whose middles lie in the minute around `t`."""
    return slice(*np.searchsorted(trend["t"] - WINDOW_S / 2, (t - PAIRED_S / 2, t + PAIRED_S / 2)))


def _pair(trend: Trend, t: float, withdrawn: Container[str]) -> tuple[int, str, dict[str, float]]:
    """The window whose alerts stand for that time, the screen, and the means."""
    minute = _minute(trend, t)
    values = {key: mean_of(trend[key][minute]) for key in NUMBERS}
    if len(usable := minute.start + np.flatnonzero(trend.quality[minute] != "unusable")):
        window = int(min(usable, key=lambda i: (not trend.screen[i], abs(trend["t"][i] - WINDOW_S / 2 - t))))
        return window, trend.screen[window], values
    screen = ""
    exams = [
        (s, e) for s, e in trend.exams if abs(s - t) <= EXAM_WITHIN_S and e.fv_sys and e.id not in withdrawn
    ]
    if exams:
        values |= {key: mean_of(np.array([getattr(e, key) for _, e in exams], float)) for key in _EXAM_KEYS}
        # The last has the screen of both sides.
        t, screen = exams[-1][0], exams[-1][1].screen or ""
    return trend.row_at(t), screen, values
