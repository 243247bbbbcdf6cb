"""The latest window's numbers as a tile shows them, and the labels that say what they rest on."""

import math

from msgspec import Struct

from edge.messages import Quality, Summary
from edge.ward.beds.bed import Bed
from edge.ward.views import display
from edge.ward.views.display import plausible, printable

_MAX_REASONS = 8  # the screen can find fault with four values on each side


class Reading(Struct):
    """Each estimate is a value and the ends of its interval, in mmHg."""

    quality: Quality
    reasons: list[str]
    icp: tuple[int, ...] | None
    cpp: tuple[int, ...] | None
    rise: int | None
    # False where only the interval should be read.
    trusted: bool
    # Why there is no estimate, if the unit says.
    withheld: str | None
    screen_reasons: list[str]
    abp: float | None
    hr: float | None
    reference: float | None
    # None where they would be the average of two sides that disagree.
    fv: float | None
    pi: float | None


def reading_of(summary: Summary, had: set[str]) -> Reading | None:
    if display.says_nothing(summary):
        return None
    estimate, rise = display.estimate_of(summary), display.rise_of(summary)
    agree = len({side.flow for side in summary.sides.values() if side.quality != "unusable"}) < 2
    return Reading(
        display.quality_of(summary, had),
        display.reasons(summary),
        display.whole(*estimate) if estimate else None,
        display.cpp_of(summary),
        None if rise is None else round(rise),
        summary.nicp_trusted is not False and "spot_checks" not in summary.flags,
        summary.nicp_withheld and printable(summary.nicp_withheld),
        [printable(reason, 200) for reason in summary.screen_reasons[:_MAX_REASONS]],
        *map(plausible, (summary.abp_mean, summary.hr, summary.icp)),
        *(plausible(value) if agree else None for value in (summary.fv_mean, summary.pi)),
    )


def labels_of(bed: Bed, now: float, *, current: bool) -> list[str]:
    """Of a unit that is lost, only what is true of the patient is left."""
    status, summary = bed.known, bed.latest if current else None
    is_watched = current and bed.stay and not bed.spot_checks and not (summary and summary.nicp_withheld)
    limits = display.limits(status.limits) if is_watched else ""
    labels = [
        *display.patient(status.child, status.conditions),
        *(display.modes(summary) if summary else []),
        _cuff(bed, now) if current else "",
        limits and f"Limits {limits}",
        "Replay" * bed.replay,
    ]
    return [label for label in labels if label]


def _cuff(bed: Bed, now: float) -> str:
    status, summary = bed.known, bed.latest
    needed = summary is not None and summary.abp_mean is None and "cut_short" not in summary.flags
    if (mean := plausible(status.cuff_mean)) and status.cuff_age_s is not None:
        if bed.clock.origin is None or status.run != bed.run:
            return ""
        age_s = max(now - bed.status_at, 0) + status.cuff_age_s
        age = display.duration(age_s) if age_s >= 7200 else f"{age_s // 60:.0f} min"
        due = needed and age_s > (status.cuff_valid_s or math.inf)
        return f"Cuff {'DUE: last ' * due}mean {mean:.0f} mmHg, {age} ago"
    if summary and (mean := plausible(summary.cuff_mean)):
        return f"Cuff mean {mean:.0f} mmHg"
    if needed and "abp" not in bed.had:
        return "Needs a cuff pressure" + ": CPP not watched" * (not bed.spot_checks and not bed.blind)
    has_estimate = summary is not None and summary.nicp is not None
    return "Arterial line unusable: CPP not watched" if needed and has_estimate else ""
