"""What stands at each side of the head, from the probes and the examinations together."""

from collections.abc import Mapping, Sequence

from msgspec import Struct

from edge.conditions import Profile
from edge.inference import tuning
from edge.inference.examinations import Examination, Examinations
from edge.inference.flow import CRITICAL, Look, failed_tests, gravity, look_at, values_of
from edge.inference.screen import Findings
from edge.messages import ChannelFlag, Place, Side
from edge.methods.interface import Estimate
from edge.methods.table import METHODS
from edge.settings import Analysis
from edge.signals.beat_measures import Levels
from edge.signals.features import SideFeatures
from edge.signals.haemodynamics import formulas_hold, pulsatility_index, resistance_index
from edge.signals.timebase import WINDOW_S

_NO_DIASTOLE = "The formulas do not hold with no diastolic flow"
_LITTLE_PULSE = "The formulas do not hold with hardly a pulse, as on ECMO or an assist device"


class Examined(Struct, frozen=True):
    """An examination as a window's side, and the methods' estimates from it."""

    side: Side
    estimates: dict[str, Estimate]
    look: Look


def examined(exam: Examination, profile: Profile, analysis: Analysis) -> Examined:
    assert exam.velocities
    systolic, diastolic, mean = exam.velocities
    seen = SideFeatures(Levels(mean, systolic, diastolic), mean_pressure=exam.pressure_mmhg)
    methods = METHODS if formulas_hold(seen) and not profile.withholding else {}
    estimates = {
        key: found
        for key, method in methods.items()
        if method.record and (found := method.estimate(seen, analysis))
    }
    flags: dict[ChannelFlag, bool] = {"clipped": exam.is_clipped, "no_direction": exam.lacks_direction}
    side = Side(quality=exam.quality, flags=[flag for flag, holds in flags.items() if holds])
    side.fv_sys, side.fv_dia, side.fv_mean = (round(velocity, 2) for velocity in exam.velocities)
    pi, ri = None if profile.withholding else pulsatility_index(seen), resistance_index(seen)
    side.pi, side.ri = pi and round(pi, 4), ri and round(ri, 4)
    for key, estimate in estimates.items():
        setattr(side, key, round(estimate.mmhg, 2))
    values = values_of(side)
    look = look_at(exam.side, exam.age_s, values, failed_tests(values), profile)
    side.flow = look.flow
    return Examined(side, estimates, look)


def probe_looks(probes: Mapping[Place, Findings], profile: Profile) -> dict[Place, Look]:
    return {place: look for place, probe in probes.items() if (look := probe.look(place, profile))}


def standing(
    at_probes: Mapping[Place, Look], exams: Examinations, profile: Profile, analysis: Analysis
) -> list[Look]:
    """One look for each place, the gravest first.

    An examination replaces what came before it. It then stands beside what a probe shows there, and the
    worse counts, until the probe has been heard for long enough to replace it in turn.
    """
    looks = dict(at_probes)
    for exam in exams.latest:
        look, heard = examined(exam, profile, analysis).look, looks.get(exam.side)
        if heard is None or heard.age_s > exam.age_s + 2 * WINDOW_S:
            looks[exam.side] = look
        elif exam.heard_s < tuning.FIXED_AFTER_S:
            looks[exam.side] = min(look, heard, key=gravity)
    # Both sides have been seen since, and the unnamed look was of one of them.
    if len(looks) == 3 and looks["unnamed"].age_s > max(looks["left"].age_s, looks["right"].age_s):
        del looks["unnamed"]
    return sorted(looks.values(), key=gravity)


def reason_to_withhold(looks: Sequence[Look], unfit: Sequence[Side], profile: Profile) -> str | None:
    """`unfit` are the sides that were heard, if the formulas hold on none of them."""
    if profile.withholding:
        return profile.caveats[0]
    if critical := sorted(look.where for look in looks if look.flow in CRITICAL):
        return f"{_NO_DIASTOLE}, as on {' and '.join(critical)}. ICP may be very high"
    if any(side.pi is None or side.pi > 1 for side in unfit):
        return f"{_NO_DIASTOLE}. ICP may be very high"
    return _LITTLE_PULSE if unfit else None
