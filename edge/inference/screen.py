"""The published bedside rules, which need no baseline and no arterial line. They are for adults."""

from typing import NamedTuple

from msgspec import Struct

from edge.messages import Screen, Side, SideName, Summary
from edge.signals.timebase import WINDOW_S

NORMAL_PI_UNDER, HIGH_PI_OVER = 1.25, 1.4

_FIRST_WINDOWS, _KEPT_WINDOWS = 3, 7
# A finding stands until its value is back by this share, and outlasts its signal by this long.
_MARGIN = 0.06
_REMEMBERED_S = 120


class _Test(NamedTuple):
    key: str
    limit: float
    falling: bool
    words: str


_TESTS = {
    # Bouzat 2016: normal is neither of these, on both sides.
    "pi_raised": _Test("pi", NORMAL_PI_UNDER, False, "pulsatility index is raised, at {:.2f}"),
    "diastolic_lowish": _Test("fv_dia", 25, True, "diastolic velocity is rather low, at {:z.0f} cm/s"),
    # Ract 2007: abnormal is any two of these.
    "pi_high": _Test("pi", HIGH_PI_OVER, False, "pulsatility index is high, at {:.2f}"),
    "diastolic_low": _Test("fv_dia", 20, True, "diastolic velocity is low, at {:z.0f} cm/s"),
    "mean_low": _Test("fv_mean", 30, True, "mean velocity is low, at {:z.0f} cm/s"),
    # The best cuts of the diastolic formula in Rasulo 2022 and Rasulo 2017.
    "formula_raised": _Test("nicp_fvd", 20.5, False, "the diastolic formula gives {:.0f} mmHg"),
    "formula_high": _Test("nicp_fvd", 24.8, False, "the diastolic formula gives {:.0f} mmHg"),
}
_KEYS = ("pi", "fv_dia", "fv_mean", "nicp_fvd")
_RACT = {"pi_high", "diastolic_low", "mean_low"}


class Probe(Struct):
    recent: dict[str, list[float]] = {}
    unseen_s: dict[str, float] = {}
    findings: list[str] = []


def screen(probes: dict[SideName, Probe], summary: Summary) -> tuple[Screen | None, list[str]]:
    """None until a probe has been usable for 30 s, and while none is."""
    readings = {}
    for name, side in summary.sides.items():
        if found := _read(probes.setdefault(name, Probe()), side):
            readings[name] = found
    if all(summary.sides[name].fv_dia is None for name in readings):
        return None, []
    findings = [set(probes[name].findings) for name in readings]
    if not any(findings):
        where = (
            "on both sides" if len(readings) > 1 else f"on the {next(iter(readings))}, the only side measured"
        )
        return "reassuring", [f"Flow is normal {where}, which makes raised ICP less likely"]
    reasons = [reason for name, values in readings.items() for reason in _reasons(name, probes[name], values)]
    abnormal = any(len(found & _RACT) >= 2 or {"pi_high", "formula_high"} <= found for found in findings)
    return "abnormal" if abnormal else "uncertain", reasons


def _reasons(name: SideName, probe: Probe, values: dict[str, float]) -> list[str]:
    # The graver finding of a value comes later in the table, and replaces the milder.
    gravest = {_TESTS[finding].key: _TESTS[finding] for finding in probe.findings}
    return [f"On the {name}, {test.words.format(values[key])}" for key, test in gravest.items()]


def _read(probe: Probe, side: Side) -> dict[str, float]:
    """Brings the probe's findings up to date, and gives the values that they rest on."""
    known = {}
    for key in _KEYS:
        recent = probe.recent.setdefault(key, [])
        if side.fv_dia is not None and (value := getattr(side, key)) is not None:
            recent.append(value)
            del recent[:-_KEPT_WINDOWS]
            probe.unseen_s[key] = 0
        elif recent:
            probe.unseen_s[key] += WINDOW_S
            if probe.unseen_s[key] > _REMEMBERED_S:
                recent.clear()
        if len(recent) >= _FIRST_WINDOWS:
            known[key] = sorted(recent)[len(recent) // 2]
    probe.findings = [
        name
        for name, (key, limit, falling, _) in _TESTS.items()
        if key in known
        and (limit - known[key] if falling else known[key] - limit)
        >= -_MARGIN * limit * (name in probe.findings)
    ]
    return known if "fv_dia" in known else {}
