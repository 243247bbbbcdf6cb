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

Letter = Summary | Alert | Response

_MODE_AFTER: dict[object, Mode] = {"standby": "standby", "resume": "learning"}
_FOLLOWED = ("acknowledge", "admit", "new_patient", "patient", "discharge", *_MODE_AFTER)


def is_followed(letter: Letter) -> bool:
    """Whether it can change what is worked out here."""
    command = getattr(letter, "command", None)
    return not isinstance(letter, Response) or (
        isinstance(command, dict) and command.get("type") in _FOLLOWED
    )


def at_death(last: Status | None, letters: Sequence[Letter], will: Status) -> Status:
    """`letters` have come since the `last` status, and may be of runs that began and ended after it."""
    status = inferred(last or structs.replace(will, alerts=[]), letters)
    if status.run != will.run:
        # A backlog from an earlier run is told by its date.
        between = [str(each.run) for each in letters if each.time and status.time and each.time > status.time]
        for run in [*dict.fromkeys(run for run in between if run not in (status.run, will.run)), will.run]:
            # After a restart, a unit sounds again for whatever still holds.
            status = inferred(structs.replace(status, run=run, t=None, acknowledged=[]), letters)
    return structs.replace(status, state=will.state, reason=will.reason, source=will.source)


def inferred(status: Status, letters: Sequence[Letter]) -> Status:
    """Takes in the `letters` of the status's run, in any order. It may already show the effect of some."""
    since_t = -1 if status.t is None else status.t
    for letter in sorted((each for each in letters if each.run == status.run), key=_order):
        is_new = (letter.t or 0) > since_t
        # An alert that a command raises or clears bears the time of the window before.
        if isinstance(letter, Alert) and letter.t > since_t - 2 * WINDOW_S:
            status = _after_alert(_in_stay(status, letter.stay) if is_new else status, letter)
        elif isinstance(letter, Summary) and is_new:
            status = structs.replace(_in_stay(status, letter.stay), mode=mode_of(letter))
        elif isinstance(letter, Response) and (letter.t or 0) >= since_t:
            status = _after_response(status, letter)
    return status


def mode_of(summary: Summary) -> Mode:
    """Only a unit that has a baseline gives a score."""
    return (
        "standby"
        if "standby" in summary.flags
        else "learning"
        if summary.wave_score is None
        else "monitoring"
    )


def _order(letter: Letter) -> tuple[float, int]:
    return letter.t or 0, getattr(letter, "seq", 0)


def _in_stay(status: Status, stay: str | None) -> Status:
    if stay == status.stay:
        return status
    return Status(
        **{
            key: getattr(status, key)
            for key in ("device", "run", "time", "state", "reason", "source", "version", "t")
        },
        stay=stay,
        mode="learning" if stay else "empty",
        alerts=[],
    )


def _after_alert(status: Status, alert: Alert) -> Status:
    active = {each.id: each for each in status.alerts or ()}
    if alert.state == "cleared":
        active.pop(alert.id, None)
    elif alert.stay == status.stay:
        active.setdefault(alert.id, alert)
    explained = {key: leader for key, leader in (status.explained or {}).items() if leader in active}
    return structs.replace(status, alerts=[*active.values()][-MAX_ACTIVE:], explained=explained)


def _after_response(status: Status, response: Response) -> Status:
    command: dict[str, object] = response.command  # type: ignore[assignment]
    kind = str(command.get("type"))
    if response.joined and (old := status.interrupted):
        status = structs.replace(status, stay=old.stay, label=status.label or old.label, interrupted=None)
    status = _in_stay(status, None if kind == "discharge" else response.stay or status.stay)
    changes: dict[str, object] = {"mode": _MODE_AFTER.get(kind, status.mode)}
    if kind == "acknowledge":
        changes["acknowledged"] = [*(status.acknowledged or ()), str(command.get("alert"))]
    if kind in ("admit", "new_patient", "patient"):
        types = {"label": str, "child": bool}
        changes |= {key: command[key] for key, of in types.items() if isinstance(command.get(key), of)}
        if isinstance(conditions := command.get("conditions"), list):
            changes["conditions"] = [*map(str, conditions)]
    return structs.replace(status, **changes)
