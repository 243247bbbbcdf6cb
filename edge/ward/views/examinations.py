"""What stands on each side of the head, and each examination's result, as the viewers show them."""

from msgspec import Struct

from edge.messages import Exam
from edge.ward.beds.bed import Bed
from edge.ward.views import display
from edge.ward.views.display import FLOWS, plausible, printable

_HARMLESS = ("borderline", "normal", None)
_CHANGES = {
    "worse": "WORSE than {}",
    "better": "Better than {}",
    "unclear": "No clear change from {}, but a rise is not ruled out",
}


class SideFlow(Struct):
    side: str
    words: str
    bad: bool
    seen_at: int


class Result(Struct, kw_only=True):
    id: str
    side: str
    at: int
    # False if it ended for want of a usable signal.
    found: bool
    words: str
    bad: bool
    lines: list[str]
    # For the trends.
    icp: tuple[int, ...] | None
    fv: float | None
    pi: float | None


class Examinations(Struct, kw_only=True):
    spot_checks: bool
    # The probes' channels, and where the probe is if there is only one.
    probes: list[str]
    probe_side: str | None
    # The seconds of usable signal that each side in hand still needs.
    needed_s: dict[str, float]
    results: list[Result]
    remind_s: float | None
    due_at: int | None


def flows_of(bed: Bed) -> list[SideFlow]:
    """The worst first. A later release's pattern may be worse than any known here."""
    findings = None if bed.is_idle else bed.known.findings
    ranks: dict[str, int] = {flow: rank for rank, flow in enumerate(FLOWS)}
    return [
        SideFlow(side, display.flow(flow), flow not in _HARMLESS, round(bed.status_at - finding.age_s))
        for side, finding in sorted((findings or {}).items(), key=lambda f: (ranks.get(f[1].flow, -1), f[0]))
        if (flow := finding.flow)
    ]


def examinations_of(bed: Bed) -> Examinations | None:
    """None for a unit of an earlier release."""
    if not (status := bed.status) or "examine" not in bed.accepts:
        return None
    return Examinations(
        spot_checks=bed.spot_checks,
        probes=[role for role in status.roles or () if role.startswith("fv_")],
        probe_side=status.probe_side,
        needed_s={str(side): seconds for side, seconds in (status.examining or {}).items()},
        results=[result_of(exam, bed.status_at - exam.age_s) for exam in (status.exams or {}).values()],
        remind_s=status.remind_s,
        due_at=None if status.exam_due_s is None else round(bed.status_at + status.exam_due_s),
    )


def result_of(exam: Exam, at: float) -> Result:
    """One look cannot fix the level of ICP, so the range comes before the estimate."""
    found, estimate = exam.quality != "unusable", display.estimate_of(exam)
    icp, pi = estimate and display.whole(*estimate), plausible(exam.pi)
    systolic, diastolic, mean = map(plausible, (exam.fv_sys, exam.fv_dia, exam.fv_mean))
    lines = []
    if systolic is not None and diastolic is not None and mean is not None:
        source = "typed" if exam.source == "typed" else f"{exam.quality} signal"
        lines.append(f"{systolic:z.0f}/{diastolic:z.0f} (mean {mean:z.0f}) cm/s, {source}")
    if pi is not None:
        lines.append(f"PI {pi:.2f}")
    if exam.screen:
        lines.append(f"Overall screen {exam.screen}")
    # Only a blinded unit gives no screen, flow, estimate or reason for having none.
    is_blind = not (exam.screen or exam.flow or icp or exam.nicp_withheld)
    if icp:
        lines.append("ICP {1} to {2} mmHg (95% range), estimate {0}".format(*icp))
    elif not (found and is_blind):
        lines.append(f"No ICP estimate. {exam.nicp_withheld or ''}".strip() if found else exam.text)
    if exam.change in _CHANGES and exam.since_last_s is not None:
        step = "" if plausible(exam.pi_change) is None else f" (PI {exam.pi_change:+z.2f})"
        lines.append(_CHANGES[exam.change].format(f"{display.duration(exam.since_last_s)} before{step}"))
    return Result(
        id=exam.id,
        side=exam.side,
        at=round(at),
        found=found,
        words="no usable signal" if not found else "result blinded" if is_blind else display.flow(exam.flow),
        bad=exam.flow not in _HARMLESS,
        lines=[printable(line).rstrip(".") for line in lines],
        icp=icp,
        fv=mean,
        pi=pi,
    )
