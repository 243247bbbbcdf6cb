"""What the page says of a command whose answer is late, lost or a refusal."""

import pytest

from edge.ward.web import routes
from tests.support.pages import fill_in, see
from tests.support.units import wait_until


@pytest.fixture
def unit(ward, monkeypatch):
    """One that answers only when the test does, which the server does not wait for."""
    monkeypatch.setattr(routes, "ANSWER_S", 0.03)
    unit = ward.sender("bed", stay="s")
    unit.state = {"spot_checks": False, "conditions": []}
    unit.window()
    return unit


@pytest.mark.parametrize(("button", "boxes"), [("Standby", {}), ("Mark", {"text": "Mannitol 50 g"})])
def test_a_stalled_unit_s_command_waits_and_is_done_once(bed_view, ward, unit, button, boxes):
    page = bed_view
    for _try in range(2):
        fill_in(page, button, **boxes)
        page.click("#confirm")
        page.wait_for_selector("dialog", state="hidden")
        see(page, "#answer.waiting", "may still obey")
    assert page.inner_text("#older-answers") == ""
    first, second = ward.sent()
    assert first["id"] == second["id"]
    page.reload()
    see(page, "#answer.waiting", button)
    ward.wait(6)
    unit.answer(first)
    see(page, "#answer.done", "Late answer")
    see(page, "#history li", boxes.get("text", button))
    assert page.locator("#history li").count() == 1


def test_a_command_with_no_answer_stays_in_view_until_it_is_read_and_can_be_given_anew(bed_view, ward, unit):
    page, lost = bed_view, ward.give("standby", "bed")
    ward.wait(61)
    unit.window()
    see(page, "#answer.unknown", "Standby")
    fill_in(page, "Standby")
    page.click("#confirm")
    see(page, "#answer.waiting", "may still obey")
    see(page, "#older-answers .unknown", "not known whether it was done")
    again = ward.sent()[-1]
    assert again["id"] != lost.id
    unit.answer(again, ok=False, text="The bed is empty.")
    see(page, "#answer.failed", "Late answer: The bed is empty.")
    page.click("#answers-read")
    assert page.is_hidden("#answers")


def test_a_failed_request_is_not_known_until_the_server_says_and_its_retry_has_its_id(bed_view, ward, unit):
    page, ids = bed_view, []

    def lose(route):
        ids.append(route.request.post_data_json["id"])
        if len(ids) > 1:
            route.fetch()
        route.abort()

    def mark():
        fill_in(page, "Mark", text="Mannitol")
        page.click("#confirm")
        page.wait_for_selector("dialog", state="hidden")

    page.route("**/api/beds/bed", lose)
    mark()
    see(page, "#answer.unknown", "not known whether it was done")
    mark()
    see(page, "#answer.waiting", "may still obey")
    # The answer comes while the same mark is being typed for the third time.
    fill_in(page, "Mark", text="Mannitol")
    unit.answer(*ward.sent())
    see(page, "#answer.done", "Late answer")
    page.click("#confirm")
    page.wait_for_selector("dialog", state="hidden")
    see(page, "#answer.done", "Mark")
    assert (len(ids), len(set(ids)), ward.sent()) == (3, 1, [])
    mark()
    assert ids[-1] != ids[0]


def test_the_question_after_a_power_cut_names_the_stay_and_its_answer_outlasts_the_change(
    bed_view, ward, unit
):
    page = bed_view
    unit.alert("confirm_patient", priority="medium")
    unit.status(interrupted={"stay": "old", "label": "A.B.", "alerts": ["plateau_wave"]})
    for place in "#active strong", "#bed-tile .labels":
        see(page, place, "Before the power cut: A.B., with Plateau wave active")
    page.get_by_role("button", name="Same: resume").click()
    wait_until(lambda: any(command_id for _, command_id, _ in [*ward.feed.unsent]))
    unit.stay, unit.alerts = "old", []
    unit.status(label="A.B.")
    see(page, "#bed-tile .patient", "A.B.")
    assert "Same patient" in page.inner_text("#answer.waiting")
    unit.answer(*ward.sent(), text="The stay goes on.")
    see(page, "#answer.done", "The stay goes on.")


def test_empty_or_impossible_input_is_stopped_in_plain_words(bed_view, ward, unit):
    page = bed_view
    for button, boxes, words in [
        ("Mark", {"text": "   "}, "“What happened” is empty"),
        ("Cuff", {}, "Give both the systolic and the diastolic"),
        ("Cuff", {"sys_mmhg": 120, "mean_mmhg": 90}, "Give both the systolic and the diastolic"),
        ("Cuff", {"mean_mmhg": 900}, "must be from 20 to 250"),
        ("Calibrate", {}, "is empty"),
        ("Patient", {}, "Nothing has been changed"),
    ]:
        fill_in(page, button, **boxes)
        page.click("#confirm")
        assert words in page.inner_text("#dialog-answer")
        page.click("#cancel")
    assert ward.sent() == []
