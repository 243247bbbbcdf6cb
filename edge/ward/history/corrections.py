"""Which entries of a stay were withdrawn, and where entries spoiled or shifted the estimate."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge.ward.history.rows import Commanded, Event, Examined
from edge.ward.views.display import plausible
from hal.readings import Floats

_CLOSING_S = 2.0  # a window is worked out this long after its end, with a calibration that came meanwhile
SAME_CUFF_MMHG = 0.2


class Void(NamedTuple):
    """A stretch of time whose estimates rested on an entry that was withdrawn."""

    start: float
    end: float
    # Of a cuff pressure, which spoils nothing that was worked out from an arterial line.
    cuff_mmhg: float | None = None


class Corrections:
    def __init__(self, events: Sequence[tuple[float, Event]]) -> None:
        """`events` are newest first."""
        obeyed = [(at, event.command) for at, event in events if isinstance(event, Commanded) and event.ok]
        examined = {event.exam.id: at for at, event in reversed(events) if isinstance(event, Examined)}
        # When each withdrawn entry was withdrawn, by its id.
        self.withdrawn = {str(each.get("entry")): at for at, each in obeyed if each.get("type") == "withdraw"}
        self.voids: list[Void] = []
        self._shifts: list[float] = []
        recalibrated_at = math.inf
        for at, command in obeyed:
            kind, name = command.get("type"), str(command.get("id"))
            if kind == "calibrate" or (kind == "zero" and command.get("role", "abp") == "abp"):
                self._shifts.append(at)
            if name not in self.withdrawn:
                recalibrated_at = at if kind == "calibrate" else recalibrated_at
            elif kind == "cuff":
                # The estimate remembers it for many minutes after the next, until it is withdrawn.
                self.voids.append(Void(at, self.withdrawn[name], cuff_mean(command)))
            elif kind == "calibrate":
                self.voids.append(Void(at - _CLOSING_S, min(self.withdrawn[name], recalibrated_at)))
            elif kind == "examine" and name in examined:
                self.voids.append(Void(at, examined[name]))

    def shifted(self, ends: Floats) -> list[int]:
        """The indices of the windows whose estimate an entry may have shifted from that of the one before."""
        times = self._shifts + [void.end for void in self.voids]
        firsts = np.searchsorted(ends, [at - early_s for at in times for early_s in (0, _CLOSING_S)])
        return sorted({index for index in firsts.tolist() if 0 < index < len(ends)})


def cuff_mean(command: Mapping[str, object]) -> float:
    mean, systolic, diastolic = (plausible(command.get(f"{key}_mmhg")) or 0 for key in ("mean", "sys", "dia"))
    return mean or (systolic + 2 * diastolic) / 3
