"""How like a plateau wave a change from baseline is. A likeness of 1 is enough to alert.

Which way each sign points comes from physiology. The sizes were tuned on simulated patients, and rounded.
Relative changes are natural logarithms, so 0.1 is about a tenth.
"""

import math

from edge.inference.change import Change
from edge.inference.screen import NORMAL_PI_UNDER

# A window that scores this much may be the foot of a wave.
SUSPECT = 0.5

# Each of these counts as one sign of a wave.
_BY_PULSATILITY_MMHG = 10.0
_BY_CRCP_MMHG = 20.0
_DI_RISE = 0.025
_SWING_RISE = 0.15
# A falling pressure sharpens and swells the velocity pulse by itself, and a rising one hides both.
_PRESSURE_RISE = 0.1
_SIGNS_NEEDED = 3.0

# No number of other signs makes up for less than this.
_LEAST_BY_PULSATILITY_MMHG = 7.0
# A pulse that narrows this much more than the pressure falls is damped, and its shape says nothing.
_DAMPED = 0.1

# Without a pressure pulse: what scores 1, what the swing adds, the fall of a cuff pressure that takes 1 away,
# and the fall of mean velocity that is needed too.
_ALONE_BY_PULSATILITY_MMHG = 19.0
_ALONE_SWING = 0.4
_ALONE_PRESSURE_FALL = 0.5
_ALONE_FLOW_FALL = 0.08

# Systolic velocity that falls this far, and by this share of the mean's fall, shows constricted vessels.
_SYSTOLIC_FALL, _SYSTOLIC_SHARE = 0.06, 0.4
_SMALL_WAVE_MMHG = 16.0
# Blood pressure that is up by this much can bring pulsatility back to rest while ICP stays high.
# Closing pressure then stays up, but so it may from the pressure alone.
_HIDING_PRESSURE, _HIDING_CRCP_MMHG = 0.05, 4.0
_LOG_NORMAL_PI = math.log(NORMAL_PI_UNDER)


def size(change: Change) -> float:
    """How much of a wave is left, about 1 for a small one. A probe that loses scale cannot change it."""
    mmhg = change.by_pulsatility
    return (mmhg if change.by_crcp is None else min(mmhg, (mmhg + change.by_crcp) / 2)) / _SMALL_WAVE_MMHG


def constricted(change: Change) -> bool:
    return -change.plain.fv_sys > max(_SYSTOLIC_FALL, -_SYSTOLIC_SHARE * change.plain.fv_mean)


def hidden_by_pressure(change: Change) -> bool:
    return (change.plain.pressure or 0) >= _HIDING_PRESSURE and (change.plain.crcp or 0) >= _HIDING_CRCP_MMHG


def likeness(change: Change) -> float:
    if change.by_pulsatility <= 0:
        return 0
    # Dilated vessels pass a larger velocity pulse for the same pressure pulse; constricted ones a smaller.
    swing = _capped((change.plain.pulsatility + change.fv_mean - change.widening) / _SWING_RISE, 1)
    alike = _alone(change, swing) if change.plain.pulse_pressure is None else _with_line(change, swing)
    # A pulsatility that is still normal speaks against an ICP of 40.
    return max(alike, 0) * math.exp(2 * min(change.now.pulsatility - _LOG_NORMAL_PI, 0))


def _with_line(change: Change, swing: float) -> float:
    mmhg, plain = change.by_pulsatility, change.plain
    # Closing pressure can only confirm, as it also rises with a line that reads high or is damped.
    by_crcp = mmhg if change.by_crcp is None else min(change.by_crcp, mmhg)
    if plain.di_dif is None or change.widening - (plain.pulse_pressure or 0) > _DAMPED:
        # In the published wave, the difference index gives half as many signs as pulsatility.
        sharpening = (mmhg / _BY_PULSATILITY_MMHG - min(change.pressure, 0) / _PRESSURE_RISE) / 2
    else:
        sharpening = plain.di_dif / _DI_RISE
    signs = (
        mmhg / _BY_PULSATILITY_MMHG
        + by_crcp / _BY_CRCP_MMHG
        + _capped(sharpening, 2)
        + min(swing, 0.5)
        + min(change.pressure / _PRESSURE_RISE, 1)
    )
    return min(signs / _SIGNS_NEEDED, mmhg / _LEAST_BY_PULSATILITY_MMHG)


def _alone(change: Change, swing: float) -> float:
    """A wider pressure pulse cannot be seen, but it would leave the mean velocity alone."""
    alike = change.by_pulsatility / _ALONE_BY_PULSATILITY_MMHG + _ALONE_SWING * swing
    return min(alike + change.pressure / _ALONE_PRESSURE_FALL, -change.fv_mean / _ALONE_FLOW_FALL)


def _capped(signs: float, most: float) -> float:
    return -most if signs < -most else most if signs > most else signs
