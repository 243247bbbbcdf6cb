"""Lets a command through only if it is well formed, fresh and new."""

import hashlib
import secrets
from datetime import UTC, datetime

import msgspec

from edge.mqtt.connection import Received
from edge.protocol.commands import MAX_AGE_S, MAX_BYTES, Command
from edge.protocol.reports import Refusal

MAX_RECENT = 200  # obeyed in MAX_AGE_S, after which the broker's commands are refused
# More than the broker and the page can give in the two minutes for which a copy may be fresh.
MAX_REMEMBERED = 600
REMEMBERED_S = 24 * 3600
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
    """`recent` is kept by `remember`. A command with no topic is from the unit's own page or button."""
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
    # An earlier release saved long ids whole.
    if any(_is_within(REMEMBERED_S, now, recent.get(key)) for key in (_key(command.id), command.id)):
        raise Rejected(command.id, "repeated", "This id has been obeyed: a new command needs a new id.")
    if not _is_within(MAX_AGE_S, now, command.time):
        detail = f"The command's time is over {MAX_AGE_S} s from this unit's, which this response gives."
        raise Rejected(command.id, "stale", detail)
    # The times are rounded down to a second.
    last = list(recent.values())[-MAX_RECENT:]
    if received.topic and len(last) == MAX_RECENT and _is_within(MAX_AGE_S + 1, now, last[0]):
        raise Rejected(command.id, "refused", f"Over {MAX_RECENT} commands in {MAX_AGE_S} s: send it later.")
    return command


def remember(command: Command, now: datetime, recent: dict[str, datetime]) -> None:
    """Notes when a command was obeyed, oldest first. One that was refused did nothing, and may come again."""
    for place, (key, time) in enumerate(reversed(list(recent.items())), 1):
        if place >= MAX_REMEMBERED or not _is_within(REMEMBERED_S, now, time):
            del recent[key]
    recent[_key(command.id)] = now.replace(microsecond=0)


def _key(command_id: str) -> str:
    """Short, since every save of the state holds them all."""
    encoded = command_id.encode()
    return command_id if len(encoded) <= 16 else hashlib.sha256(encoded).hexdigest()[:16]


def _is_within(seconds: float, now: datetime, time: datetime | None) -> bool:
    return time is not None and abs((now - time).total_seconds()) <= seconds


def own_command(kind: str, by: str, **keys: object) -> Received:
    """A command that begins at the unit itself, in the form in which any other comes."""
    fields = {"type": kind, "id": secrets.token_hex(8), "time": datetime.now(UTC), "by": by}
    return Received("", msgspec.json.encode(fields | keys), False)


def _id(payload: bytes) -> str | None:
    try:
        return msgspec.json.decode(payload, type=_Identified).id[:64]
    except _UNREADABLE:
        return None
