"""Which entries of a stay were struck out, and where entries spoiled or shifted the estimate."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge.ward.history.rows import Commanded, Event, Examined
from edge.ward.views.wording import plausible
from hal.readings import Floats

# A window is worked out this long after its end, with a calibration that came meanwhile.
_CLOSING_S = 2.0
SAME_CUFF_MMHG = 0.2


class Void(NamedTuple):
    start: float
    end: float
    # Of a cuff pressure, which spoils nothing that was worked out from an arterial line.
    cuff_mmhg: float | None


def withdrawals(events: Sequence[tuple[float, Event]]) -> dict[str, float]:
    """When each withdrawn entry was withdrawn, by its id."""
    return {str(each.get("entry")): at for at, each in _obeyed(events) if each.get("type") == "withdraw"}


def voids(events: Sequence[tuple[float, Event]]) -> list[Void]:
    """`events` are newest first."""
    withdrawn, found = withdrawals(events), []
    examined = {event.exam.id: at for at, event in reversed(events) if isinstance(event, Examined)}
    recalibrated_at = math.inf
    for at, command in _obeyed(events):
        kind, name = str(command.get("type")), str(command.get("id"))
        if name not in withdrawn:
            recalibrated_at = at if kind == "calibrate" else recalibrated_at
        elif kind == "cuff":
            # The estimate remembers it for many minutes after the next, until it is withdrawn.
            found.append(Void(at, withdrawn[name], cuff_mean(command)))
        elif kind == "calibrate":
            found.append(Void(at - _CLOSING_S, min(withdrawn[name], recalibrated_at), None))
        elif kind == "examine" and name in examined:
            found.append(Void(at, examined[name], None))
    return found


def shifted(ends: Floats, events: Sequence[tuple[float, Event]]) -> list[int]:
    """The indices of the windows whose estimate an entry may have shifted from that of the one before."""
    times = [void.end for void in voids(events)]
    for at, command in _obeyed(events):
        kind = command.get("type")
        if kind == "calibrate" or (kind == "zero" and command.get("role", "abp") == "abp"):
            times.append(at)
    firsts = np.searchsorted(ends, [at - lead_s for at in times for lead_s in (0, _CLOSING_S)])
    return sorted({index for index in firsts.tolist() if 0 < index < len(ends)})


def cuff_mean(command: Mapping[str, object]) -> float:
    mean, systolic, diastolic = (plausible(command.get(f"{key}_mmhg")) or 0 for key in ("mean", "sys", "dia"))
    return mean or (systolic + 2 * diastolic) / 3


def _obeyed(events: Sequence[tuple[float, Event]]) -> list[tuple[float, dict[str, object]]]:
    return [(at, event.command) for at, event in events if isinstance(event, Commanded) and event.ok]
