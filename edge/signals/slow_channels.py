"""Windows of channels that have no waveform: a Doppler machine's own numbers, and beat averages."""

import math

import numpy as np

from edge.signals.beat_measures import Levels
from edge.signals.pulse import MIN_CLEAN_SHARE, Pulse
from edge.signals.timebase import GRID_HZ, WINDOW, WINDOW_S
from hal.readings import Floats, Role

# The means that a circulation can give, in mmHg and cm/s.
RANGES: dict[Role, tuple[float, float]] = {
    "abp": (10, 250),
    "fv_left": (2, 300),
    "fv_right": (2, 300),
    "icp": (-30, 200),
}
_MAX_NUMERIC_CM_S = 450
# Within SWING_S, pulses swing by about half of the mean pressure and more of the mean velocity.
# Beat averages swing by a few hundredths, and by a fifth in atrial fibrillation.
PULSE_SWING: dict[Role, float] = {"abp": 0.2, "fv_left": 0.3, "fv_right": 0.3}
SWING_S = 2
_ICP_SWING_MMHG = 1.0
_PROVING_WINDOWS = 6


class AveragesCheck:
    """Tells whether a channel of a low rate holds pulses, or beat averages that were resampled to that rate.

    Once it has shown pulses for a minute, a stretch without them is a fault and never an average.
    """

    def __init__(self, role: Role) -> None:
        self._role = role
        self._pulsing_windows = 0

    def is_averaged(self, span: Floats) -> bool:
        if self._pulsing_windows >= _PROVING_WINDOWS:
            return False
        stretches = span[WINDOW].reshape(-1, SWING_S * GRID_HZ)
        highs, lows = np.fmax.reduce(stretches, axis=1), np.fmin.reduce(stretches, axis=1)
        if self._role == "icp":
            least = np.full(len(stretches), _ICP_SWING_MMHG)
        else:
            counts = np.maximum(np.isfinite(stretches).sum(axis=1), 1)
            least = PULSE_SWING[self._role] * np.abs(np.nansum(stretches, axis=1)) / counts
        wide, narrow = np.count_nonzero(highs - lows > least), np.count_nonzero(highs - lows <= least)
        self._pulsing_windows = max(self._pulsing_windows + int(np.sign(wide - narrow)), 0)
        return bool(narrow >= wide) and not self._pulsing_windows


def pulse_from_numerics(systolic: Floats, diastolic: Floats, mean: Floats) -> Pulse:
    """A window of a Doppler machine's once-a-second numbers. With no signal it shows zeros."""
    if len(mean) < MIN_CLEAN_SHARE * WINDOW_S:
        return Pulse(("missing",))
    valid = (diastolic < mean) & (mean < systolic) & (systolic > 0) & (systolic < _MAX_NUMERIC_CM_S)
    rows = np.column_stack((mean, systolic, diastolic))[valid]
    if len(rows) < MIN_CLEAN_SHARE * WINDOW_S:
        return Pulse(("dropout",))
    levels = Levels(*np.median(rows, axis=0).tolist())
    return Pulse(("numerics",), min(len(rows) / WINDOW_S, 1.0), levels)


def pulse_from_averages(role: Role, means: Floats, rate_hz: float) -> Pulse:
    """Systole and diastole are NaN, so nothing that needs them is reported."""
    expected = max(rate_hz * WINDOW_S, 1)
    if len(means) < MIN_CLEAN_SHARE * expected:
        return Pulse(("missing",))
    valid = means[(means > RANGES[role][0]) & (means < RANGES[role][1]) & (means != 0)]
    if len(valid) < MIN_CLEAN_SHARE * expected:
        return Pulse(("out_of_range",))
    levels = Levels(float(valid.mean()), math.nan, math.nan)
    return Pulse(("beat_averaged",), min(len(valid) / expected, 1.0), levels)
