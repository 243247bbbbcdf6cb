"""What of a message may be shown, and in which words. Both viewers get their text from here."""

import math
from collections.abc import Collection, Mapping
from typing import get_args

from edge.alerts.table import CHANNELS
from edge.conditions import CONDITIONS
from edge.messages import Exam, Quality, Summary, WindowFlag
from edge.protocol.reports import Health
from edge.protocol.wording import ALERT_NAMES

# The worst first.
FLOWS = {
    "spikes": "systolic spikes only",
    "reversed": "reversed flow",
    "no_diastole": "no diastolic flow",
    "poor": "poor flow",
    "fast": "very fast flow",
    "little_pulse": "hardly a pulse",
    "borderline": "borderline flow",
    "normal": "normal flow",
}
UNCONFIRMED = "Calibration UNCONFIRMED"
_FLAGS = {
    "no_abp": "No arterial line",
    "no_fv": "No Doppler probe",
    "beats_left_out": "Some beats left out",
    "missing": "some or all samples missing",
    "spikes": "glitches removed",
    "clipped": "peaks cut off",
    "no_net_flow": "no net forward flow",
    "low_rate": "sampled slowly",
    "zero": "reads no pressure, as when open to air",
    "out_of_range": "impossible values",
    "flush": "held high, as in a flush",
    "flat": "flat trace",
    "damped": "damped trace, as with a clot or air in the line",
    "dropout": "the signal drops out",
    "inverted": "the trace is upside down, so reverse it on the Doppler machine",
    "noise": "noisy trace",
    "no_pulse": "no clear pulse",
    "heart_rate": "pulse too fast or too slow to measure",
    "other_rhythm": "a rhythm that is not the heart's, such as vibration",
    "unpaired": "its beats do not match the arterial line's",
    "lag_uncertain": "its timing against the arterial line is unsure",
    "numerics": "numbers only, with no trace",
    "beat_averaged": "averages only, with no trace",
    "model_implausible": "one of the ICP methods does not fit, and is left out",
    "unlike_training": "unlike the patients that the model learned from",
    "weak_echo": "the echo is too weak, so aim the probe",
    "interference": "other sounds cover the echo",
    "overloaded": "the sound is too loud, so turn the Doppler's volume down",
    "aliased": "the flow is faster than the Doppler's scale",
    "no_direction": "its sound does not show which way the blood flows",
    "cut_short": "Only a few seconds measured so far",
}
# The other flags are no faults of the signal. They are shown as labels, or from the status.
_MODES = {*get_args(WindowFlag), *CONDITIONS} - _FLAGS.keys()
_LIMITS = {"icp_high": "ICP >", "cpp_low": "CPP <"}
_MAX_FLAGS = 12


def printable(text: str, length: int = 300) -> str:
    """Has no escape code, line end or change of writing direction left in it."""
    kept = "".join(letter if letter.isprintable() else "?" for letter in text[:length])
    return kept if len(text) <= length else f"{kept[:-3]}..."


def plausible(value: object) -> float | None:
    return value if isinstance(value, int | float) and abs(value) < 1000 else None


def title(kind: str) -> str:
    """A later release's kind of alert is shown under its own name."""
    return ALERT_NAMES.get(kind) or printable(kind, 40).replace("_", " ").capitalize() or "Alert"


def flow(name: str | None) -> str:
    return FLOWS.get(name or "") or printable(name or "flow not judged", 30).replace("_", " ")


def patient(child: object, conditions: object) -> dict[str, str]:
    """By its name, what each fact about the patient does to the results."""
    facts = {"Child": "children's limits and flow rule; the estimate is not validated"} if child else {}
    for name in conditions[: 2 * len(CONDITIONS)] if isinstance(conditions, list) else ():
        if effect := CONDITIONS.get(str(name)):  # type: ignore[call-overload]
            outcome = "no ICP estimate or screen" if effect.withholds else "normal flow does not reassure"
            facts[effect.name] = f"{outcome}, since {effect.why}"
        else:
            facts[title(str(name))] = "this page does not know its effect"
    return facts


def estimate_of(summary: Summary | Exam) -> tuple[float, float, float] | None:
    """The estimate and the ends of its interval: all three or none.

    An earlier release can put ICP above the arterial pressure, which is no estimate.
    """
    nicp, low, high = map(plausible, (summary.nicp, summary.nicp_low, summary.nicp_high))
    if summary.quality == "unusable" or nicp is None or low is None or high is None:
        return None
    return (nicp, low, high) if low <= nicp <= high and (summary.ncpp or 0) >= 0 else None


def whole(value: float, low: float, high: float) -> tuple[int, ...]:
    """Rounding never narrows an interval."""
    return round(value), math.floor(low), math.ceil(high)


def cpp_of(summary: Summary | Exam) -> tuple[int, ...] | None:
    """In whole mmHg, with the interval that the estimate's gives it."""
    estimate, ncpp = estimate_of(summary), plausible(summary.ncpp)
    if estimate is None or ncpp is None:
        return None
    nicp, low, high = estimate
    return whole(ncpp, max(ncpp + nicp - high, 0), ncpp + nicp - low)


def rise_of(summary: Summary) -> float | None:
    """0 is shown as "no clear rise", so it is left out where the unit could not have seen a rise."""
    rise = plausible(summary.nicp_rise) if estimate_of(summary) else None
    if {"cuff_wanted", "spot_checks"} & set(summary.flags) and round(rise or 0) <= 0:
        return None
    return None if summary.nicp_trusted is False and not round(rise or 0) else rise


def usable_channels(summary: Summary) -> set[str]:
    probes = {f"fv_{name}" for name, side in summary.sides.items() if side.quality != "unusable"}
    return probes if summary.abp_mean is None else {"abp", *probes}


def quality_of(summary: Summary, had: Collection[str]) -> Quality:
    """Of the signals that this patient has or `had`. A line or probe that was never put on is no fault."""
    present = {*had, *usable_channels(summary)}
    named = {"abp", *(f"fv_{name}" for name in summary.sides)}
    sides = [side.quality for name, side in summary.sides.items() if f"fv_{name}" in present]
    only_absent = named - present and set(sides) == {"good"} and not _faults(summary, present)
    return "good" if summary.quality == "degraded" and only_absent else summary.quality


def reasons(summary: Summary) -> list[str]:
    """What is amiss with the signals, or absent from them."""
    flags = ["cut_short"] if "cut_short" in summary.flags else summary.flags[:_MAX_FLAGS]
    return [_reason(printable(flag, 60)) for flag in flags if flag not in _MODES]


def says_nothing(summary: Summary) -> bool:
    """Watching began so late in this window that it tells nothing of the signals."""
    return "cut_short" in summary.flags and summary.quality == "unusable"


def _faults(summary: Summary, present: Collection[str]) -> list[str]:
    absent = tuple(name for name in CHANNELS if name not in present)
    harmless = [*_MODES, *["no_abp"] * ("abp" in absent), *(f"{r}_no_direction" for r in CHANNELS)]
    return [flag for flag in summary.flags if flag not in harmless and not flag.startswith(absent)]


def _reason(flag: str) -> str:
    role = next((role for role in CHANNELS if flag.startswith(f"{role}_")), None)
    name = flag.removeprefix(f"{role}_")
    words = _FLAGS.get(name) or f'the unit notes "{name.replace("_", " ")}", which this page does not know'
    return f"{CHANNELS[role]}: {words}" if role else words[0].upper() + words[1:]


def modes(summary: Summary) -> list[str]:
    """What changes the meaning of the estimate."""
    offset, doubted = plausible(summary.nicp_offset), "calibration_unconfirmed" in summary.flags
    calibration = UNCONFIRMED if doubted else "Calibrated" * (offset is not None)
    probes = [role for role in usable_channels(summary) if role != "abp" and "cut_short" not in summary.flags]
    labels = [
        calibration if offset is None else f"{calibration} {offset:+z.0f} mmHg",
        "Model trained on simulation" * ("trained_on_simulation" in summary.flags),
        "Demo signals allowed" * ("demo_allowed" in summary.flags),
        f"{CHANNELS[probes[0]]} only" if len(probes) == 1 < len(summary.sides) else "",
    ]
    return [label for label in labels if label]


def limits_of(alerts: object) -> dict[str, float]:
    """The limit of each kind of alert, from the table in a status or a command."""
    tables = alerts.items() if isinstance(alerts, Mapping) else ()
    given = {kind: plausible(table.get("limit")) for kind, table in tables if isinstance(table, Mapping)}
    return {kind: limit for kind, limit in given.items() if limit is not None}


def limits(alerts: object) -> str:
    """The two limits that staff set, in words."""
    values = limits_of(alerts)
    return ", ".join(f"{words}{values[kind]:g}" for kind, words in _LIMITS.items() if kind in values)


def problems(health: Health) -> list[str]:
    supply = ["The unit's power supply is weak"] if health.under_voltage else []
    return [*(printable(problem, 200) for problem in health.problems[:4]), *supply]


def duration(seconds: float) -> str:
    for limit_s, unit_s, unit in ((120, 1, "s"), (7200, 60, "min"), (172_800, 3600, "h")):
        if seconds < limit_s:
            return f"{seconds / unit_s:.0f} {unit}"
    return f"{seconds / 86_400:.0f} days"
