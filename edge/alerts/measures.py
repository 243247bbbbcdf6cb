"""What each window's estimate gives the alerts to judge, with the words and the evidence that go with it."""

import math
from collections.abc import Iterator

from edge.alerts.arbiter import Measure
from edge.inference.likeness import constricted
from edge.inference.plateau import Verdict
from edge.inference.traits import typical
from edge.messages import Summary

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


def level_measures(summary: Summary, icp: float | None, *, icp_counts: bool) -> Iterator[Measure]:
    """`icp` is the estimate to act on. It is above `nicp` while a calibration that lowers it is in doubt."""
    evidence = estimate_evidence(summary)
    if icp is not None and summary.nicp is not None:
        source = " without the unconfirmed calibration" if icp > summary.nicp else ""
        estimate = (
            f"estimate {icp:z.0f} mmHg{source} ({summary.nicp_low:z.0f} to {summary.nicp_high:z.0f}, "
            f"{summary.quality} signal)"
        )
        detail = estimate
        if (summary.nicp_rise or 0) >= 1:
            detail += f", up {summary.nicp_rise:.0f} from this patient's baseline"
        if summary.screen == "abnormal":
            detail += ", with abnormal flow"
        yield Measure("icp_high", icp if icp_counts else 0, detail, evidence, icp)
        if summary.ncpp is not None:
            cpp = round(summary.ncpp + summary.nicp - icp, 2)
            detail = f"about {cpp:z.0f} mmHg, from an ICP {estimate}"
            yield Measure("cpp_low", cpp, detail, evidence | {"ncpp": cpp}, cpp)
    elif any("no_net_flow" in side.flags for side in summary.sides.values()):
        # No estimate can be made, but pulses that move no blood are the worst that ICP can do.
        yield Measure("icp_high", math.inf, _NO_FLOW, evidence)
        yield Measure("cpp_low", 0, _NO_FLOW, evidence)


def wave_measure(score: float, verdict: Verdict, summary: Summary, after_break: bool) -> Measure:
    def share(log_change: float | None) -> float | None:
        return None if log_change is None else round(math.expm1(log_change), 3)

    change = typical([change.plain for change in verdict.comparison.changes.values()])
    signals = "line" if summary.abp_mean is not None else "cuff" if summary.cuff_mean else "velocity"
    detail = f"pulsatility {share(change.pulsatility):+z.0%}, mean velocity {share(change.fv_mean):+z.0%}"
    if (summary.nicp_rise or 0) >= 1:
        detail = f"ICP is up by about {summary.nicp_rise:.0f} mmHg, with {detail}"
    if signals == "line" and change.pressure is not None:
        detail += "" if change.crcp is None else f", closing pressure {change.crcp:+z.0f} mmHg"
        detail += f", arterial pressure {share(change.pressure):+z.0%}"
    else:
        detail += (
            ". Less sure with no arterial line, as low pressure looks the same: take a cuff pressure now"
        )
    if change.etco2 is None and all(map(constricted, verdict.comparison.changes.values())):
        detail += ". Overbreathing can look the same: check the CO2"
    if after_break:
        detail += ". This compares with the time before the break in monitoring"
    evidence = estimate_evidence(summary) | {
        "score": round(score, 2),
        "signals": signals,
        "pi_change": share(change.pulsatility),
        "fv_mean_change": share(change.fv_mean),
        "fv_sys_change": share(change.fv_sys),
        "abp_mean_change": share(change.pressure),
        "pulse_pressure_change": share(change.pulse_pressure),
        "crcp_change_mmhg": change.crcp and round(change.crcp, 2),
        "di_dif_change": change.di_dif and round(change.di_dif, 4),
        "etco2_change_mmhg": change.etco2 and round(change.etco2, 1),
    }
    return Measure("plateau_wave", score, detail, evidence, summary.nicp)
