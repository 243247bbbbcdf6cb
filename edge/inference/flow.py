"""The pattern of flow at one place, by published rules that need no baseline and no arterial line."""

from collections.abc import Callable, Collection, Mapping
from operator import ge, gt, le, lt
from typing import NamedTuple

from msgspec import Struct

from edge.conditions import Profile
from edge.inference import tuning
from edge.messages import Flow, Place, Side
from edge.methods import published
from edge.signals.haemodynamics import LITTLE_PULSE_PI, NO_FLOW_CM_S

CRITICAL: tuple[Flow, ...] = ("spikes", "reversed", "no_diastole")
ABNORMAL: tuple[Flow, ...] = (*CRITICAL, "poor")
ALERTING: tuple[Flow, ...] = (*ABNORMAL, "fast")
GRAVEST_FIRST: tuple[Flow | None, ...] = (*ALERTING, "little_pulse", "borderline", "normal", None)

# By a side's keys.
Values = Mapping[str, float]


class _Test(NamedTuple):
    key: str
    compare: Callable[[float, float], bool]
    limit: float
    words: str


# The graver test of a value comes later, and its words replace the milder's.
_TESTS = {
    "pi_raised": _Test("pi", ge, published.NORMAL_PI_UNDER, "raised"),
    "pi_high_in_a_child": _Test("pi", gt, published.CHILD_PI_OVER, "high for a child"),
    "pi_high": _Test("pi", gt, published.HIGH_PI_OVER, "high"),
    "pi_of_a_wave": _Test("pi", gt, published.WAVE_PI_OVER, "high"),
    "little_pulse": _Test("pi", lt, LITTLE_PULSE_PI, "too low to judge by"),
    "diastolic_lowish": _Test("fv_dia", le, published.NORMAL_FVD_OVER_CM_S, "rather low"),
    "diastolic_low_in_a_child": _Test("fv_dia", lt, published.CHILD_FVD_UNDER_CM_S, "low for a child"),
    "diastolic_low": _Test("fv_dia", lt, published.LOW_FVD_UNDER_CM_S, "low"),
    "no_diastole": _Test("fv_dia", le, NO_FLOW_CM_S, "absent"),
    "mean_low": _Test("fv_mean", lt, published.LOW_FVM_UNDER_CM_S, "low"),
    "mean_high": _Test("fv_mean", ge, published.RAISED_FVM_CM_S, "fast"),
    "mean_of_a_spasm": _Test("fv_mean", ge, published.SPASM_FVM_CM_S, "too fast"),
    "clipped": _Test("clipped", gt, 0.5, "cut off"),
    # It grows with the blood pressure, so it has no part in the pattern.
    "formula_raised": _Test("nicp_fvd", gt, published.RAISED_DIASTOLIC_FORM_OVER_MMHG, "gives"),
}
_RACT = {"pi_high", "diastolic_low", "mean_low"}  # two of them make poor flow (Ract 2007)
_MELO = {"pi_high_in_a_child", "diastolic_low_in_a_child"}  # either makes poor flow in a child (Melo)
_FOR_ANYONE = {"no_diastole", "little_pulse", "mean_of_a_spasm"}
_FOR_A_CHILD = _MELO | _FOR_ANYONE
_FOR_AN_ADULT = _TESTS.keys() - _MELO

_REASONS = {
    "pi": "pulsatility index is {}, at {:.2f}",
    "fv_dia": "diastolic velocity is {}, at {:z.0f} cm/s",
    "fv_mean": "mean velocity is {}, at {:z.0f} cm/s",
    "nicp_fvd": "the diastolic formula {} {:.0f} mmHg",
    "clipped": "the peaks are {}, so pulsatility reads too low: widen the Doppler's scale",
}
KEYS = (*_REASONS, "fv_sys", "no_direction")
_MAY_BE_REVERSED = ". It may be reversed in diastole, which one channel of sound cannot show"
_PATTERNS: dict[Flow | None, str] = {
    "no_diastole": "there is no diastolic flow",
    "reversed": "diastolic flow is reversed",
    "spikes": "there are only systolic spikes",
}


class Look(Struct, frozen=True):
    """What a probe or an examination showed at one place."""

    place: Place
    age_s: float
    values: Values
    flow: Flow | None
    # The tests that it failed, of those that apply to this patient.
    findings: list[str]

    @property
    def where(self) -> str:
        return "the side that has not been named" if self.place == "unnamed" else f"the {self.place}"

    @property
    def velocities(self) -> str:
        return f"{self.values['fv_sys']:.0f}/{self.values['fv_dia']:z.0f} cm/s"

    @property
    def pattern(self) -> str:
        """Of flow that raises an alert."""
        doubt = _MAY_BE_REVERSED * ("no_direction" in self.values and self.flow in ABNORMAL)
        if self.flow in _PATTERNS:
            return f"{_PATTERNS[self.flow]} ({self.velocities}){doubt}"
        pi = f", and pulsatility index is {self.values['pi']:.2f}" if "pi" in self.values else ""
        return f"velocity is {self.velocities} with a mean of {self.values['fv_mean']:z.0f}{pi}{doubt}"

    @property
    def reasons(self) -> list[str]:
        if self.flow in _PATTERNS:
            return [self.pattern]
        gravest = {_TESTS[finding].key: _TESTS[finding] for finding in self.findings}
        return [_REASONS[key].format(test.words, self.values[key]) for key, test in gravest.items()]


def values_of(side: Side) -> dict[str, float]:
    known = {key: value for key in KEYS if (value := getattr(side, key, None)) is not None}
    known |= {"no_direction": 1} if "no_direction" in side.flags else {}
    return known | {"clipped": int("clipped" in side.flags)}


def failed_tests(values: Values, before: Collection[str] = (), *, is_settled: bool = False) -> list[str]:
    """So that a value near a limit changes nothing, a settled result takes a margin to change either way."""
    failed, entry_margin = [], -tuning.SCREEN_ENTRY_MARGIN * is_settled
    for name, (key, compare, limit, _) in _TESTS.items():
        margin = tuning.SCREEN_MARGIN if name in before else entry_margin
        widened = limit * (1 + margin if compare is lt or compare is le else 1 - margin)
        if key in values and compare(values[key], widened):
            failed.append(name)
    return failed


def look_at(place: Place, age_s: float, values: Values, failed: list[str], profile: Profile) -> Look:
    apply = _FOR_A_CHILD if profile.child else _FOR_AN_ADULT
    has_little_flow = values["fv_mean"] < tuning.LITTLE_FLOW_SHARE * values["fv_sys"]
    if profile.withholding:
        # No pump or valve explains a pulse that moves hardly any blood.
        apply = _FOR_ANYONE if has_little_flow else _FOR_ANYONE - {"no_diastole"}
    findings = [name for name in failed if name in apply]
    flow = _flow(set(findings), values, has_little_flow)
    return Look(place, age_s, values, None if flow == "normal" and profile.withholding else flow, findings)


def _flow(found: set[str], values: Values, has_little_flow: bool) -> Flow:
    if "no_diastole" in found:
        backflow, systolic = -values["fv_dia"], values["fv_sys"]
        is_small = systolic < published.SPIKES_UNDER_CM_S and backflow < tuning.SPIKE_BACKFLOW * systolic
        if is_small and has_little_flow:
            return "spikes"
        return "reversed" if backflow > NO_FLOW_CM_S else "no_diastole"
    if len(found & _RACT) >= 2 or "pi_of_a_wave" in found or found & _MELO:
        return "poor"
    if "mean_of_a_spasm" in found:
        return "fast"
    if "little_pulse" in found:
        return "little_pulse"
    return "borderline" if found - {"formula_raised"} else "normal"


def gravity(look: Look) -> tuple[int, float]:
    """The gravest sorts first, and of two alike the newer."""
    return GRAVEST_FIRST.index(look.flow), look.age_s
