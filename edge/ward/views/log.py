"""A stay's alerts, cuff pressures, examinations, marks and commands, in words."""

from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np
from msgspec import Struct, ValidationError, convert, structs

from edge.messages import Exam, Priority
from edge.protocol.commands import Command
from edge.protocol.wording import COMMAND_NAMES, in_words, type_of
from edge.ward.feed.inbox import MAX_TEXT
from edge.ward.history.corrections import SAME_CUFF_MMHG, Corrections, Void, cuff_mean
from edge.ward.history.rows import Alerted, Blinded, Commanded, Event, Examined
from edge.ward.views import display
from edge.ward.views.display import printable
from edge.ward.views.examinations import Result, result_of
from hal.readings import Floats

Kind = Literal["alert", "cuff", "exam", "mark", "command", "failed"]

# The commands of a unit, and those that only the ward knows.
_NAMES = COMMAND_NAMES | {
    "acknowledge_loss": ("acknowledgement of lost contact", "Loss of contact acknowledged"),
    "restore": ("bringing the bed back", "Bed brought back"),
    "retire": ("retiring the bed", "Bed retired"),
}
_TYPES = {type_of(kind): kind for kind in get_args(Command)}
_UNKNOWN = ("an action that this page does not know", "An action that this page does not know")
_KINDS: dict[str, Kind] = {"mark": "mark", "cuff": "cuff", "velocities": "exam"}
_SAID_BY_TITLE = ("mark", "cuff", "acknowledge")  # the unit's answer adds nothing
_WITHDRAWABLE = ("cuff", "mark", "calibrate", "reference", "examine", "velocities")
_CUFF_SLACK_S = 15  # between a cuff command and the first summary that has its mean


class Entry(Struct, kw_only=True):
    at: float
    kind: Kind
    title: str
    text: str = ""
    by: str | None = None
    # Of a command: its type, and whether it is not known to have been obeyed or refused.
    command: str | None = None
    unanswered: bool = False
    # Of an entry that can be withdrawn.
    id: str | None = None
    withdrawn: bool = False
    result: Result | None = None
    cpp: tuple[int, ...] | None = None
    # Of an alert. Its end is an entry too, with `ended`.
    priority: Priority | None = None
    ended: bool = False
    late: bool = False
    until: float | None = None
    active: bool = False
    # Watching stopped while it was active.
    unwatched: bool = False
    retracted: bool = False
    # How it ended, in the unit's words. Only an alert's first entry has this.
    outcome: str = ""


def entries(
    events: list[tuple[float, Event]], corrections: Corrections, cuffs: Floats, active_ids: set[str]
) -> list[Entry]:
    """Newest first, as `events` are. `cuffs` has the time and the cuff mean of each window with one."""
    alerts = {event.id: event for _, event in events if isinstance(event, Alerted)}
    ends = {event.id: (at, event) for at, event in events if isinstance(event, Alerted) and event.ended}
    raised = {event.id for _, event in events if isinstance(event, Alerted) and not event.ended}
    found, entered = [], []
    for at, event in events:
        if isinstance(event, Alerted):
            until, end = ends.get(event.id, (None, event))
            found.append(_alert(at, event, until, end, event.id in active_ids))
            if end.ended and not (event.ended and event.id in raised):
                found[-1].outcome = printable(end.text, MAX_TEXT)
        elif isinstance(event, Examined):
            found.append(_exam(at, event.exam, corrections.voids))
        elif isinstance(event, Blinded):
            text = "The unit gave no estimate, and no alert about the patient."
            found.append(Entry(at=at, kind="command", title="Blinded for a study", text=text))
        elif isinstance(event, Commanded):
            found.append(_command(at, event, alerts))
            entered += [(at, cuff_mean(event.command))] * (found[-1].kind == "cuff")
    # An examination's result takes the place of the command that asked for it.
    asked = {entry.id: entry for entry in found if entry.id and not entry.result}
    examined = {entry.id for entry in found if entry.result}
    found = [entry for entry in found if entry.result or entry.id not in examined]
    for entry in found:
        entry.by, entry.withdrawn = asked.get(entry.id or "", entry).by, entry.id in corrections.withdrawn
    # A patient monitor's cuff pressures are known only by the change that they make to the summaries.
    for at, mean in cuffs[np.diff(cuffs[:, 1], prepend=-1) != 0].tolist():
        before = [value for when, value in entered if when < at + _CUFF_SLACK_S]
        restored = any(abs(at - when) < _CUFF_SLACK_S for when in corrections.withdrawn.values())
        if not restored and not any(abs(value - mean) < SAME_CUFF_MMHG for value in before[:3]):
            found.append(Entry(at=at, kind="cuff", title=f"Cuff mean {mean:.0f} mmHg"))
    return sorted(found, key=lambda entry: -entry.at)


def _alert(at: float, alert: Alerted, until: float | None, end: Alerted, active: bool) -> Entry:
    ending = "closed" if alert.kind == "confirm_patient" else "ended"
    ending = "no longer watched" if end.unwatched else ending
    ending = "ended, but not by recovery" if end.retracted else ending
    return Entry(
        at=at,
        kind="alert",
        title=display.title(alert.kind) + f" ({ending})" * alert.ended,
        unwatched=end.unwatched,
        retracted=end.retracted,
        text=printable(alert.text, MAX_TEXT) + " Its end was not recorded." * (until is None and not active),
        priority=alert.priority,
        ended=alert.ended,
        late=alert.late,
        until=until,
        active=active and until is None,
    )


def _exam(at: float, exam: Exam, spoiled: list[Void]) -> Entry:
    cuffs = [void.cuff_mmhg for void in spoiled if void.cuff_mmhg and void.start <= at <= void.end]
    if any(abs(cuff - (exam.pressure_mmhg or 0)) < SAME_CUFF_MMHG for cuff in cuffs):
        exam = structs.replace(exam, nicp=None, nicp_withheld="Its cuff pressure was withdrawn")
    result = result_of(exam, at)
    title, text = f"Examined {exam.side}: {result.words}", "".join(f"{line}. " for line in result.lines)
    cpp = display.cpp_of(exam)
    return Entry(at=at, kind="exam", title=title, text=text.strip(), id=exam.id, result=result, cpp=cpp)


def _command(at: float, event: Commanded, alerts: Mapping[str, Alerted]) -> Entry:
    command, by = event.command, event.command.get("by")
    name = str(command.get("type"))
    (asked, done), values = _NAMES.get(name, _UNKNOWN), _values(name, command, alerts)
    if not event.ok:
        values = f"“{values}”" if name == "mark" else values
        done = f"{'No answer' if event.unanswered else 'Failed'}: {asked}"
    elif name == "mark":
        done = ""
    elif name == "silence" and not command.get("seconds"):
        done = "Silence ended"
    return Entry(
        at=at,
        kind=_KINDS.get(name, "command") if event.ok else "failed",
        title=f"{done} {values}".strip() if values else done.rstrip(",:"),
        text="" if event.ok and values and name in _SAID_BY_TITLE else printable(event.answer, MAX_TEXT),
        by=printable(by, 64) if isinstance(by, str) else None,
        command=printable(name, 40),
        unanswered=event.unanswered,
        id=str(command["id"]) if event.ok and name in _WITHDRAWABLE and "id" in command else None,
    )


def _values(name: str, command: Mapping[str, object], alerts: Mapping[str, Alerted]) -> str:
    """What a title gives of the command besides its name. Limits are as short as on the tile."""
    if name == "mark":
        return printable(str(command.get("text")), 500)
    if name == "limits":
        return display.limits(command.get("alerts")) or "changed"
    if name == "acknowledge":
        alert = alerts.get(str(command.get("alert")))
        return display.title(alert.kind) if alert else "an alert"
    if name == "silence" or name not in _TYPES:
        return ""
    # A later release's command may have keys that this one does not know.
    known = {key: value for key, value in command.items() if key in _TYPES[name].__struct_fields__}
    try:
        typed = convert(known | {"v": 1, "id": "any", "time": "1970-01-01T00:00:00Z"}, _TYPES[name])
    except ValidationError:
        return ""
    return printable(in_words(typed), 500)
