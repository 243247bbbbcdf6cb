"""Examinations by hand and typed, who the patient is, and taking an entry back."""

from datetime import UTC, datetime

import numpy as np
import pytest

from edge.protocol.commands import Examine
from edge.stepper import Stepper
from edge.steps import Feed, Obey, Setup
from hal.readings import Block
from tests.support.pulses import only_alerts, patient
from tests.test_stay import ILL, WELL, Unit


def examine(unit, side, fv):
    """With a lift before it, and some seconds more on the probe after it."""
    response = unit.ask("examine", side=side)
    assert response.ok
    unit.wait(10, None).wait(40, fv)
    return response.id


def typed(unit, side, fv):
    response = unit.ask("velocities", side=side, sys_cm_s=fv[2], dia_cm_s=fv[0], mean_cm_s=fv[1])
    assert response.ok
    return response


def published(unit):
    return [summary["exam"] for summary in unit.said(type="summary") if summary["exam"]]


def test_an_examination_counts_30_s_of_usable_signal_on_the_named_side():
    unit = Unit()
    unit.ask("examine", side="right")
    counts = [unit.wait(10, fv).status.examining.get("right") for fv in (None, ILL, None, ILL, ILL)]
    assert counts == [30, 20, 20, 10, None]
    (exam,), last = published(unit), unit.said(type="summary")[-1]
    assert (exam["side"], exam["flow"], exam["screen"], exam["pi"]) == ("right", "poor", "abnormal", 2.4)
    assert exam["nicp_low"] < exam["nicp"] < 46 < exam["nicp_high"] and exam["pressure_mmhg"] == 90
    assert last["sides"].keys() == {"right"} and "fv_right_numerics" in last["flags"]
    assert "on the right" in unit.active["flow_poor"].text


def test_two_probes_are_examined_together_and_one_needs_a_side():
    unit = Unit(("fv_left", "fv_right"))
    assert unit.ask("examine").ok and "one probe" in Unit().ask("examine").text
    unit.wait(40, WELL, right=ILL)
    assert [(exam["side"], exam["screen"]) for exam in published(unit)] == [
        ("left", "abnormal"),
        ("right", "abnormal"),
    ]
    assert all(exam["nicp"] is None and exam["nicp_withheld"] for exam in published(unit))


@pytest.mark.parametrize("roles", [("fv_left",), ("abp", "fv_left")])
def test_a_finding_stands_through_a_lift_and_the_other_side_until_its_own_is_examined_again(roles):
    unit = Unit(roles).wait(30, None)
    examine(unit, "left", ILL)
    examine(unit, "right", WELL)
    assert unit.said(type="summary")[-1]["nicp"] is None
    unit.acknowledge_all()
    status = unit.wait(3600, None).status
    assert status.spot_checks and status.sounding is None and not unit.said(kind="confirm_patient")
    assert unit.active.keys() - {"icp_high"} == {"flow_poor"} and len(unit.said(kind="signal_lost")) == 2
    assert status.exams["left"].age_s == pytest.approx(3660, abs=10)
    assert status.findings["left"].flow == "poor"
    examine(unit, "right", WELL)
    assert "flow_poor" in unit.active and "left (61 min ago)" in published(unit)[-1]["screen_reasons"][0]
    examine(unit, "left", WELL)
    assert not unit.active and published(unit)[-1]["change"] == "better"
    assert {summary["nicp_rise"] for summary in unit.said(type="summary")} == {None}


def test_the_change_follows_pi_and_not_the_scale_and_never_says_no_rise():
    unit = Unit(())
    typed(unit, "left", WELL)
    same = typed(unit.wait(600, None), "left", [0.7 * value for value in WELL])
    assert unit.status.exams["left"].change == "unclear" and "not ruled out" in same.text
    typed(unit, "left", (33, 55, 100))
    exam = unit.status.exams["left"]
    assert (exam.change, exam.pi_change) == ("worse", pytest.approx(0.33, abs=0.01))


def test_a_probe_that_stays_on_is_watched_again_and_typing_does_not_stop_that():
    unit = Unit()
    examine(unit, "left", WELL)
    assert unit.status.spot_checks and not unit.wait(120).status.spot_checks
    typed(unit, "right", WELL)
    assert "signal_lost" in unit.wait(20, None).active


def test_a_search_that_finds_no_signal_ends_and_leaves_the_finding():
    unit = Unit(["fv_left"])
    examine(unit, "left", (0, 3, 40))
    unit.ask("examine", side="left")
    assert not unit.away(190).status.examining and "flow_critical" in unit.active
    assert "may have stopped" in published(unit)[-1]["text"] and unit.status.exams["left"].flow == "spikes"


def test_a_unit_with_no_sensor_alerts_at_once_on_what_is_typed_and_on_nothing_else():
    unit = Unit(()).away(120)
    assert not unit.said(type="alert") and "no probe" in unit.ask("examine", side="left").text
    unit.ask("cuff", sys_mmhg=80, dia_mmhg=50)
    typed(unit, "left", WELL)
    assert unit.active.keys() == {"cpp_low"}
    typed(unit, "right", (-20, 5, 60))
    assert unit.status.sounding == "high" and unit.status.exams["left"].nicp is None
    assert [exam["side"] for exam in published(unit.away(20))] == ["left", "right"]
    assert Unit((), last=unit, run="b").status.exams["right"].flow == "reversed"


def test_standby_refuses_an_examination():
    unit = Unit()
    unit.ask("standby")
    assert "Resume first" in unit.ask("examine", side="left").text


def test_a_reminder_counts_from_each_examination_until_it_is_ended():
    unit = Unit(())
    unit.ask("remind", minutes=10)
    typed(unit.away(300), "left", WELL)
    assert not unit.away(590).active and unit.status.exam_due_s == 10
    assert "exam_due" in unit.away(10).active
    typed(unit, "left", WELL)
    assert not unit.away(10).active
    unit.ask("remind", minutes=0)
    assert not unit.away(1200).active and unit.status.exam_due_s is None


def test_patient_changes_only_what_it_names_and_keeps_the_stay():
    unit = Unit()
    unit.ask("admit", label="A", conditions=["open_drain"])
    stay = unit.wait(240).status.stay
    unit.ask("patient", child=True)
    status = unit.status
    assert (status.stay, status.mode, status.label, status.conditions) == (
        stay,
        "monitoring",
        "A",
        ["open_drain"],
    )
    assert (status.limits["icp_high"].limit, status.limits["cpp_low"].limit) == (20, 40)
    unit.ask("patient", label="", child=False, conditions=[])
    assert (unit.status.label, unit.status.conditions, unit.status.limits["cpp_low"].limit) == (None, [], 50)


def test_a_standing_examination_is_judged_again_for_a_child():
    unit = Unit(())
    typed(unit, "left", (30, 54, 104))
    assert not unit.active
    assert unit.ask("patient", child=True).ok and "flow_poor" in unit.active


@pytest.mark.parametrize("condition", ["craniectomy", "open_drain", "vasospasm"])
def test_normal_flow_does_not_reassure_under_a_condition_that_can_hide_a_rise(condition):
    unit = Unit().wait(60)
    unit.ask("patient", conditions=[condition])
    before, after = unit.wait(10).said(type="summary")[-2:]
    assert (before["screen"], before["nicp_trusted"]) == ("reassuring", True)
    assert (after["screen"], after["nicp_trusted"]) == ("uncertain", False) and after["nicp"]
    assert condition in after["flags"] and "flow_poor" in unit.wait(60, ILL).active


@pytest.mark.parametrize("condition", ["balloon_pump", "aortic_regurgitation", "assisted_circulation"])
def test_a_condition_that_shapes_the_pulse_ends_all_that_rests_on_it_but_not_arrested_flow(condition):
    unit = Unit().wait(240).wait(120, ILL)
    assert {"plateau_wave", "flow_poor", "icp_high"} <= unit.active.keys()
    unit.ask("patient", conditions=[condition])
    assert not unit.active and not unit.wait(300, (-11, 47, 88)).active
    last = unit.said(type="summary")[-1]
    assert {last[key] for key in ("nicp", "nicp_pi", "pi", "screen", "wave_score")} == {None}
    assert last["nicp_withheld"] and "flow_critical" in unit.wait(60, (0, 3, 40)).active


@pytest.mark.parametrize("after_s", [0, 90])
def test_a_withdrawn_cuff_pressure_leaves_the_one_before_and_nothing_of_its_own(after_s):
    unit = Unit(["fv_left"])
    unit.ask("cuff", sys_mmhg=130, dia_mmhg=70)
    right = unit.wait(200).said(type="summary")[-1]
    wrong = unit.ask("cuff", sys_mmhg=31, dia_mmhg=30)
    assert "unusually narrow" in wrong.text and ("cpp_low" in unit.wait(after_s).active) == bool(after_s)
    assert unit.ask("withdraw", entry=wrong.id).ok and not unit.active
    assert (unit.status.cuff_mean, unit.status.cuff_age_s) == (90, 200 + after_s)
    for summary in unit.wait(120).said(type="summary")[-12:]:
        assert (summary["cuff_mean"], summary["nicp"]) == (90, pytest.approx(right["nicp"], abs=0.5))
    assert not unit.active and "withdrawn already" in unit.ask("withdraw", entry=wrong.id).text


@pytest.mark.parametrize("another_first", [False, True])
def test_an_examination_loses_the_estimate_that_a_withdrawn_pressure_gave_it(another_first):
    unit = Unit(())
    wrong = unit.ask("cuff", mean_mmhg=45)
    typed(unit.away(30), "left", WELL)
    if another_first:
        unit.ask("cuff", mean_mmhg=50)
    assert "cpp_low" in unit.active and unit.ask("withdraw", entry=wrong.id).ok
    assert unit.status.exams["left"].nicp is None and not unit.away(120).active


def test_a_withdrawn_calibration_leaves_the_one_before_and_is_no_alerts_peak():
    unit = Unit().wait(60)
    unit.ask("calibrate", icp_mmhg=30)
    wrong = unit.wait(90).ask("calibrate", icp_mmhg=80)
    unit.wait(60).ask("withdraw", entry=wrong.id)
    assert unit.wait(10).said(type="summary")[-1]["nicp"] == pytest.approx(30, abs=0.5)
    unit.ask("discharge")
    assert unit.said(kind="icp_high", state="cleared")[0]["peak"] == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_withdrawn_examination_brings_back_the_one_before_with_its_alert(by_hand):
    unit = Unit(["fv_left"])
    typed(unit, "left", ILL)
    wrong = examine(unit, "left", WELL) if by_hand else typed(unit, "left", WELL).id
    assert not unit.active
    assert unit.ask("withdraw", entry=wrong).ok
    assert unit.status.exams["left"].flow == "poor" and unit.active.keys() == {"flow_poor"}


def test_an_examinations_alert_is_back_after_a_standby():
    unit = Unit(())
    typed(unit, "left", (-20, 5, 60))
    assert unit.ask("standby").ok and not unit.away(600).active
    assert unit.ask("resume").ok and unit.status.sounding == "high"


def test_a_search_that_fails_leaves_a_fixed_probe_watched():
    unit = Unit().wait(240).wait(30, None)
    assert unit.ask("examine", side="left").ok and not unit.wait(170, None).active
    assert "signal_lost" in unit.wait(30, None).active and not unit.status.spot_checks


def test_a_fall_of_pressure_after_a_look_is_a_low_perfusion_pressure():
    unit = Unit(())
    unit.ask("cuff", mean_mmhg=95)
    typed(unit, "left", WELL)
    assert unit.away(300).ask("cuff", mean_mmhg=55).ok and unit.active.keys() == {"cpp_low"}
    assert unit.away(300).ask("cuff", mean_mmhg=90).ok and not unit.active


def test_withdrawing_the_wrong_side_under_a_probe_leaves_no_finding_there():
    unit = Unit()
    wrong = examine(unit, "right", ILL)
    assert unit.ask("withdraw", entry=wrong).ok
    assert {"flow_poor", "confirm_side"} <= unit.wait(200, ILL).active.keys()
    unit.ask("examine", side="left")
    assert (
        unit.wait(30, ILL).status.findings.keys() == {"left"}
        and "on the left" in unit.active["flow_poor"].text
    )


def test_the_good_side_does_not_put_off_the_reminder_and_worse_flow_sounds_again():
    unit = Unit(())
    unit.ask("remind", minutes=10)
    typed(unit, "left", (19, 40, 80))
    unit.acknowledge_all()
    typed(unit.away(300), "right", WELL)
    assert (unit.status.exam_due_s, unit.status.sounding) == (300, None)
    typed(unit.away(300), "left", ILL)
    assert unit.active.keys() == {"flow_poor"} and unit.status.sounding == "medium"


def test_an_examination_is_not_judged_by_a_later_cuff_pressure_that_came_in_the_same_block():
    t, channels = patient(100)
    probe = Block("fv_left", t, channels["fv_left"])
    cuffs = Block("cuff", np.array([0.0, 80]), np.array([100.0, 45]))

    def alerts(block_s):
        stepper = Stepper(Setup(rates_hz={"fv_left": 100}, stay_prefix="a"))
        stepper.obey(Obey(0, Examine(id="1", time=datetime.now(UTC), side="left")))
        steps = [
            Feed([block.part(block.t // block_s == index) for block in (probe, cuffs)])
            for index in range(100 // block_s)
        ]
        return only_alerts([event for step in steps for event in stepper.apply(step)])

    assert alerts(100) == alerts(10) == []
