"""What is kept of a summary, an alert, a command and an examination."""

from msgspec import Struct

from edge.messages import Priority, Quality, Summary
from edge.ward.feed.inbox import AnyExam
from edge.ward.views.display import estimate_of, plausible, rise_of

SIDE_COLUMNS = ("fv_left", "pi_left", "fv_right", "pi_right")
FIRST_COLUMNS = (
    *("nicp", "low", "high", "rise", "degraded", "standby"),
    *("ncpp", "abp", "cuff", "hr", "fv", "pi", "icp", "score", "mx", "prx", "nprx"),
)
COLUMNS = FIRST_COLUMNS + SIDE_COLUMNS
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
    # No answer has come, so it is not known whether it was obeyed.
    unanswered: bool = False


class Examined(Struct, tag="exam"):
    exam: AnyExam


class Configured(Struct, tag="configured"):
    """What a status said was in force. It is noted at each change, and may repeat the one before."""

    # By kind of alert.
    limits: dict[str, float]
    child: bool
    conditions: list[str]


class Blinded(Struct, tag="blinded"):
    """Noted once for each run in which the unit was blinded."""


Event = Alerted | Commanded | Examined | Configured | Blinded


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
