"""Flow, examinations, conditions and withdrawals, from messages that are written out by hand."""

from unittest.mock import ANY

import pytest

from edge.ward.beds.dispatch import Unlikely
from tests.support.pages import PHONE, printed_pages, see
from tests.ward.senders import Ward
from tests.ward.test_terminal import drawn

POOR = {
    **{"id": "e1", "side": "left", "source": "typed", "quality": "degraded", "flow": "poor"},
    **{"fv_sys": 80, "fv_dia": 8, "fv_mean": 28, "pi": 2.57, "screen": "abnormal"},
    **{"pressure_mmhg": 90, "nicp": 44, "nicp_low": 20, "nicp_high": 70},
}
LIFTED = {"quality": "unusable", "flags": ["spot_checks", "fv_left_flat"], "abp_mean": None}
SKIP_20_S = "() => { const now = performance.now.bind(performance); performance.now = () => now() + 20000; }"


def examining(ward, name="bed-1", **state):
    """A unit of this release."""
    unit = ward.sender(name, stay="s")
    unit.state = {"spot_checks": False, "conditions": [], "roles": ["fv_left"]} | state
    return unit


def finding(**flows):
    return {side: {"flow": flow, "age_s": 0} for side, flow in flows.items()}


def test_a_spot_check_says_that_nothing_is_watched_and_a_bad_finding_outranks_a_quiet_bed(ward):
    ward.live("a-watched")
    for name, flow in ("b-well", "normal"), ("c-ill", "poor"):
        findings = {"left": {"flow": "normal", "age_s": 60}, "right": {"flow": flow, "age_s": 720}}
        unit = examining(ward, name, spot_checks=True, findings=findings)
        unit.mode = "learning"
        unit.window(**LIFTED)
    assert ward.board.view().order == ["c-ill", "a-watched", "b-well"]
    row = next(row for row in drawn(ward, 300).splitlines() if "c-ill" in row)
    assert "Not watched, spot checks only; right: poor flow 12 min ago; left: normal flow 1 min ago" in row
    assert not any(words in row for words in ("usable", "No alert", "earning", "rise"))


def test_an_untrusted_level_is_a_range_under_the_worse_side_and_never_a_large_number(ward, bed_view):
    unit = examining(ward, "bed", findings=finding(left="normal", right="poor"))
    sides = {"left": {"flow": "normal", "pi": 0.8}, "right": {"flow": "poor", "pi": 2.6}}
    sides = {name: {"quality": "good", "flags": []} | side for name, side in sides.items()}
    unit.window(22, nicp_high=60, nicp_rise=0, nicp_trusted=False, pi=1.7, sides=sides)
    see(bed_view, "#bed-tile .interval", "ICP 12 to 60")
    assert bed_view.locator("#bed-tile .flows span").all_inner_texts() == [
        "Right: poor flow",
        "Left: normal flow",
    ]
    assert bed_view.is_hidden("#bed-tile .icp") and "rise" not in bed_view.inner_text("#bed-tile")
    assert " 12 to 60 good" in drawn(ward, 300) and "22 (" not in drawn(ward, 300)
    assert ward.tile("bed").reading.pi is None
    bed_view.locator("#trend-pi .line.faint[d^=M]").wait_for(state="attached")
    bed_view.locator("#charts").press("ArrowRight")
    see(bed_view, "#readout", "Pulsatility index left 0.80 · Pulsatility index right 2.60")

    unit.state |= {"conditions": ["balloon_pump"], "child": True, "findings": {}}
    unit.window(nicp_low=None, nicp_withheld="The pump shapes the pulse.", flags=["balloon_pump"])
    see(bed_view, "#bed-tile", "The pump shapes the pulse.")
    see(bed_view, "#bed-tile .state", "ICP not watched")
    see(bed_view, "#remarks", "Balloon pump: no ICP estimate or screen")
    assert "The pump shapes the pulse.; Child; Balloon pump" in drawn(ward, 300)
    bed_view.click("[data-opens=patient]")
    assert bed_view.locator("#patient label:has(:checked)").all_inner_texts() == [
        *("The patient is a child", "Balloon pump")
    ]


def test_an_earlier_release_s_icp_above_the_arterial_pressure_is_not_shown(ward):
    ward.sender(stay="s").window(126, nicp_low=0, nicp_high=430)
    assert (ward.tile().reading.icp, ward.tile().reading.cpp, ward.trend()) == (None, None, [None])


def test_a_later_release_s_flow_is_shown_as_the_worst(ward):
    unit = examining(ward, findings=finding(left="poor", right="to_and_fro"), conditions=["new_one"])
    unit.window(sides={"right": {"quality": "good", "flags": [], "flow": "to_and_fro"}})
    assert (ward.tile().lead.words, ward.tile().labels) == ("To and fro", ["New one"])


def test_an_explained_alert_is_listed_under_the_graver_one_and_asks_for_nothing(ward, bed_view):
    unit = examining(
        ward,
        "bed",
        explained={"wave": "flow", "cpp": "wave", "icp": "one that has cleared"},
        acknowledged=["flow"],
        sounding=None,
    )
    unit.alert("flow_critical", id="flow")
    unit.alert("plateau_wave", id="wave")
    unit.alert("cpp_low", priority="medium", id="cpp")
    unit.alert("icp_high", priority="medium", id="icp")
    unit.window()
    see(bed_view, "#active li:has-text('Critical flow') summary", "Plateau wave")
    see(bed_view, "#active li:has-text('Critical flow') summary", "CPP low")
    see(bed_view, "#active li.medium", "ICP high")
    assert bed_view.locator("#active button").count() == 0
    assert bed_view.get_attribute("#bed-tile .tile", "data-fresh") == "false"
    other = ward.live("other")
    other.alert()
    other.status()
    assert ward.board.view().order == ["other", "bed"]


def test_a_moved_probe_is_named_by_one_tap(ward, bed_view):
    unit = examining(ward, "bed", probe_side="unnamed", findings=finding(left="poor", unnamed="normal"))
    unit.alert("confirm_side", priority="low")
    unit.window()
    see(bed_view, "#bed-tile .flows", "Side not known: normal flow")
    with bed_view.expect_request(lambda request: request.method == "POST") as sent:
        bed_view.locator("#active").get_by_role("button", name="Right", exact=True).click()
    assert sent.value.post_data_json == {
        "type": "examine",
        "side": "right",
        "stay": "s",
        "id": ANY,
        "given_at": ANY,
    }


def test_the_count_runs_between_the_unit_s_steps_then_waits_and_a_failed_look_says_so(ward, bed_view):
    unit, page = examining(ward, "bed", examining={"right": 10}, probe_side="right"), bed_view
    unit.window()
    see(page, "#count b", "8 s")
    assert page.text_content("#wave-fv_left b") == "Right probe"
    page.evaluate(SKIP_20_S)
    see(page, "#count span", "waiting for a usable signal")
    assert page.inner_text("#count b") == "1 s"
    unit.state["examining"] = {}
    unit.window(
        exam={
            "id": "e",
            "side": "right",
            "source": "probe",
            "quality": "unusable",
            "text": "No usable signal.",
        }
    )
    see(page, "#results .failed", "No usable signal")
    assert page.is_hidden("#count")


@pytest.mark.parametrize("span_s", [None, 72 * 3600])
def test_what_came_of_a_withdrawn_entry_is_left_out_and_stays_so_after_a_restart(tmp_path, span_s):
    ward = Ward(tmp_path)
    unit = examining(ward)

    def after(nicp, kind=None, exam=None, cuff=90, **keys):
        ward.wait(5)
        if kind:
            unit.obey(kind, **keys)
        ward.wait(5)
        unit.window(nicp, cuff_mean=cuff, exam=exam, abp_mean=None)

    after(14, "cuff", mean_mmhg=90)
    after(55, "cuff", POOR | {"pressure_mmhg": 190}, cuff=190, mean_mmhg=190, id="wrong")
    after(50, "cuff", POOR | {"id": "e2"}, mean_mmhg=90)
    after(12, "withdraw", entry="wrong")
    after(66, "calibrate", icp_mmhg=66, id="slip")
    after(13, "withdraw", POOR | {"id": "e3"}, entry="slip")
    after(11, "withdraw", entry="e3")
    ward.history.write()
    assert max(step[0] for step in ward.tile().spark if step) < 20
    again = Ward(tmp_path, now=ward.now)
    assert again.trend(span_s=span_s) == ([14] if span_s else [14, None, None, 12, None, 13, 11])
    assert again.board.detail("bed-1").trend["abp"][2] == 90
    history = again.board.detail("bed-1").history[::-1]
    assert [entry.id for entry in history if entry.withdrawn] == ["wrong", "slip", "e3"]
    assert [entry.result.icp for entry in history if entry.result][:2] == [None, (44, 20, 70)]


def test_a_cuff_pressure_that_is_withdrawn_beside_a_line_spoils_nothing(ward):
    unit = examining(ward)
    unit.obey("cuff", mean_mmhg=190, id="wrong")
    ward.wait(10)
    unit.window(30)
    ward.wait(5)
    unit.obey("withdraw", entry="wrong")
    assert ward.trend() == [30]


def test_the_label_follows_the_patient_command_and_an_ended_stay_keeps_its_conditions(ward):
    unit = examining(ward, label="A.B.")
    unit.window()
    unit.obey("admit", label="A.B.", child=True)
    ward.wait(1)
    unit.obey("patient", label="", child=None, conditions=["craniectomy"])
    unit.stay = "next"
    unit.window()
    ended = ward.board.detail("bed-1", stay="s")
    assert (ended.stay.label, [*ended.patient]) == (None, ["Child", "Craniectomy"])


def test_false_gets_through_and_an_earlier_release_gets_nothing_that_it_would_refuse(ward):
    unit = examining(ward)
    unit.window()
    ward.give("patient", child=False)
    unit.state = {}
    unit.window()
    ward.give("admit", child=False, conditions=[])
    sent = [{k: v for k, v in each.items() if k not in ("v", "id", "time")} for each in ward.sent()]
    assert sent == [
        {"type": "patient", "by": "Sam", "stay": "s", "child": False},
        {"type": "admit", "by": "Sam"},
    ]
    assert (ward.tile().examinations, ward.board.detail("bed-1").present.conditions) == (None, {})
    for fields in {"type": "examine"}, {"type": "admit", "conditions": ["vasospasm"]}:
        with pytest.raises(ValueError, match="release cannot"):
            ward.give(fields.pop("type"), **fields)


def test_an_unlikely_value_is_questioned_only_for_a_sender_that_asks(ward):
    ward.live()
    with pytest.raises(Unlikely, match="120/115"):
        ward.give("cuff", sys_mmhg=120, dia_mmhg=115, question_unlikely=True)
    assert ward.sent() == ward.board.detail("bed-1").history == []
    ward.give("cuff", sys_mmhg=120, dia_mmhg=115)
    ward.give("cuff", sys_mmhg=120, dia_mmhg=60, question_unlikely=True)
    assert len(ward.sent()) == 2


def test_a_sheet_crowded_with_examinations_still_prints_on_one_page(ward, bed_view):
    unit = examining(ward, "bed", child=True, conditions=["craniectomy", "open_drain", "vasospasm"])
    unit.state |= {"findings": finding(left="poor", right="poor"), "spot_checks": True, "exam_due_s": 60}
    for look in range(20):
        ward.wait(600)
        unit.obey("mark", text="Long words " * 44)
        unit.obey("cuff", mean_mmhg=90)
        unit.obey("zero", by="W" * 64)
        unit.alert("flow_poor", priority="medium", id=str(look))
        unit.window(exam=POOR | {"id": str(look), "change": "worse", "pi_change": 1, "since_last_s": 600})
    bed_view.set_viewport_size(PHONE)
    bed_view.click("#to-sheet")
    for words in (
        "and 14 more, earlier",
        "WORSE than 10 min before (PI +1.00)",
        "ICP estimate 44",
        "open skull",
    ):
        see(bed_view, "#sheet", words)
    assert bed_view.locator("#sheet-nicp .look").count() == 20
    assert printed_pages(bed_view) == [1, 1]


def test_an_examination_typed_while_its_window_was_closing_is_logged(ward):
    unit = examining(ward)
    unit.window(exam={"id": "e", "side": "left", "source": "typed", "quality": "degraded", "age_s": -1.0})
    assert ([entry.kind for entry in ward.board.detail("bed-1").history], ward.tile().notes) == (["exam"], [])
