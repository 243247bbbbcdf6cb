"""A bed's recent commands, and what became of each. One with no answer may be obeyed yet."""

from datetime import datetime
from typing import Literal, NamedTuple

from msgspec import Struct

from edge.protocol.commands import MAX_AGE_S
from edge.protocol.reports import Response

_MAX_KEPT = 70  # more than can be sent in a minute
_KEPT_S = 600
# Given twice, these would be recorded twice, so one that was answered late is still the same.
_ENTRIES = ("mark", "cuff", "velocities", "calibrate", "reference", "admit", "new_patient")
# A command is meant anew after one of these, or after another of its own type unless it is a mark.
_UNDONE_BY = {"standby": ("resume",), "resume": ("standby",)}

State = Literal["waiting", "unknown", "done", "refused"]


class Answer(NamedTuple):
    state: State
    text: str


_WAITING = Answer(
    "waiting", "No answer yet. The unit may still obey it within a minute. Check at the bedside."
)
_UNKNOWN = Answer("unknown", "No answer came, so it is not known whether it was done. Check at the bedside.")


class Sent(Struct, kw_only=True):
    id: str
    # As the page gave them, with the `type` and the `by`.
    fields: dict[str, object]
    stay: str | None
    at: float
    # The date on it. None for one that this server did not send, or has forgotten sending.
    time: datetime | None
    answered: Answer | None = None
    answered_at: float | None = None
    # Whether whoever gave it got the answer as the reply to their request.
    told: bool = False

    def answer(self, now: float) -> Answer:
        return self.answered or (_WAITING if now - self.at < MAX_AGE_S else _UNKNOWN)


class SentCommands(Struct):
    sent: list[Sent] = []

    def recent(self, now: float) -> list[Sent]:
        return [each for each in self.sent if now - (each.answered_at or each.at) < _KEPT_S]

    def add(self, sent: Sent) -> None:
        self.sent = [*self.recent(sent.at), sent]
        if len(self.sent) > _MAX_KEPT:
            # A unit's backlog must not push out this server's own.
            self.sent.remove(min(self.sent, key=lambda each: each.time is not None))

    def find(self, command_id: object) -> Sent | None:
        return next((each for each in self.sent if each.id == command_id), None)

    def repeated_by(self, fields: dict[str, object], stay: str | None, now: float) -> Sent | None:
        """The same command, if it is given again for want of an answer."""
        kind = str(fields.get("type"))
        undoing = ("withdraw", *_UNDONE_BY.get(kind, ()), *[kind] * (kind != "mark"))
        for each in reversed(self.sent):
            if each.time and each.stay == stay and each.fields | {"by": None} == fields | {"by": None}:
                open_states = ("waiting", "done") if kind in _ENTRIES else ("waiting",)
                is_recent = now - (each.answered_at or each.at) < MAX_AGE_S
                return each if is_recent and not each.told and each.answer(now).state in open_states else None
            if each.fields.get("type") in undoing:
                break
        return None

    def settle(self, response: Response, now: float) -> Sent | None:
        """Gives the command, if this is news of one that was sent from here."""
        sent = self.find(response.id)
        if sent is None and response.ok and response.id:
            kind = response.command.get("type") if isinstance(response.command, dict) else None
            self.add(sent := Sent(id=response.id, fields={"type": kind}, stay=None, at=now, time=None))
        # A copy's refusal says nothing of the first, whose own answer may come after it.
        if sent is None or response.error == "repeated" or (sent.answered and sent.answered.state == "done"):
            return None
        sent.answered, sent.answered_at = Answer("done" if response.ok else "refused", response.text), now
        sent.stay = response.stay or sent.stay
        return sent if sent.time else None
