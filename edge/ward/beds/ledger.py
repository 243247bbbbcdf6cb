"""A bed's recent commands, and what became of each. One with no answer may be obeyed yet."""

from datetime import datetime
from typing import Literal, NamedTuple

from msgspec import Struct

from edge.protocol.commands import MAX_AGE_S
from edge.protocol.reports import Response

# More than can be sent in a minute.
_MAX_KEPT = 70
_KEPT_S = 600
# Given twice, these would be recorded twice. The rest only set a state.
_ONCE = ("mark", "cuff", "velocities", "calibrate", "admit", "new_patient")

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


class Ledger(Struct):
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
        for each in reversed(self.sent):
            is_same = each.time and each.stay == stay and each.fields | {"by": None} == fields | {"by": None}
            if is_same and not each.told and now - (each.answered_at or each.at) < MAX_AGE_S:
                state = each.answer(now).state
                if (
                    state != "refused"
                    if fields["type"] in _ONCE
                    else state == "waiting" and each is self.sent[-1]
                ):
                    return each
        return None

    def settle(self, response: Response, now: float) -> Sent | None:
        """Gives the command, if this is news of one that was sent from here."""
        sent = self.find(response.id)
        if sent is None and response.ok and response.id:
            self.add(sent := Sent(id=response.id, fields={}, stay=None, at=now, time=None))
        # A copy's refusal says nothing of the first, whose own answer may come after it.
        if sent is None or response.error == "repeated" or (sent.answered and sent.answered.state == "done"):
            return None
        sent.answered, sent.answered_at = Answer("done" if response.ok else "refused", response.text), now
        sent.stay = response.stay or sent.stay
        return sent if sent.time else None
