"""What a bed with no alert says first. "No alert" is said only while an alert could be raised."""

from typing import Literal

from msgspec import Struct

from edge.ward.beds.bed import Bed
from edge.ward.views.display import printable, says_nothing
from edge.ward.views.examinations import SideFlow

UNREADABLE_S = 60  # how long a tile tells of a message that could not be read
# What is said while an alert's delay runs, with the gravest first.
_PENDING = {
    "flow_critical": "Possible critical flow",
    "plateau_wave": "Possible wave",
    "plateau_prolonged": "Wave goes on",
    "cuff_wanted": "Possible wave",
    "cushing": "Possible Cushing response",
    "icp_high": "ICP over limit",
    "cpp_low": "CPP under limit",
    "flow_poor": "Possible poor flow",
    "flow_fast": "Possible fast flow",
    "confirm_side": "Probe may have moved",
    "exam_due": "Examination due",
}

# `concern` stands out without the colour of an alert, and `idle` is a bed that is not being watched.
Look = Literal["calm", "concern", "idle"]


class Headline(Struct, frozen=True):
    words: str
    aside: str = ""
    look: Look = "calm"


def headline_of(bed: Bed, flows: list[SideFlow], now: float) -> Headline:
    """For a bed that is in contact."""
    summary, mode = bed.latest, bed.mode
    if now - bed.unreadable_at.get("alert", -UNREADABLE_S) < UNREADABLE_S:
        return Headline("Alerts unknown", "check at the bedside", "concern")
    if mode == "empty":
        return Headline("Empty bed", look="idle")
    if mode == "standby":
        return Headline("STANDBY", "no alerts", "idle")
    if mode not in ("learning", "monitoring") and not bed.blind:
        return Headline(printable(str(mode), 30).capitalize(), "unknown mode", "concern")
    pending = bed.known.pending or ()
    coming = next((words for kind, words in _PENDING.items() if kind in pending), None)
    bad = next((each for each in flows if each.bad), None)
    if bed.is_between_checks:
        return Headline("Not watched", "spot checks only", "concern" if bad else "idle")
    if summary is None or says_nothing(summary):
        return Headline("Waiting for data")
    if summary.quality == "unusable":
        return Headline("No usable signal", look="concern")
    if "no_fv" in summary.flags:
        return Headline("No Doppler probe", look="concern")
    if coming:
        return Headline(coming, "no alert yet", "concern")
    if bad:
        return Headline(bad.words.capitalize(), f"{bad.side} side", "concern")
    if bed.blind:
        return Headline("BLINDED", look="concern")
    if bed.spot_checks:
        return Headline("Spot check", "probe is on")
    if summary.nicp_withheld:
        return Headline("ICP not watched", look="concern")
    learning = mode == "learning"
    screen = printable(summary.screen or "", 20)
    if screen not in ("reassuring", ""):
        look: Look = "calm" if screen == "uncertain" else "concern"
        return Headline(f"Screen {screen}", "learning" * learning, look)
    return Headline("Learning" if learning else "No alert", screen and f"screen {screen}")
