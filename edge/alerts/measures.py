"""What each window's inference gives the alerts to judge, with the words and the evidence that go with it."""

import math
from collections.abc import Iterator

from edge.alerts.arbiter import Measure
from edge.inference.evidence import Evidence, signs_of
from edge.inference.patient import Inferred
from edge.messages import Summary
from edge.methods.learned.detector import Detector

# A rise this large bears out a high estimate, and half of it keeps the alert.
_TELLING_RISE_MMHG = 5
# Systolic velocity that has fallen by this share shows constricted vessels.
_CONSTRICTED = 0.06
# A sign that adds less to the score is not named.
_LEAST_CARRIED = 0.1
_NO_FLOW = "there are pulses but no net flow"


def estimate_evidence(summary: Summary) -> dict[str, float | str | None]:
    return {
        "nicp": summary.nicp,
        "nicp_low": summary.nicp_low,
        "nicp_high": summary.nicp_high,
        "nicp_rise": summary.nicp_rise,
        "screen": summary.screen,
        "quality": summary.quality,
    }


def patient_measures(
    summary: Summary, inferred: Inferred, detector: Detector, *, is_trusted: bool
) -> Iterator[Measure]:
    """`is_trusted` says that a high level needs no second sign. A measure that is unknown is left out."""
    if inferred.evidence:
        yield _wave_measure(summary, inferred, inferred.evidence, detector)
        evidence = estimate_evidence(summary) | {"score": summary.wave_score}
        yield Measure("cuff_wanted", inferred.row.asks_for_cuff, evidence=evidence)
    if response := inferred.cushing:
        rise, slowing = response.rise_mmhg, response.slowing
        yield Measure(
            "cushing",
            rise * response.is_present,
            f"systolic pressure is up {rise:.0f} mmHg and heart rate down {slowing:.0%}, "
            "as diastolic flow fails",
            estimate_evidence(summary) | {"abp_sys_change": round(rise, 1), "hr_change": round(-slowing, 3)},
            summary.nicp,
            held=rise * response.is_lasting,
        )
    yield from _level_measures(summary, inferred, is_trusted or summary.nicp_offset is not None)


def _level_measures(summary: Summary, inferred: Inferred, is_trusted: bool) -> Iterator[Measure]:
    """Age or hypertension can lift the level past the default limit, so that needs a second sign."""
    evidence = estimate_evidence(summary)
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
            cpp = max(round(summary.ncpp + found.mmhg - icp, 2), 0)
            detail = f"about {cpp:z.0f} mmHg, from an ICP {estimate}"
            yield Measure("cpp_low", cpp, detail, evidence | {"ncpp": cpp}, cpp)
    elif inferred.flows and any("no_net_flow" in side.flags for side in summary.sides.values()):
        # No estimate can be made, but pulses that move no blood are the worst that ICP can do.
        yield Measure("icp_high", math.inf, _NO_FLOW, evidence)
        yield Measure("cpp_low", 0, _NO_FLOW, evidence)


def _wave_measure(summary: Summary, inferred: Inferred, weighed: Evidence, detector: Detector) -> Measure:
    def share(log_change: float | None) -> float | None:
        return None if log_change is None else round(math.expm1(log_change), 3)

    score, change, row = summary.wave_score or 0, weighed.change.plain, inferred.row
    if row.learns and not score:
        # Words take time, and nearly every window has no use for them.
        return Measure("plateau_wave", 0, evidence=estimate_evidence(summary), peak=summary.nicp)
    signals = "line" if summary.abp_mean is not None else "cuff" if summary.cuff_mean else "velocity"
    detail = f"pulsatility {share(change.pulsatility):+z.0%}, mean velocity {share(change.fv_mean):+z.0%}"
    if (rise_mmhg := min(weighed.recent.rise_mmhg, summary.nicp_high or 0)) >= 1:
        detail = f"ICP is up by about {rise_mmhg:.0f} mmHg so far, with {detail}"
    if change.pressure is not None and inferred.seen.is_fresh:
        detail += "" if change.crcp is None else f", closing pressure {change.crcp:+z.0f} mmHg"
        detail += f", arterial pressure {share(change.pressure):+z.0%}"
        detail += ". Less sure with no arterial line" * (signals != "line")
    else:
        detail += (
            ". Less sure with no arterial line, as low pressure looks the same: take a cuff pressure now"
        )
    if change.etco2 is None and change.fv_sys < -_CONSTRICTED:
        detail += ". Overbreathing can look the same: check the CO2"
    if inferred.spans_break:
        detail += ". This compares with the time before the break in monitoring"
    network = detector.network(line=weighed.change.by_crcp is not None)
    carried = network.carried_by(signs_of(weighed.change)) if score else []
    evidence = estimate_evidence(summary) | {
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
    held, waits, ends = math.inf if row.alert == "holds" else None, row.alert == "waits", row.alert == "ends"
    return Measure("plateau_wave", score, detail, evidence, summary.nicp, held=held, waits=waits, ends=ends)
