"""How a probe's window differs from an earlier one, and the change of ICP that would account for it.

No constant here is fitted to a simulator. docs/methods.md derives each formula.
"""

import math
from dataclasses import dataclass

from edge.inference.traits import Traits

# The medians of 36 plateau waves (Cardim 2017): what ICP did, and what each sign did meanwhile.
_ICP_RISE_MMHG = 24.5
_CRCP_RISE_MMHG = 13.9
_DIASTOLIC_FORM_RISE_MMHG = 10.1
_PULSATILITY_RISE = math.log(2.00 / 1.39)
_ABP_MMHG, _CPP_MMHG = 93.3, 93.3 - 22.8

# Pulsatility went as perfusion pressure to minus this power.
_CPP_POWER = _PULSATILITY_RISE / math.log(_CPP_MMHG / (_CPP_MMHG - _ICP_RISE_MMHG))
# Closing pressure is ICP plus wall tension, and the tension followed this share of the perfusion pressure.
_TENSION_SHARE = 1 - _CRCP_RISE_MMHG / _ICP_RISE_MMHG

# For each mmHg that CO2 falls, velocity falls by 3.4% (Markwalder 1984) and closing pressure rises by 0.7.
_FV_PER_CO2 = 0.034
_CRCP_PER_CO2 = 0.7
_PULSATILITY_PER_CO2 = _CRCP_PER_CO2 * _PULSATILITY_RISE / _CRCP_RISE_MMHG


@dataclass(slots=True)
class Change:
    now: Traits
    then: Traits
    plain: Traits
    # The changes of mean and pulse pressure that are the patient's, and not a moved or damped line's.
    pressure: float
    widening: float
    # The change of mean velocity that CO2 does not explain.
    fv_mean: float
    # Two readings of the change of ICP in mmHg, once blood pressure and CO2 have had their share.
    by_pulsatility: float
    by_crcp: float | None

    def reversed(self) -> "Change":
        return compare(self.then, self.now)

    @property
    def rise_mmhg(self) -> float:
        """The middle of three readings, of which only the first can be had without a pressure pulse."""
        if self.by_crcp is None:
            return self.by_pulsatility
        return sorted((self.by_pulsatility, self.by_crcp, self._by_diastole()))[1]

    def _by_diastole(self) -> float:
        """The diastolic form, as it would have read had only ICP changed."""
        by_icp = -_CPP_POWER * math.log(max(1 - self.by_pulsatility / _CPP_MMHG, 0.05))
        run_off = _run_off(self.now) * math.exp(by_icp - self.plain.pulsatility) - _run_off(self.then)
        return math.exp(self.then.pressure or 0) * run_off * _ICP_RISE_MMHG / _DIASTOLIC_FORM_RISE_MMHG


def compare(now: Traits, then: Traits) -> Change:
    plain = now.since(then)
    pressure, co2_fall = plain.pressure or 0, max(-(plain.etco2 or 0), 0)
    # A pulse narrows only as pressure falls, and widens if it truly rises. The rest is the line's doing.
    widening = max(plain.pulse_pressure or 0, min(pressure, 0))
    credited = min(pressure, max(widening, 0))
    pulsatility = plain.pulsatility - widening - _PULSATILITY_PER_CO2 * co2_fall
    by_crcp = None
    if plain.crcp is not None and then.pressure is not None:
        tension = _TENSION_SHARE * math.exp(then.pressure) * math.expm1(pressure)
        by_crcp = (plain.crcp - tension - _CRCP_PER_CO2 * co2_fall) / (1 - _TENSION_SHARE)
    return Change(
        now,
        then,
        plain,
        credited,
        widening,
        fv_mean=plain.fv_mean - _FV_PER_CO2 * (plain.etco2 or 0),
        by_pulsatility=_ABP_MMHG * math.expm1(credited) - _CPP_MMHG * math.expm1(-pulsatility / _CPP_POWER),
        by_crcp=by_crcp,
    )


def _run_off(traits: Traits) -> float:
    """1 - FVd / FVm."""
    return 1 - math.exp(traits.peakedness) + math.exp(traits.pulsatility)
