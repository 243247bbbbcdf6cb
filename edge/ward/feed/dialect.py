"""Turns what the page asks for into a command that this bed's unit can read."""

import secrets
from datetime import UTC, datetime

import msgspec

from edge.protocol.commands import Admit, Command, Cuff, NewPatient
from edge.protocol.unlikely import doubt_about
from edge.ward.beds.bed import Bed

_FIRST_RELEASE = ("acknowledge", "silence", "cuff", "calibrate", "mark", "admit", "new_patient")
_WITH_EXAMINATIONS = ("examine", "velocities", "remind", "patient", "withdraw")


class Unlikely(Exception):
    """A value that staff should look at again before it is sent."""


def command_for(bed: Bed, fields: dict[str, object], now: float, *, question: bool = False) -> Command:
    """Raises ValueError if there is none."""
    stamp = {"id": secrets.token_hex(8), "time": unit_time(bed, now)}
    command: Command = msgspec.convert(fields | stamp, Command)
    if question and (doubt := doubt_about(command)):
        raise Unlikely(doubt)
    if bed.can_examine:
        return command
    if fields["type"] in _WITH_EXAMINATIONS or fields.get("conditions"):
        raise ValueError("this unit's release cannot do that")
    if isinstance(command, Admit):
        command = msgspec.structs.replace(command, conditions=msgspec.UNSET)
    if bed.mode is not None:
        return command
    # A unit with no modes refuses every key that came with them.
    if fields["type"] not in _FIRST_RELEASE:
        raise ValueError("this unit's release cannot do that")
    if isinstance(command, Admit):
        return NewPatient(id=command.id, time=command.time)
    if isinstance(command, Cuff):
        return Cuff(id=command.id, time=command.time, mean_mmhg=command.mean)
    return msgspec.structs.replace(command, by=None)


def unit_time(bed: Bed, now: float) -> datetime:
    """What the unit's own clock says, right or wrong. It judges a command's age by that."""
    skew = bed.clock.skew
    try:
        return datetime.now(UTC) if skew is None else datetime.fromtimestamp(now - skew, UTC)
    except (OverflowError, ValueError):
        return datetime.now(UTC)


def encode(command: Command) -> bytes:
    """Leaves out what is unset, since an earlier release refuses a key that it does not know."""
    fields = {key: value for key, value in msgspec.to_builtins(command).items() if value is not None}
    if isinstance(command, Admit) and not command.child:
        del fields["child"]
    return msgspec.json.encode(fields)
