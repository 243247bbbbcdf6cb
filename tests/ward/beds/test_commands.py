import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from edge.ward.beds import commands
from edge.ward.feed.sender import Answer, CommandSender


class Obliging(CommandSender):
    """Answers at once, as a unit of the first release would."""

    def __init__(self):
        super().__init__(lambda _: None)
        self.sent = []

    def order(self, ward, **fields):
        # Once a browser test has run, Playwright keeps an event loop in this thread.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(asyncio.run, self._order(ward, fields)).result()

    async def _order(self, ward, fields):
        carried = asyncio.create_task(commands.carry_out(ward.board, self, "bed-1", fields | {"by": "Sam"}))
        await asyncio.sleep(0)
        if unsent := self._next_to_send():
            self.sent.append({k: v for k, v in json.loads(unsent[2]).items() if k not in ("v", "id", "time")})
            self._settle(*unsent[:2], Answer(True, "Done."))
        return await carried


def test_a_unit_of_the_first_release_gets_only_keys_that_it_knows_and_the_ward_keeps_the_name(ward):
    ward.live()
    feed = Obliging()
    feed.order(ward, type="cuff", sys_mmhg=120, dia_mmhg=60)
    feed.order(ward, type="admit", label="A.B.", child=False)
    assert feed.sent == [{"type": "cuff", "mean_mmhg": 80}, {"type": "new_patient"}]
    assert [entry.by for entry in ward.board.detail("bed-1").history] == ["Sam", "Sam"]
    with pytest.raises(ValueError, match="release cannot"):
        feed.order(ward, type="standby")


def test_a_command_meant_for_the_last_patient_is_not_sent(ward):
    ward.live(stay="second")
    feed = Obliging()
    assert "patient has changed" in feed.order(ward, type="discharge", stay="first").text
    assert feed.sent == []


def test_a_page_gone_wild_cannot_use_up_what_a_unit_accepts(ward):
    ward.live(stay="s")
    feed = Obliging()
    answers = [feed.order(ward, type="resume").ok for _ in range(commands.MAX_A_MINUTE + 1)]
    assert answers.index(False) == len(feed.sent) == commands.MAX_A_MINUTE
    ward.wait(61)
    assert feed.order(ward, type="resume").ok
