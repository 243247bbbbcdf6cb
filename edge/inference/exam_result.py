"""An examination's result, from that look alone, and its change since the last of its side."""

from collections.abc import Sequence
from typing import Literal

from edge.conditions import Profile
from edge.inference.estimate import Rise, estimate
from edge.inference.examinations import Examination
from edge.inference.flow import CRITICAL, Look, gravity
from edge.inference.level import Level
from edge.inference.screen import screen
from edge.inference.sides import examined, reason_to_withhold
from edge.messages import Exam, Flow
from edge.methods.interface import at_head
from edge.methods.published import NEXT_ARTERY_PI_RATIO
from edge.settings import Analysis

_FLOWS: dict[Flow | None, str] = {
    "normal": "normal flow",
    "borderline": "borderline flow",
    "poor": "poor flow",
    "no_diastole": "no diastolic flow",
    "reversed": "reversed diastolic flow",
    "spikes": "only systolic spikes",
    "fast": "very fast flow",
    "little_pulse": "hardly a pulse",
    None: "flow that cannot be judged",
}
_NO_PRESSURE = "There was no blood pressure: enter one, and examine again"
_CHANGES = {
    "worse": "Worse than",
    "better": "Better than",
    "unclear": "A rise of ICP is not ruled out, but there is no clear change from",
}


def result_of(
    exam: Examination,
    last: Examination | None,
    standing: Sequence[Look],
    profile: Profile,
    analysis: Analysis,
) -> Exam:
    result = Exam(
        id=exam.id, side=exam.side, source=exam.source, quality=exam.quality, age_s=round(exam.age_s, 2)
    )
    if not exam.velocities:
        was_critical = any(look.place == exam.side and look.flow in CRITICAL for look in standing)
        advice = "Flow there was critical, and may have stopped" if was_critical else "Aim the probe again"
        result.text = f"{exam.side.capitalize()}: no usable signal was found. {advice}."
        return result
    found = examined(exam, profile, analysis)
    side, look = found.side, found.look
    result.fv_sys, result.fv_dia, result.fv_mean = side.fv_sys, side.fv_dia, side.fv_mean
    result.pi, result.flow, result.pressure_mmhg = side.pi, side.flow, exam.pressure_mmhg
    looks = sorted([look, *(other for other in standing if other.place != exam.side)], key=gravity)
    result.screen, result.screen_reasons = screen(looks, profile)
    result.nicp_withheld = reason_to_withhold(looks, [] if found.estimates else [side], profile)
    result.text = f"{exam.side.capitalize()}: {_in_words(look)}."
    if exam.pressure_mmhg is None:
        result.nicp_withheld = result.nicp_withheld or _NO_PRESSURE
    elif not result.nicp_withheld:
        level, pressure = Level(), at_head(exam.pressure_mmhg, analysis)
        level.follow({exam.side: found.estimates}, 1, 0, has_baseline=False)
        icp = estimate(
            level, Rise(), None, has_baseline=False, is_low=result.screen == "reassuring", most_mmhg=pressure
        )
        result.nicp, result.nicp_low, result.nicp_high = icp.mmhg, icp.low_mmhg, icp.high_mmhg
        result.ncpp = round(pressure - icp.mmhg, 2)
    if last:
        then = examined(last, profile, analysis).look
        result.change, result.since_last_s = _change(look, then), round(last.age_s - exam.age_s, 2)
        if "pi" in look.values and "pi" in then.values:
            result.pi_change = round(look.values["pi"] - then.values["pi"], 2)
        minutes = result.since_last_s / 60
        result.text += f" {_CHANGES[result.change]} {minutes:.0f} min before: {_in_words(then)}."
    return result


def _in_words(look: Look) -> str:
    pi = f", PI {look.values['pi']:.2f}" if "pi" in look.values else ""
    return f"{_FLOWS[look.flow]}, {look.velocities}{pi}"


def _change(now: Look, then: Look) -> Literal["worse", "better", "unclear"]:
    """By PI, since the scale of velocity changes with the angle of each look."""
    is_critical, was_critical = now.flow in CRITICAL, then.flow in CRITICAL
    if is_critical != was_critical:
        return "worse" if is_critical else "better"
    has_both_pis = "pi" in now.values and "pi" in then.values
    if is_critical or not has_both_pis or {now.flow, then.flow} & {None, "little_pulse"}:
        return "unclear"
    ratio = now.values["pi"] / then.values["pi"]
    if max(ratio, 1 / ratio) <= NEXT_ARTERY_PI_RATIO:
        return "unclear"
    # Spasm lowers PI too.
    return "worse" if ratio > 1 else "unclear" if now.flow == "fast" else "better"
