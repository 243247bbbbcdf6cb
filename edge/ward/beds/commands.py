"""Carries out what someone asks for on the page, and sees that it is recorded under their name."""

import asyncio
import contextlib
import re

from edge.protocol.commands import Acknowledge
from edge.ward.beds.board import Board
from edge.ward.feed import dialect
from edge.ward.feed.sender import Answer, CommandSender
from edge.ward.history.rows import Commanded
from edge.ward.views.wording import printable

ANSWER_S = 5.0
# Well under what a unit accepts, so that a page gone wild cannot shut out its button or another viewer.
MAX_A_MINUTE = 60


async def carry_out(board: Board, feed: CommandSender, name: str, fields: dict[str, object]) -> Answer:
    """Raises KeyError for an unknown bed, and ValueError for what is no command.

    `fields` are a command's, and perhaps the `stay` that the page was showing. With `question_unlikely`, an
    unlikely value is not sent, and raises `dialect.Unlikely`.
    """
    question = fields.pop("question_unlikely", False) is True
    with board.holding(name) as (place, now):
        bed, has_own_record = place.bed, place.bed.mode is not None
        if fields.pop("stay", bed.stay) != bed.stay:
            return Answer(False, "Not sent: this bed's patient has changed. Look again.")
        while place.commanded and now - place.commanded[0] > 60:
            place.commanded.popleft()
        if len(place.commanded) >= MAX_A_MINUTE:
            return Answer(False, f"Not sent: over {MAX_A_MINUTE} commands in a minute. Wait a little.")
        place.commanded.append(now)
        is_local = fields.keys() == {"type", "by"} and fields["type"] in ("acknowledge_loss", "retire")
        command = None if is_local else dialect.command_for(bed, fields, now, question=question)
    if command is None:
        answer, has_own_record = _locally(board, name, fields["type"]), False
    elif isinstance(command, Acknowledge) and board.acknowledge_here(name, command.alert):
        answer = Answer(True, "Done on this ward's screens only: the sender gives no status.")
    else:
        answer = Answer(False, f"No answer from the unit in {ANSWER_S:.0f} s. Check at the bedside.")
        with feed.asking(name, command) as coming, contextlib.suppress(TimeoutError):
            answer = await asyncio.wait_for(asyncio.wrap_future(coming), ANSWER_S)
    if not (answer.ok and has_own_record):
        place.writer.note_own(Commanded(fields, *answer), now)
    return answer


def complaint(error: Exception) -> Answer:
    """Puts the decoder's words a little nearer to a nurse's."""
    text = re.sub(r"Expected `float` (\S+) (\S+?)(?:\.0)? - at `\$\.(.*)`", r"\3 must be \1 \2", str(error))
    for key, words in (("sys", "systolic"), ("dia", "diastolic"), ("mean", "the mean")):
        text = text.replace(f"{key}_mmhg", words).replace(f"{key}_cm_s", words)
    return Answer(False, f"Not sent: {printable(text)}.")


def _locally(board: Board, name: str, what: object) -> Answer:
    if what == "acknowledge_loss":
        board.acknowledge_loss(name)
        return Answer(True, "It will sound again if the unit comes back and is lost anew.")
    if board.retire(name):
        return Answer(True, "The bed will be back on the page when its unit is heard again.")
    return Answer(False, "Only a bed whose unit is off or gone can be retired.")
