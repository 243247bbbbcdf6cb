"""Lets a command through only if it is well formed, fresh and new."""

import secrets
from datetime import UTC, datetime

import msgspec

from edge.mqtt.connection import Received
from edge.protocol.commands import MAX_AGE_S, MAX_BYTES, Command
from edge.protocol.reports import Refusal

MAX_RECENT = 200
_UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)
_decoder = msgspec.json.Decoder(Command)
_FOR_STAFF: dict[Refusal, str] = {
    "retained": "Not done: this was an old command, which had been kept on the network.",
    "stale": "Not done: it reached the unit over a minute late, or a clock is wrong. Give it again.",
    "repeated": "The unit has had this command before, and did not act on it a second time.",
    "oversized": "Not done: the command is too long. Shorten its text.",
    "malformed": "Not done: the unit could not read the command. Check it, or call the technician.",
    "refused": "Not done: the unit has had too many commands. Wait a minute, and give it again.",
}


class Rejected(Exception):
    """Its text is for staff, and its `detail` for whoever wrote the sender."""

    def __init__(self, command_id: str | None, error: Refusal, detail: str) -> None:
        super().__init__(_FOR_STAFF[error])
        self.command_id, self.error, self.detail = command_id, error, detail


class _Identified(msgspec.Struct):
    id: str


def let_through(received: Received, now: datetime, recent: dict[str, datetime]) -> Command:
    """`recent` holds the time of each command let through, by its id, until it would be stale anyway."""
    payload = received.payload
    if len(payload) > MAX_BYTES:
        raise Rejected(None, "oversized", f"A command may have {MAX_BYTES} bytes at most.")
    if received.retained:
        raise Rejected(
            _id(payload), "retained", "A retained command is never obeyed: send it without retain."
        )
    try:
        command: Command = _decoder.decode(payload.removeprefix(b"\xef\xbb\xbf"))
    except _UNREADABLE as error:
        raise Rejected(_id(payload), "malformed", f"Not a command: {str(error)[:200]}.") from None

    def is_stale(time: datetime) -> bool:
        return abs((now - time).total_seconds()) > MAX_AGE_S

    if is_stale(command.time):
        detail = f"The command's time is over {MAX_AGE_S} s from this unit's, which this response gives."
        raise Rejected(command.id, "stale", detail)
    for command_id in [command_id for command_id, time in recent.items() if is_stale(time)]:
        del recent[command_id]
    if command.id in recent:
        raise Rejected(command.id, "repeated", "This id has been answered: a new command needs a new id.")
    if len(recent) >= MAX_RECENT:
        raise Rejected(command.id, "refused", f"Over {MAX_RECENT} commands in {MAX_AGE_S} s: send it later.")
    recent[command.id] = command.time
    return command


def own_command(kind: str, by: str, **keys: object) -> Received:
    """A command that begins at the unit itself, in the form in which any other comes."""
    fields = {"type": kind, "id": secrets.token_hex(8), "time": datetime.now(UTC), "by": by}
    return Received("", msgspec.json.encode(fields | keys), False)


def _id(payload: bytes) -> str | None:
    try:
        return msgspec.json.decode(payload, type=_Identified).id[:64]
    except _UNREADABLE:
        return None
