"""Sends what someone asks for on the page, once, and sees that it is recorded under their name."""

import secrets
from datetime import UTC, datetime

import msgspec

from edge.protocol.commands import MAX_AGE_S, Acknowledge, Command
from edge.protocol.unlikely import doubt_about
from edge.ward.beds.bed import Bed
from edge.ward.beds.board import Board
from edge.ward.beds.sent_commands import Answer, Sent
from edge.ward.beds.tracker import BedTracker
from edge.ward.feed.outgoing import CommandSender, encode

# Well under what a unit accepts, so that a page gone wild cannot shut out another viewer.
MAX_A_MINUTE = 60
_LOCAL = ("acknowledge_loss", "retire", "restore")  # these are done at the server


class NotSent(Exception):
    """Says why, in words for staff."""


class Unlikely(NotSent):
    """A value that staff should look at again before it is sent."""


def give(board: Board, feed: CommandSender, name: str, fields: dict[str, object]) -> Sent:
    """Raises KeyError for an unknown bed, and ValueError for what is no command.

    `fields` are a command's, and perhaps `question_unlikely`, the `stay` that the page was showing, and when
    it was `given_at` on the viewer's clock. One that repeats another's `id`, or repeats one that went
    unanswered, is that command.
    """
    question = fields.pop("question_unlikely", False) is True
    command_id, given_at = fields.pop("id", secrets.token_hex(8)), fields.pop("given_at", None)
    with board.holding(name) as (tracker, now):
        bed, commands = tracker.bed, tracker.bed.commands
        sent = commands.find(command_id)
        if fields.pop("stay", bed.stay) != bed.stay and not sent:
            raise NotSent("this bed's patient has changed. Look again")
        if sum(1 for each in commands.sent if each.time and now - each.at <= 60) >= MAX_A_MINUTE:
            raise NotSent(f"over {MAX_A_MINUTE} commands in a minute. Wait a little")
        if sent := sent or commands.repeated_by(fields, bed.stay, now):
            # The first copy may have been lost. If not, the unit knows the second by its id.
            if sent.answer(now).state == "waiting" and sent.stay == bed.stay and not feed.problem:
                feed.unsent.append((name, sent.id, encode(_command(sent), tracker.translator.release)))
            return sent
        if not isinstance(command_id, str) or not 0 < len(command_id) <= 64:
            raise NotSent("its id must be a text of 1 to 64 letters")
        # Its minute counts from the tap, since a network can hold a request up for longer.
        at = min(given_at, now) if isinstance(given_at, int | float) else now
        if now - at >= MAX_AGE_S:
            raise NotSent("it took over a minute to get here. Give it again if it is still wanted")
        sent = Sent(id=command_id, fields=fields, stay=bed.stay, at=at, time=_unit_time(bed, at))
        if fields.keys() == {"type", "by"} and fields["type"] in _LOCAL:
            sent.answered = _do_here(tracker, fields["type"], now, broker_up=not feed.problem)
        else:
            _send(tracker, feed, sent, question=question)
        commands.add(sent)
        tracker.writer.note_own(sent)
        tracker.save(now)
        return sent


def tell(board: Board, name: str, sent: Sent) -> Answer:
    """What to reply to whoever gave it. Once they have its answer, the same command again is a new one."""
    with board.holding(name) as (tracker, now):
        sent.told = sent.answered is not None
        tracker.save(now)
        return sent.answer(now)


def _send(tracker: BedTracker, feed: CommandSender, sent: Sent, *, question: bool) -> None:
    command = _command(sent)
    if question and (doubt := doubt_about(command)):
        raise Unlikely(doubt)
    payload = encode(command, tracker.translator.release)
    if isinstance(command, Acknowledge) and (status := tracker.translator.acknowledge(command.alert)):
        tracker.bed.take_status(status, sent.at, fresh=False)
        sent.answered = Answer("done", "Done on this ward's screens only: the sender gives no status.")
    elif feed.problem:
        sent.answered = Answer("refused", "Not sent: there is no connection to the broker.")
    else:
        feed.unsent.append((tracker.bed.name, sent.id, payload))


def _command(sent: Sent) -> Command:
    command: Command = msgspec.convert(
        sent.fields | {"id": sent.id, "time": sent.time, "stay": sent.stay or ""}, Command
    )
    return command


def _unit_time(bed: Bed, now: float) -> datetime:
    """What the unit's own clock says, right or wrong. It judges a command's age by that."""
    skew = bed.clock.skew
    try:
        return datetime.now(UTC) if skew is None else datetime.fromtimestamp(now - skew, UTC)
    except (OverflowError, ValueError):
        return datetime.now(UTC)


def _do_here(tracker: BedTracker, what: object, now: float, *, broker_up: bool) -> Answer:
    bed = tracker.bed
    if what == "acknowledge_loss":
        bed.loss_acknowledged = bed.contact(now) != "live"
        return Answer("done", "It will sound again if the unit comes back and is lost anew.")
    if what == "restore":
        bed.retired = False
        return Answer("done", "The bed is back on the page.")
    if broker_up and bed.is_gone(now):
        bed.retired = True
        return Answer("done", "The bed will be back on the page when its unit is heard again.")
    return Answer("refused", "Only a bed whose unit is off or gone can be retired.")
