"""The limits and the patient's details over a stay, from its statuses and, between those, its commands."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from edge.ward.history.rows import Commanded, Configured, Event
from edge.ward.views.display import limits_of

Limits = dict[str, float]


class InForce(NamedTuple):
    # From when each set of limits held, oldest first. A limit that is not known is left out.
    limits: list[tuple[float, Limits]]
    # As last known.
    child: bool | None
    conditions: object


def in_force(events: Sequence[tuple[float, Event]]) -> InForce:
    """`events` are newest first."""
    # The unit's own limits depend only on whether the patient is a child, so any status tells them for the
    # whole stay. Those that staff have set lie over them.
    usual: dict[bool | None, Limits] = defaultdict(dict)
    chosen: Limits = {}
    child: bool | None = None
    conditions: object = []
    steps = [(-math.inf, usual[child], chosen)]
    for at, event in reversed(events):
        if isinstance(event, Configured):
            if child is None:
                usual[event.child] = usual[None]
            child, conditions = event.child, event.conditions
            chosen = {
                kind: limit
                for kind, limit in event.limits.items()
                if kind in chosen or usual[child].setdefault(kind, limit) != limit
            }
        elif isinstance(event, Commanded) and event.ok:
            command = event.command
            if command.get("type") in ("admit", "new_patient"):
                child = False
            child = told if isinstance(told := command.get("child"), bool) else child
            conditions = conditions if command.get("conditions") is None else command["conditions"]
            chosen = _changed(chosen, command.get("alerts"))
        steps.append((at, usual[child], chosen))
    course = [(at, below | above) for at, below, above in steps]
    changes = [step for n, step in enumerate(course) if not n or step[1] != course[n - 1][1]]
    return InForce(changes, child, conditions)


def _changed(chosen: Limits, asked: object) -> Limits:
    """An empty table, for one kind or for all, brings back the unit's own."""
    if not isinstance(asked, dict):
        return chosen
    kept = {kind: limit for kind, limit in chosen.items() if asked and not _is_empty(asked.get(kind))}
    return kept | limits_of(asked)


def _is_empty(table: object) -> bool:
    return isinstance(table, dict) and all(value is None for value in table.values())
