"""What is kept of a summary, an alert, a command and an examination."""

from typing import TYPE_CHECKING

from msgspec import Struct

from edge.messages import Priority, Quality, Summary
from edge.ward.views.wording import estimate_of, plausible, rise_of

if TYPE_CHECKING:
    from edge.messages import Exam as AnyExam
else:
    from edge.ward.feed.inbox import AnyExam

SIDE_COLUMNS = ("fv_left", "pi_left", "fv_right", "pi_right")
COLUMNS = (
    *("nicp", "low", "high", "rise", "degraded", "standby"),
    *("ncpp", "abp", "cuff", "hr", "fv", "pi", "icp", "score", "mx", "prx", "nprx"),
    *SIDE_COLUMNS,
)
# Values are stored as whole hundredths, which take a quarter of the room of floats.
SCALE = 100

Row = tuple[int | None, ...]


class Alerted(Struct, tag="alert"):
    id: str
    kind: str
    priority: Priority
    text: str
    ended: bool
    late: bool
    # It was cleared by a standby or by the stay's end, and not by any recovery.
    unwatched: bool
    # It was cleared because staff corrected what it rested on.
    retracted: bool = False


class Commanded(Struct, tag="command"):
    # As it was sent, with its `type` and its `by`.
    command: dict[str, object]
    ok: bool
    answer: str


class Examined(Struct, tag="exam"):
    exam: AnyExam


Event = Alerted | Commanded | Examined


def row_of(summary: Summary, quality: Quality) -> Row:
    """In the order of COLUMNS."""
    estimate = estimate_of(summary)
    sides = summary.sides.get("left"), summary.sides.get("right")
    values = (
        *(estimate or (None, None, None)),
        rise_of(summary),
        quality != "good",
        "standby" in summary.flags,
        summary.ncpp if estimate else None,
        summary.cuff_mean if summary.abp_mean is None else summary.abp_mean,
        *(summary.cuff_mean, summary.hr, summary.fv_mean, summary.pi, summary.icp, summary.wave_score),
        *(summary.mx, summary.prx, summary.nprx),
        *(value for side in sides for value in ((side.fv_mean, side.pi) if side else (None, None))),
    )
    return tuple(None if value is None else round(value * SCALE) for value in map(plausible, values))


def unnamed_stay(run: str, new_patient_t: float | None) -> str:
    """For a sender that has no stays. Each run counts as one, and so does each new patient within it."""
    return f"{run}@{float(new_patient_t or 0)}"
