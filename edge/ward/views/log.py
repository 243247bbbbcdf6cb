"""A stay's alerts, cuff pressures, examinations, marks and commands, in words."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from msgspec import Struct, structs

from edge.messages import Exam, Priority
from edge.ward.feed.inbox import MAX_TEXT
from edge.ward.history.rows import Alerted, Commanded, Event, Examined
from edge.ward.history.withdrawals import SAME_CUFF_MMHG, Void, cuff_mean, voids, withdrawals
from edge.ward.views import wording
from edge.ward.views.examinations import Result, result_of
from edge.ward.views.wording import plausible, printable
from hal.readings import Floats

_TITLES = {
    "admit": "Admitted",
    "new_patient": "Admitted",
    "discharge": "Discharged",
    "standby": "Standby",
    "resume": "Resumed",
    "zero": "Line zeroed",
    "acknowledge_loss": "Loss of contact acknowledged",
    "retire": "Bed retired",
    "examine": "Examination begun",
    "patient": "Patient's details changed",
    "withdraw": "Entry withdrawn",
}
_WITHDRAWABLE = ("cuff", "mark", "calibrate", "examine", "velocities")
# Between a cuff command and the first summary that has its mean.
_CUFF_SLACK_S = 15


class Entry(Struct, kw_only=True):
    at: float
    kind: Literal["alert", "cuff", "exam", "mark", "command", "failed"]
    title: str
    text: str = ""
    by: str | None = None
    # Of an entry that can be withdrawn.
    id: str | None = None
    withdrawn: bool = False
    result: Result | None = None
    # Of an alert. Its end is an entry too, with `ended`.
    priority: Priority | None = None
    ended: bool = False
    late: bool = False
    until: float | None = None
    active: bool = False
    # Watching stopped while it was active.
    unwatched: bool = False
    retracted: bool = False


def entries(events: list[tuple[float, Event]], cuffs: Floats, active_ids: set[str]) -> list[Entry]:
    """Newest first, as `events` are. `cuffs` has the time and the cuff mean of each window with one."""
    alerts = {event.id: event for _, event in events if isinstance(event, Alerted)}
    ends = {event.id: (at, event) for at, event in events if isinstance(event, Alerted) and event.ended}
    withdrawn, spoiled = withdrawals(events), voids(events)
    found, entered = [], []
    for at, event in events:
        if isinstance(event, Alerted):
            until, end = ends.get(event.id, (None, event))
            found.append(_alert(at, event, until, end, event.id in active_ids))
        elif isinstance(event, Examined):
            found.append(_exam(at, event.exam, spoiled))
        elif isinstance(event, Commanded):
            found.append(_command(at, event, alerts))
            entered += [(at, cuff_mean(event.command))] * (found[-1].kind == "cuff")
    # An examination's result takes the place of the command that asked for it.
    asked = {entry.id: entry for entry in found if entry.id and not entry.result}
    examined = {entry.id for entry in found if entry.result}
    found = [entry for entry in found if entry.result or entry.id not in examined]
    for entry in found:
        entry.by, entry.withdrawn = asked.get(entry.id or "", entry).by, entry.id in withdrawn
    # A patient monitor's cuff pressures are known only by the change that they make to the summaries.
    for at, mean in cuffs[np.diff(cuffs[:, 1], prepend=-1) != 0].tolist():
        before = [value for when, value in entered if when < at + _CUFF_SLACK_S]
        restored = any(abs(at - when) < _CUFF_SLACK_S for when in withdrawn.values())
        if not restored and not any(abs(value - mean) < SAME_CUFF_MMHG for value in before[:3]):
            found.append(Entry(at=at, kind="cuff", title=f"Cuff mean {mean:.0f} mmHg"))
    return sorted(found, key=lambda entry: -entry.at)


def _alert(at: float, alert: Alerted, until: float | None, end: Alerted, active: bool) -> Entry:
    ending = "closed" if alert.kind == "confirm_patient" else "ended"
    ending = "no longer watched" if end.unwatched else "taken back" if end.retracted else ending
    return Entry(
        at=at,
        kind="alert",
        title=wording.title(alert.kind) + f" ({ending})" * alert.ended,
        unwatched=end.unwatched,
        retracted=end.retracted,
        text=printable(alert.text, MAX_TEXT),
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
    return Entry(at=at, kind="exam", title=title, text=text.strip(), id=exam.id, result=result)


def _command(at: float, event: Commanded, alerts: Mapping[str, Alerted]) -> Entry:
    command, by = event.command, event.command.get("by")
    name = str(command.get("type"))
    entry = Entry(
        at=at,
        kind="command",
        title=_TITLES.get(name) or wording.title(name),
        text=printable(event.answer, MAX_TEXT),
        by=printable(by, 64) if isinstance(by, str) else None,
        id=str(command["id"]) if event.ok and name in _WITHDRAWABLE and "id" in command else None,
    )
    if not event.ok:
        entry.kind, entry.title = "failed", f"Failed: {printable(name, 40).replace('_', ' ')}"
    elif name == "mark":
        entry.kind, entry.title, entry.text = "mark", printable(str(command.get("text")), 500), ""
    elif name == "cuff":
        ends = [plausible(command.get(key)) or 0 for key in ("sys_mmhg", "dia_mmhg")]
        mean = cuff_mean(command)
        words = "{:.0f}/{:.0f} ({:.0f})".format(*ends, mean) if all(ends) else f"mean {mean:.0f}"
        entry.kind, entry.title, entry.text = "cuff", f"Cuff {words} mmHg", ""
    elif name == "acknowledge":
        alert = alerts.get(str(command.get("alert")))
        entry.title, entry.text = f"Acknowledged {wording.title(alert.kind) if alert else 'an alert'}", ""
    elif name == "calibrate":
        entry.title = f"Calibrated to ICP {plausible(command.get('icp_mmhg')) or 0:g} mmHg"
    elif name == "velocities":
        entry.kind, entry.title = "exam", f"Typed velocities, {printable(str(command.get('side')), 10)}"
    elif name == "remind":
        entry.title = "Reminder set" if command.get("minutes") else "Reminder ended"
    elif name == "silence":
        entry.title = "Silenced" if command.get("seconds") else "Silence ended"
    elif name == "limits":
        entry.title = f"Limits {wording.limits(command.get('alerts')) or 'changed'}"
    return entry
