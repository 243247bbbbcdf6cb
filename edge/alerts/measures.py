"""The measures of the alerts about the patient, with the words and the evidence that go with them."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from edge.alerts.arbiter import AlertEvidence, Measure
from edge.inference.evidence import signs_of
from edge.inference.flow import ABNORMAL, CRITICAL, Look
from edge.inference.patient import Inferred
from edge.inference.screen import difference, place_of
from edge.messages import AlertKind, Exam, Flow, Summary
from edge.methods.learned.detector import Detector

_TELLING_RISE_MMHG = 5  # bears out a high estimate; half of it keeps the alert
_CONSTRICTED = 0.06  # share by which systolic velocity falls when the vessels are constricted
_LEAST_CARRIED = 0.1  # a sign that adds less to the score is not named
_NO_FLOW = "there are pulses but no net flow"
_FADED = ", and the pulse has since faded away, so the flow may have stopped"
_NO_LINE = ". Less sure with no arterial line"
_ESTIMATE_KEYS = ("nicp", "nicp_low", "nicp_high", "nicp_rise", "screen", "quality")
# The patterns that raise each alert, and those that keep it, since flow that has worsened has not recovered.
_PATTERNS: dict[AlertKind, tuple[tuple[Flow, ...], tuple[Flow, ...]]] = {
    "flow_critical": (CRITICAL, CRITICAL),
    "flow_poor": (("poor",), ABNORMAL),
    "flow_fast": (("fast",), ("fast", *ABNORMAL)),
}


def estimate_evidence(summary: Summary) -> AlertEvidence:
    return {key: getattr(summary, key) for key in _ESTIMATE_KEYS}


def flow_measures(looks: Sequence[Look], faded: Sequence[Look], *, at_once: bool) -> Iterator[Measure]:
    """A window raises an alert only by what it shows itself. What stands from earlier keeps one."""
    flows = {look.flow for look in looks}
    for kind, (raising, keeping) in _PATTERNS.items():
        if flows.isdisjoint(keeping):
            yield Measure(kind, 0, held=0, at_once=at_once)
            continue
        found = [look for look in looks if look.flow in raising]
        found.sort(key=lambda look: look.place)
        yield Measure(
            kind,
            any(at_once or not look.age_s for look in found),
            held=1,
            at_once=at_once,
            facts={look.place: f"{look.flow}{' faded' * (look in faded)}" for look in found},
            describe=partial(_describe_flow, found, looks, faded),
        )


def _describe_flow(
    found: Sequence[Look], looks: Sequence[Look], faded: Sequence[Look]
) -> tuple[str, AlertEvidence]:
    parts = [f"on {place_of(look)}, {look.pattern}{_FADED * (look in faded)}" for look in found]
    evidence: AlertEvidence = {
        f"{look.place}_{key}": value
        for look in found
        for key, value in {"flow": look.flow, **look.values}.items()
    }
    return ". ".join(["; ".join(parts), *difference(looks)]), evidence


def exam_measures(exams: Sequence[Exam], pressure_mmhg: float | None, is_trusted: bool) -> Iterator[Measure]:
    """The higher estimate of the sides' latest examinations, where nothing else is known of the level.

    The perfusion pressure follows the present blood pressure, which may be newer than they are.
    """
    if estimated := [(exam.nicp, exam) for exam in exams if exam.nicp is not None]:
        icp, exam = max(estimated, key=lambda pair: pair[0])
        interval = f"{exam.nicp_low:.0f} to {exam.nicp_high:.0f}"
        evidence = {key: getattr(exam, key) for key in _ESTIMATE_KEYS if key != "nicp_rise"}
        estimate = f"estimate {icp:.0f} mmHg ({interval}, from one look at the {exam.side})"
        raises = is_trusted or exam.screen == "abnormal"
        yield Measure("icp_high", icp * raises, estimate, evidence, icp, at_once=True)
        if pressure_mmhg is not None:
            yield _cpp_measure(pressure_mmhg - icp, estimate, evidence, at_once=True)


def _cpp_measure(cpp_mmhg: float, estimate: str, evidence: AlertEvidence, *, at_once: bool) -> Measure:
    cpp = max(round(cpp_mmhg, 2), 0)
    detail = f"about {cpp:z.0f} mmHg, from an ICP {estimate}"
    return Measure("cpp_low", cpp, detail, evidence | {"ncpp": cpp}, cpp, at_once=at_once)


def patient_measures(
    summary: Summary, inferred: Inferred, detector: Detector, *, is_trusted: bool
) -> Iterator[Measure]:
    """`is_trusted` says that a high level needs no second sign. A measure that is unknown is left out."""
    evidence, row, score = estimate_evidence(summary), inferred.row, summary.wave_score or 0
    if inferred.evidence:
        is_at_rest = row.learns and not score
        yield Measure(
            "plateau_wave",
            score,
            evidence=evidence,
            peak=summary.nicp,
            held=math.inf if row.alert == "holds" else None,
            waits=row.alert == "waits",
            ends=row.alert == "ends",
            describe=None if is_at_rest else partial(_describe_wave, summary, inferred, detector),
        )
        yield Measure("cuff_wanted", row.asks_for_cuff, evidence=evidence | {"score": summary.wave_score})
    if response := inferred.cushing:
        rise, slowing = response.rise_mmhg, response.slowing
        yield Measure(
            "cushing",
            rise * response.is_present,
            f"systolic pressure is up {rise:.0f} mmHg and heart rate down {slowing:.0%}, "
            "as diastolic flow fails",
            evidence | {"abp_sys_change": round(rise, 1), "hr_change": round(-slowing, 3)},
            summary.nicp,
            held=rise * response.is_lasting,
        )
    yield from _level_measures(summary, inferred, evidence, is_trusted or summary.nicp_offset is not None)


def _level_measures(
    summary: Summary, inferred: Inferred, evidence: AlertEvidence, is_trusted: bool
) -> Iterator[Measure]:
    """Age or hypertension can lift the level past the default limit, so that needs a second sign."""
    if found := inferred.estimate:
        icp, rise, is_abnormal = found.alerting_mmhg, found.risen_mmhg, summary.screen == "abnormal"
        source = " without the unconfirmed calibration" if icp > found.mmhg else ""
        estimate = (
            f"estimate {icp:z.0f} mmHg{source} ({found.low_mmhg:z.0f} to {found.high_mmhg:z.0f}, "
            f"{summary.quality} signal)"
        )
        detail = estimate + f", up {rise:.0f} from this patient's baseline" * (rise >= 1)
        detail += ", with abnormal flow" * is_abnormal
        raises = is_trusted or is_abnormal or rise >= _TELLING_RISE_MMHG
        # Only signals that are there can take the second sign away.
        holds = raises or rise >= _TELLING_RISE_MMHG / 2 or summary.screen is None or found.is_carried
        yield Measure("icp_high", icp * raises, detail, evidence, icp, held=icp * holds)
        if summary.ncpp is not None:
            yield _cpp_measure(summary.ncpp + found.mmhg - icp, estimate, evidence, at_once=False)
    elif inferred.flows and any("no_net_flow" in side.flags for side in summary.sides.values()):
        # No estimate can be made, but pulses that move no blood are the worst that ICP can do.
        yield Measure("icp_high", math.inf, _NO_FLOW, evidence)
        yield Measure("cpp_low", 0, _NO_FLOW, evidence)


def _describe_wave(summary: Summary, inferred: Inferred, detector: Detector) -> tuple[str, AlertEvidence]:
    def share(log_change: float | None) -> float | None:
        return None if log_change is None else round(math.expm1(log_change), 3)

    weighed = inferred.evidence
    assert weighed
    score, change = summary.wave_score or 0, weighed.change.plain
    signals = "line" if summary.abp_mean is not None else "cuff" if summary.cuff_mean else "velocity"
    detail = f"pulsatility {share(change.pulsatility):+z.0%}, mean velocity {share(change.fv_mean):+z.0%}"
    if (rise_mmhg := min(weighed.recent.rise_mmhg, summary.nicp_high or 0)) >= 1:
        detail = f"ICP is up by about {rise_mmhg:.0f} mmHg so far, with {detail}"
    if change.pressure is not None and inferred.seen.is_fresh:
        detail += "" if change.crcp is None else f", closing pressure {change.crcp:+z.0f} mmHg"
        detail += f", arterial pressure {share(change.pressure):+z.0%}"
        detail += _NO_LINE * (signals != "line")
    else:
        detail += f"{_NO_LINE}, as low pressure looks the same: take a cuff pressure now"
    if change.etco2 is None and change.fv_sys < -_CONSTRICTED:
        detail += ". Overbreathing can look the same: check the CO2"
    if inferred.spans_break:
        detail += ". This compares with the time before the break in monitoring"
    network = detector.network(line=weighed.change.by_crcp is not None)
    carried = network.carried_by(signs_of(weighed.change)) if score else []
    return detail, estimate_evidence(summary) | {
        "score": score,
        "signals": signals,
        "carried_by": ", ".join(
            f"{sign.replace('_', ' ')} {by:+.1f}" for sign, by in carried if by >= _LEAST_CARRIED
        ),
        "pi_change": share(change.pulsatility),
        "fv_mean_change": share(change.fv_mean),
        "fv_sys_change": share(change.fv_sys),
        "abp_mean_change": share(change.pressure),
        "pulse_pressure_change": share(change.pulse_pressure),
        "crcp_change_mmhg": change.crcp and round(change.crcp, 2),
        "di_dif_change": change.di_dif and round(change.di_dif, 4),
        "etco2_change_mmhg": change.etco2 and round(change.etco2, 1),
    }
