"""Works out a status from summaries, alerts and responses, where no status tells of them.

That is so for a sender that publishes none, and for a unit that died while the viewer was away: the broker
keeps its messages, but its last will takes the place of its last status.
"""

from collections.abc import Sequence

from msgspec import structs

from edge.messages import Alert, Mode, Summary
from edge.protocol.reports import Response, Status
from edge.signals.timebase import WINDOW_S
from edge.ward.feed.inbox import MAX_ACTIVE

# The messages that wait in a unit's outbox and at the broker, and so may come late.
Queued = Summary | Alert | Response

_MODE_AFTER: dict[object, Mode] = {"standby": "standby", "resume": "learning"}
_FOLLOWED = ("acknowledge", "admit", "new_patient", "patient", "discharge", *_MODE_AFTER)
_OF_UNIT = ("device", "run", "time", "state", "reason", "source", "version", "t")


def is_followed(message: Queued) -> bool:
    """Whether it can change what is worked out here."""
    command = getattr(message, "command", None)
    return not isinstance(message, Response) or (
        isinstance(command, dict) and command.get("type") in _FOLLOWED
    )


def at_death(last: Status | None, set_aside: list[Status], queued: Sequence[Queued], will: Status) -> Status:
    """The `queued` messages came after the `last` status. Whole runs may have begun and ended in them."""
    by_stay = {each.stay: each for each in set_aside}
    status = inferred(last or structs.replace(will, alerts=[]), queued, by_stay)
    if status.run != will.run:
        # A backlog from an earlier run is told by its date.
        between = [str(each.run) for each in queued if each.time and status.time and each.time > status.time]
        for run in [*dict.fromkeys(run for run in between if run not in (status.run, will.run)), will.run]:
            # After a restart, a unit sounds again for whatever still holds.
            status = inferred(structs.replace(status, run=run, t=None, acknowledged=[]), queued, by_stay)
    return structs.replace(status, state=will.state, reason=will.reason, source=will.source, blind=will.blind)


def inferred(status: Status, queued: Sequence[Queued], by_stay: dict[str | None, Status]) -> Status:
    """Applies the `queued` messages of the status's run, in any order. It may already show some of them.

    `by_stay` gathers the last that was known of each stay, since one may be taken up again after a power cut.
    """
    since_t = -1 if status.t is None else status.t
    for message in sorted((each for each in queued if each.run == status.run), key=_order):
        by_stay[status.stay], t = status, message.t or 0
        is_new = t >= since_t if isinstance(message, Response) else t > since_t
        if is_new and message.stay not in (None, status.stay):
            status = _moved(status, message.stay, by_stay, queued)
        if message.stay not in (None, status.stay):
            continue
        # An alert that a command raises or clears bears the time of the window before.
        if isinstance(message, Alert) and t > since_t - 2 * WINDOW_S:
            status = _after_alert(status, message)
        elif isinstance(message, Summary) and is_new:
            status = structs.replace(status, mode=mode_of(message))
        elif isinstance(message, Response) and is_new:
            status = _after_response(status, message)
    return status


def mode_of(summary: Summary) -> Mode:
    """Only a unit that has a baseline gives a score."""
    if "standby" in summary.flags:
        return "standby"
    return "learning" if summary.wave_score is None else "monitoring"


def _order(message: Queued) -> tuple[float, int]:
    return message.t or 0, getattr(message, "seq", 0)


def _moved(
    status: Status, stay: str | None, by_stay: dict[str | None, Status], queued: Sequence[Queued]
) -> Status:
    """A stay comes back only after a power cut."""
    if stay not in by_stay:
        return _begun(status, stay)
    responses = [each for each in queued if isinstance(each, Response) and each.stay == stay]
    if not (joined := next((each.joined for each in responses if each.joined), None)):
        return status
    parts = [by_stay[each] for each in (stay, *joined) if each in by_stay]
    return _joined(structs.replace(status, stay=stay), parts, queued)


def _begun(status: Status, stay: str | None) -> Status:
    """A new stay, or with None an empty bed. Nothing of the last patient is kept."""
    of_unit = {key: getattr(status, key) for key in _OF_UNIT}
    return Status(**of_unit, stay=stay, mode="learning" if stay else "empty", alerts=[])


def _joined(status: Status, parts: list[Status], queued: Sequence[Queued]) -> Status:
    """`parts` are oldest first."""
    cleared = {each.id for each in queued if isinstance(each, Alert) and each.state == "cleared"}
    alerts = {alert.kind: alert for part in parts for alert in part.alerts or () if alert.id not in cleared}
    alerts.pop("confirm_patient", None)
    return structs.replace(
        status,
        alerts=[*alerts.values()][-MAX_ACTIVE:],
        label=next((part.label for part in reversed(parts) if part.label), None),
        child=any(part.child for part in parts),
        conditions=[*dict.fromkeys(each for part in parts for each in part.conditions or ())],
        interrupted=None,
    )


def _after_alert(status: Status, alert: Alert) -> Status:
    active = {each.id: each for each in status.alerts or ()}
    if alert.state == "cleared":
        active.pop(alert.id, None)
    else:
        active.setdefault(alert.id, alert)
    explained = {key: leader for key, leader in (status.explained or {}).items() if leader in active}
    return structs.replace(status, alerts=[*active.values()][-MAX_ACTIVE:], explained=explained)


def _after_response(status: Status, response: Response) -> Status:
    command: dict[str, object] = response.command  # type: ignore[assignment]
    kind = str(command.get("type"))
    if kind == "discharge":
        return _begun(status, None)
    changes: dict[str, object] = {"mode": _MODE_AFTER.get(kind, status.mode)}
    if kind == "acknowledge":
        changes["acknowledged"] = [*(status.acknowledged or ()), str(command.get("alert"))]
    if kind in ("admit", "new_patient", "patient"):
        types = {"label": str, "child": bool}
        changes |= {key: command[key] for key, of in types.items() if isinstance(command.get(key), of)}
        if isinstance(conditions := command.get("conditions"), list):
            changes["conditions"] = [*map(str, conditions)]
    return structs.replace(status, **changes)
