"""How a probe's window differs from an earlier one, and the change of ICP that would account for it.

No constant here is fitted to a simulator. docs/methods.md explains each reading.
"""

import math

from msgspec import Struct

from edge.inference.metrics import Metrics
from edge.methods import published

_CPP_MMHG = published.REST_ABP_MMHG - published.REST_ICP_MMHG
_PULSATILITY_RISE = math.log(published.WAVE_PI_RATIO)
# Pulsatility went as perfusion pressure to minus this power.
_CPP_POWER = _PULSATILITY_RISE / math.log(_CPP_MMHG / (_CPP_MMHG - published.WAVE_RISE_MMHG))
# Closing pressure is ICP plus wall tension, and the tension followed this share of the perfusion pressure.
_TENSION_SHARE = 1 - published.WAVE_CRCP_RISE_MMHG / published.WAVE_RISE_MMHG
_PULSATILITY_PER_CO2 = published.CRCP_PER_CO2_MMHG * _PULSATILITY_RISE / published.WAVE_CRCP_RISE_MMHG


class Change(Struct, frozen=True):
    plain: Metrics
    # The changes of mean and pulse pressure that are the patient's, and not a moved or damped line's.
    pressure: float
    widening: float
    # The change of pulsatility that neither CO2 nor the pressure pulse explains.
    pulsatility: float
    # The fall of the velocity pulse's fullness, which a wider pulse of the same shape leaves alone.
    sharpening: float
    # Readings of the change of ICP in mmHg. Without a pressure pulse there is only the first.
    by_pulsatility: float
    by_crcp: float | None
    rise_mmhg: float


def compare(now: Metrics, then: Metrics) -> Change:
    plain = now.since(then)
    pressure, co2_fall = plain.pressure or 0, max(-(plain.etco2 or 0), 0)
    # The pressure pulse narrows only as far as the mean falls; any more is a damped line. A true rise of
    # the mean also widens the pulse, so a rise of the mean alone is a moved transducer, and is ignored.
    widening = max(plain.pulse_pressure or 0, min(pressure, 0))
    credited = min(pressure, max(widening, 0))
    pulsatility = plain.pulsatility - widening - _PULSATILITY_PER_CO2 * co2_fall
    by_pulsatility = published.REST_ABP_MMHG * math.expm1(credited)
    by_pulsatility -= _CPP_MMHG * math.expm1(-pulsatility / _CPP_POWER)
    by_crcp, rise_mmhg = None, by_pulsatility
    if plain.crcp is not None and then.pressure is not None:
        tension = _TENSION_SHARE * math.exp(then.pressure) * math.expm1(pressure)
        by_crcp = (plain.crcp - tension - published.CRCP_PER_CO2_MMHG * co2_fall) / (1 - _TENSION_SHARE)
        by_diastole = math.exp(then.pressure) * _run_off(now, then, by_pulsatility)
        by_diastole *= published.WAVE_RISE_MMHG / published.WAVE_DIASTOLIC_FORM_RISE_MMHG
        rise_mmhg = sorted((by_pulsatility, by_crcp, by_diastole))[1]
    sharpening = then.fullness - now.fullness
    return Change(plain, credited, widening, pulsatility, sharpening, by_pulsatility, by_crcp, rise_mmhg)


def _run_off(now: Metrics, then: Metrics, rise_mmhg: float) -> float:
    """The change of 1 - FVd / FVm, as it would have been had only ICP changed."""
    by_icp = -_CPP_POWER * math.log(max(1 - rise_mmhg / _CPP_MMHG, 0.05))
    scale = math.exp(by_icp - now.pulsatility + then.pulsatility)
    return (1 - now.diastolic_share) * scale - (1 - then.diastolic_share)
