"""A command is shown as obeyed exactly when it was, and is obeyed once."""

import pytest

from edge.ward.beds import dispatch
from tests.ward.senders import Ward, date


def log(ward):
    return [(entry.kind, entry.by) for entry in ward.board.detail("bed-1").history]


def states(ward):
    return [given.state for given in ward.tile().commands]


def test_a_unit_of_the_first_release_gets_only_keys_that_it_knows_and_the_ward_keeps_the_name(ward):
    unit = ward.live()
    ward.give("cuff", sys_mmhg=120, dia_mmhg=60)
    ward.give("admit", label="A.B.", child=False)
    sent = ward.sent()
    assert [{k: v for k, v in each.items() if k not in ("v", "id", "time")} for each in sent] == [
        {"type": "cuff", "mean_mmhg": 80},
        {"type": "new_patient"},
    ]
    for each in sent:
        unit.send("response", id=each["id"], ok=True, text="Done.")
    assert sorted(log(ward)) == [("command", "Sam"), ("cuff", "Sam")]
    with pytest.raises(ValueError, match="release cannot"):
        ward.give("standby")


def test_a_command_meant_for_the_last_patient_is_not_sent(ward):
    ward.live(stay="second")
    with pytest.raises(dispatch.NotSent, match="patient has changed"):
        ward.give("discharge", stay="first")
    assert ward.sent() == []


def test_a_page_gone_wild_cannot_use_up_what_a_unit_accepts(ward):
    ward.live(stay="s")
    for n in range(dispatch.MAX_A_MINUTE):
        ward.give("silence", seconds=n)
    with pytest.raises(dispatch.NotSent, match="in a minute"):
        ward.give("resume")
    assert len(ward.sent()) == dispatch.MAX_A_MINUTE
    ward.wait(61)
    ward.give("resume")
    assert len(ward.sent()) == 1


@pytest.mark.parametrize("answered_between", [False, True])
def test_a_mark_that_is_given_again_for_want_of_an_answer_is_one_mark(ward, answered_between):
    unit = ward.live(stay="s")
    ward.give("mark", text="Mannitol 100 ml")
    [first] = ward.sent()
    ward.wait(6)
    assert states(ward) == ["waiting"]
    if answered_between:
        unit.answer(first)
    ward.give("mark", text="Mannitol 100 ml", by="Kim")
    assert ward.sent() == [first] * (not answered_between)
    unit.answer(first, ok=False, error="repeated")
    assert states(ward) == ["done" if answered_between else "waiting"]
    unit.answer(first)
    assert (states(ward), log(ward)) == (["done"], [("mark", "Sam")])


def test_a_second_dose_after_an_answered_one_is_a_second_mark(ward):
    unit = ward.live(stay="s")
    for _ in range(2):
        sent = ward.give("mark", text="Mannitol 100 ml")
        unit.answer(*ward.sent())
        dispatch.tell(ward.board, "bed-1", sent)
    assert log(ward) == [("mark", "Sam")] * 2


def test_standby_after_an_unanswered_standby_and_resume_is_sent_anew(ward):
    ward.live(stay="s")
    for kind in ("standby", "standby", "resume", "standby"):
        ward.give(kind)
    first, copy, _, last = ward.sent()
    assert first == copy and last["id"] != first["id"]


def test_a_command_that_is_never_answered_stays_unknown_until_the_unit_s_record_comes(tmp_path):
    ward = Ward(tmp_path)
    ward.live(stay="s")
    ward.give("mark", text="Turned", id="from-the-page")
    [command] = ward.sent()
    ward.history.write()
    ward = Ward(tmp_path, now=1061.0)
    assert (states(ward), log(ward)) == (["unknown"], [("failed", "Sam")])
    ward.give("mark", text="Turned", id="from-the-page")
    ward.sender(stay="s").answer(command)
    assert (ward.sent(), states(ward), log(ward)) == ([], ["done"], [("mark", "Sam")])


def test_a_late_refusal_takes_the_place_of_no_answer(ward):
    unit = ward.live(stay="s")
    ward.give("standby")
    ward.wait(70)
    unit.answer(*ward.sent(), ok=False, text="Too late.", error="stale")
    assert states(ward) == ["refused"]
    assert [entry.text for entry in ward.board.detail("bed-1").history] == ["Too late."]


def test_a_resume_that_is_given_again_after_a_mark_is_one_resume(ward):
    ward.live(stay="s")
    for command in {"kind": "resume"}, {"kind": "mark", "text": "Back"}, {"kind": "resume"}:
        ward.give(**command)
    first, _, copy = ward.sent()
    assert first == copy


def test_a_cuff_pressure_that_comes_back_after_another_is_sent_anew(ward):
    ward.live(stay="s")
    for mean in 70, 110, 70:
        ward.give("cuff", mean_mmhg=mean)
    assert len({each["id"] for each in ward.sent()}) == 3


def test_a_retry_is_not_sent_to_the_next_patient(ward):
    unit = ward.live(stay="s")
    ward.give("cuff", mean_mmhg=70, id="lost")
    unit.status(stay="next")
    ward.give("cuff", mean_mmhg=70, id="lost")
    assert len(ward.sent()) == 1


def test_a_command_s_minute_counts_from_the_tap(ward):
    unit = ward.live(stay="s")
    unit.status(time=date())
    with pytest.raises(dispatch.NotSent, match="over a minute"):
        ward.give("standby", given_at=ward.now - 80)
    ward.give("standby", given_at=ward.now - 50)
    assert ward.sent()[0]["time"] < date(45)
