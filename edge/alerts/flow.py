"""The measures of the alerts that rest on the pattern of flow, and on an examination's estimate."""

from collections.abc import Iterator, Sequence

from edge.alerts.arbiter import Measure
from edge.inference.flow import ABNORMAL, CRITICAL, Look
from edge.inference.screen import difference, place_of
from edge.messages import AlertKind, Exam, Flow

# The patterns that raise each alert, and those that keep it, since flow that has worsened has not recovered.
_PATTERNS: dict[AlertKind, tuple[tuple[Flow, ...], tuple[Flow, ...]]] = {
    "flow_critical": (CRITICAL, CRITICAL),
    "flow_poor": (("poor",), ABNORMAL),
    "flow_fast": (("fast",), ("fast", *ABNORMAL)),
}
FLOW_KINDS = tuple(_PATTERNS)
FADED = "the pulse has since faded away, so the flow may have stopped"


def flow_measures(looks: Sequence[Look], faded: Sequence[Look], *, at_once: bool) -> Iterator[Measure]:
    """A window raises an alert only by what it shows itself. What stands from earlier keeps one."""
    for kind, (raising, keeping) in _PATTERNS.items():
        found = sorted((look for look in looks if look.flow in raising), key=lambda look: look.place)
        parts = [f"on {place_of(look)}, {look.pattern}{f', and {FADED}' * (look in faded)}" for look in found]
        evidence: dict[str, float | str | None] = {
            f"{look.place}_{key}": value
            for look in found
            for key, value in {"flow": look.flow, **look.values}.items()
        }
        yield Measure(
            kind,
            any(at_once or not look.age_s for look in found),
            ". ".join(["; ".join(parts), *difference(looks)]) if found else "",
            evidence,
            held=any(look.flow in keeping for look in looks),
            at_once=at_once,
            facts={look.place: f"{look.flow}{' faded' * (look in faded)}" for look in found},
        )


def exam_measures(
    exams: Sequence[Exam], pressure_mmhg: float | None, *, is_trusted: bool
) -> Iterator[Measure]:
    """The higher estimate of the sides' latest examinations, where nothing else is known of the level.

    The perfusion pressure follows the present blood pressure, which may be newer than they are.
    """
    estimated = [exam for exam in exams if exam.nicp is not None]
    if not estimated:
        return
    exam = max(estimated, key=lambda each: each.nicp or 0)
    icp = exam.nicp or 0
    interval = f"{exam.nicp_low:.0f} to {exam.nicp_high:.0f}"
    words = f"estimate {icp:.0f} mmHg ({interval}, from one look at the {exam.side})"
    evidence = {key: getattr(exam, key) for key in ("nicp", "nicp_low", "nicp_high", "screen", "quality")}
    raises = is_trusted or exam.screen == "abnormal"
    yield Measure("icp_high", icp * raises, words, evidence, icp, at_once=True)
    if pressure_mmhg is not None:
        cpp = max(round(pressure_mmhg - icp, 2), 0)
        detail = f"about {cpp:.0f} mmHg, from an ICP {words}"
        yield Measure("cpp_low", cpp, detail, evidence | {"ncpp": cpp}, cpp, at_once=True)
