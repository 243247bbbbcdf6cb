"""Commands on their way to units, in the form that each unit's release can read."""

import time
from collections import deque
from typing import Literal, get_args

import msgspec

from edge.protocol.commands import Admit, Command, Cuff, NewPatient
from edge.protocol.reports import Status
from edge.protocol.waves import LEASE_S, AskForWaves

# A sender of summaries and alerts alone, or a unit from before stays, from before examinations, or of today.
Release = Literal["no_status", "no_stays", "no_examinations", "present"]

_FIRST = ("acknowledge", "silence", "cuff", "calibrate", "mark", "admit", "new_patient")
ACCEPTED: dict[Release, tuple[str, ...]] = {
    "no_status": _FIRST,
    "no_stays": _FIRST,
    "no_examinations": (*_FIRST, "standby", "resume", "discharge", "limits", "zero"),
    "present": tuple(kind.__struct_config__.tag for kind in get_args(Command)),
}


class CommandSender:
    """Each kind of feed carries away what is `unsent`."""

    def __init__(self) -> None:
        # What is wrong with the link, or None.
        self.problem: str | None = None
        # The device, the command's id if it has one, and the payload.
        self.unsent: deque[tuple[str, str | None, bytes]] = deque(maxlen=10_000)
        self._waves_asked_at: dict[str, float] = {}

    def ask_for_waves(self, device: str) -> None:
        """Call it for as long as someone looks."""
        now = time.monotonic()
        if not self.problem and now - self._waves_asked_at.get(device, -LEASE_S) > LEASE_S / 4:
            self._waves_asked_at[device] = now
            self.unsent.append((device, None, msgspec.json.encode(AskForWaves())))


def release_of(status: Status) -> Release:
    """By the keys that its status has. A last will does not tell."""
    return "present" if status.spot_checks is not None else "no_examinations" if status.mode else "no_stays"


def encode(command: Command, release: Release) -> bytes:
    """Leaves out what is unset, since an earlier release refuses a key that it does not know."""
    accepted = ACCEPTED[release]
    if (kind := command.__struct_config__.tag) not in accepted:
        raise ValueError(f"this unit's release cannot do '{kind}'. Have the unit upgraded")
    if isinstance(command, Admit) and command.conditions and "patient" not in accepted:
        raise ValueError("this unit's release cannot take conditions. Leave them out, or have it upgraded")
    if accepted is _FIRST:
        command = _in_first_form(command)
    fields = {key: value for key, value in msgspec.to_builtins(command).items() if value is not None}
    if isinstance(command, Admit):
        fields = {key: value for key, value in fields.items() if value or key == "stay"}
    if release != "present":
        fields.pop("stay", None)
    return msgspec.json.encode(fields)


def _in_first_form(command: Command) -> Command:
    if isinstance(command, Admit):
        return NewPatient(id=command.id, time=command.time)
    if isinstance(command, Cuff):
        return Cuff(id=command.id, time=command.time, mean_mmhg=command.mean)
    return msgspec.structs.replace(command, by=None)
