"""The published bedside rules, which need no baseline and no arterial line. They are for adults."""

from typing import NamedTuple

from msgspec import Struct

from edge.inference import tuning
from edge.messages import Screen, Side, SideName, Summary
from edge.methods import published
from edge.signals.timebase import WINDOW_S


class _Test(NamedTuple):
    key: str
    limit: float
    falling: bool
    words: str


_TESTS = {
    "pi_raised": _Test("pi", published.NORMAL_PI_UNDER, False, "raised"),
    "pi_high": _Test("pi", published.HIGH_PI_OVER, False, "high"),
    "pi_of_a_wave": _Test("pi", published.WAVE_PI_OVER, False, "high"),
    "diastolic_lowish": _Test("fv_dia", published.NORMAL_FVD_OVER_CM_S, True, "rather low"),
    "diastolic_low": _Test("fv_dia", published.LOW_FVD_UNDER_CM_S, True, "low"),
    "mean_low": _Test("fv_mean", published.LOW_FVM_UNDER_CM_S, True, "low"),
    # It grows with the blood pressure, so it never makes flow abnormal.
    "formula_raised": _Test("nicp_fvd", published.RAISED_DIASTOLIC_FORM_OVER_MMHG, False, "gives"),
}
_REASONS = {
    "pi": "pulsatility index is {}, at {:.2f}",
    "fv_dia": "diastolic velocity is {}, at {:z.0f} cm/s",
    "fv_mean": "mean velocity is {}, at {:z.0f} cm/s",
    "nicp_fvd": "the diastolic formula {} {:.0f} mmHg",
}
_RACT = {"pi_high", "diastolic_low", "mean_low"}


class Findings(Struct):
    recent: dict[str, list[float]] = {}
    unseen_s: dict[str, float] = {}
    findings: list[str] = []


def screen(probes: dict[SideName, Findings], summary: Summary) -> tuple[Screen | None, list[str]]:
    """None until a probe has been usable for 30 s, and while none is."""
    read = {name: _read(probes.setdefault(name, Findings()), side) for name, side in summary.sides.items()}
    readings = {name: values for name, values in read.items() if values}
    if all(summary.sides[name].fv_dia is None for name in readings):
        return None, []
    findings = [set(probes[name].findings) for name in readings]
    if not any(findings):
        where = "both sides" if len(readings) > 1 else f"the {min(readings)}, the only side measured"
        return "reassuring", [f"Flow is normal on {where}, which makes raised ICP less likely"]
    reasons = [reason for name, values in readings.items() for reason in _reasons(name, probes[name], values)]
    abnormal = any(len(found & _RACT) >= 2 or "pi_of_a_wave" in found for found in findings)
    return "abnormal" if abnormal else "uncertain", reasons


def _reasons(name: SideName, probe: Findings, values: dict[str, float]) -> list[str]:
    # The graver finding of a value comes later in the table, and replaces the milder.
    gravest = {_TESTS[finding].key: _TESTS[finding] for finding in probe.findings}
    return [
        f"On the {name}, {_REASONS[key].format(test.words, values[key])}" for key, test in gravest.items()
    ]


def _read(probe: Findings, side: Side) -> dict[str, float]:
    """Brings the probe's findings up to date, and gives the values that they rest on."""
    known = {}
    for key in _REASONS:
        recent = probe.recent.setdefault(key, [])
        if side.fv_dia is not None and (value := getattr(side, key)) is not None:
            recent.append(value)
            del recent[: -tuning.SCREEN_WINDOWS]
            probe.unseen_s[key] = 0
        elif recent:
            probe.unseen_s[key] += WINDOW_S
            if probe.unseen_s[key] > tuning.SCREEN_MEMORY_S:
                recent.clear()
        if len(recent) >= tuning.SMOOTHED_WINDOWS:
            known[key] = sorted(recent)[len(recent) // 2]
    probe.findings = [
        name
        for name, (key, limit, falling, _) in _TESTS.items()
        if key in known
        and (limit - known[key] if falling else known[key] - limit)
        >= -tuning.SCREEN_MARGIN * limit * (name in probe.findings)
    ]
    return known if "fv_dia" in known else {}
