"""Sick flow at a fixed probe, one acknowledgement for one event, and a probe that is moved with no word."""

import pytest

from edge.alerts.table import RULES
from tests.test_stay import ILL, WELL, Unit

# Diastolic, mean and systolic velocity.
REVERSED, SPIKES, FAST = (-20, 5, 60), (0, 3, 40), (150, 205, 290)
TWO_PROBES = ("abp", "fv_left", "fv_right")


def summaries(unit):
    return unit.said(type="summary")


def test_critical_flow_has_a_reason_in_place_of_an_estimate_and_a_wave_into_it_no_impossible_number():
    unit = Unit().wait(240).wait(100, (4, 14, 110)).wait(70, REVERSED)
    assert "reversed" in unit.active["flow_critical"].text and "flow_poor" in unit.active
    for summary in summaries(unit)[:-7]:
        assert 0 <= summary["nicp_low"] <= summary["nicp"] <= summary["nicp_high"] <= 90
        assert summary["ncpp"] >= 0
    assert all(s["nicp"] is None and "diastolic" in s["nicp_withheld"] for s in summaries(unit)[-7:])


def test_one_critical_side_withholds_the_other_sides_estimate_and_the_second_sounds_again():
    unit = Unit(TWO_PROBES).wait(60, WELL, right=REVERSED)
    assert "on the right" in unit.active["flow_critical"].text and summaries(unit)[-1]["nicp"] is None
    unit.acknowledge_all()
    assert unit.wait(60, WELL, right=REVERSED).status.sounding is None
    assert unit.wait(60, SPIKES, right=REVERSED).status.sounding == "high"
    assert "on the left, there are only systolic spikes" in unit.active["flow_critical"].text
    assert len(unit.said(kind="flow_critical")) == 1


def test_a_pulse_that_fades_after_critical_flow_keeps_the_alert_which_says_so():
    unit = Unit(["fv_left"]).wait(60, SPIKES)
    assert "faded" not in unit.active["flow_critical"].text
    unit.acknowledge_all()
    unit.away(600)
    assert "faded" in unit.active["flow_critical"].text and "faded" in unit.active["signal_lost"].text
    assert "sensors" not in unit.active["signal_lost"].text and unit.status.sounding == "medium"
    assert "confirm_patient" not in unit.active and "confirm_patient" in unit.wait(10).active


def test_the_other_probe_does_not_clear_a_side_that_has_gone():
    unit = Unit(TWO_PROBES).wait(60, SPIKES, right=WELL).wait(900, None, right=WELL)
    assert "faded" in unit.active["flow_critical"].text and summaries(unit)[-1]["screen"] == "abnormal"
    assert "flow_critical" not in unit.wait(100, WELL, right=WELL).active


def test_fast_flow_is_low_priority_and_leaves_the_level_untrusted():
    unit = Unit().wait(60, FAST)
    assert unit.status.sounding == "low" and unit.active.keys() == {"flow_fast"}
    assert (summaries(unit)[-1]["screen"], summaries(unit)[-1]["nicp_trusted"]) == ("uncertain", False)


def test_no_alert_speaks_of_death():
    assert not any(
        word in str(rule).lower() for rule in RULES.values() for word in ("death", "dead", "arrest")
    )


@pytest.mark.parametrize(("learned_s", "leader"), [(0, "flow_poor"), (240, "plateau_wave")])
def test_one_event_asks_for_one_acknowledgement(learned_s, leader):
    unit = Unit().wait(learned_s).wait(60, ILL, abp=70)
    assert unit.ask("acknowledge", alert=unit.active[leader].id).ok
    for _ in range(12):
        assert unit.wait(10, ILL, abp=70).status.sounding is None
    assert {"flow_poor", "icp_high", "cpp_low"} <= unit.active.keys()
    assert unit.status.explained.keys() == {a.id for kind, a in unit.active.items() if kind != leader}
    for _ in range(40):
        assert unit.wait(10).status.sounding is None
    assert not unit.active


def test_a_later_event_of_the_same_priority_sounds():
    unit = Unit().wait(300, ILL)
    unit.acknowledge_all()
    assert unit.wait(90, ILL, abp=60).status.sounding == "medium"
    assert unit.active["cpp_low"].id not in unit.status.explained


def test_an_alert_that_outlasts_its_explanation_sounds():
    unit = Unit().wait(60, ILL).wait(60, REVERSED)
    assert unit.ask("acknowledge", alert=unit.active["flow_critical"].id).ok and not unit.status.sounding
    assert "flow_critical" not in unit.wait(120, ILL).active and unit.status.sounding == "medium"


@pytest.mark.parametrize("lifted_s", [10, 30])
@pytest.mark.parametrize(("first", "second"), [(WELL, ILL), (ILL, WELL)])
def test_another_pulse_after_a_short_lift_is_no_wave_and_no_recovery_even_with_a_baseline(
    first, second, lifted_s
):
    unit = Unit().wait(240, first).wait(lifted_s, None).wait(400, second)
    assert {"confirm_side", "flow_poor"} <= unit.active.keys() and unit.status.probe_side == "unnamed"
    assert not unit.said(kind="plateau_wave") and not unit.said(kind="icp_high", state="cleared")
    assert all(abs(summary["nicp_rise"] or 0) < 2 for summary in summaries(unit))
    assert summaries(unit)[-1]["nicp_rise"] is None
    assert unit.ask("examine", side="right").ok
    unit.wait(200, second)
    assert "confirm_side" not in unit.active and "flow_poor" in unit.active
    assert unit.status.findings.keys() == {"left", "right"} and not unit.said(kind="plateau_wave")


def test_the_answer_that_it_is_the_same_side_makes_it_a_wave():
    unit = Unit().wait(240).wait(10, None).wait(60, ILL)
    assert unit.ask("examine", side="left").ok
    assert "plateau_wave" in unit.wait(90, ILL).active and unit.status.findings.keys() == {"left"}


def test_one_odd_window_or_the_same_pulse_after_a_lift_asks_nothing():
    unit = Unit().wait(60).wait(10, None).wait(10, ILL).wait(60).wait(20, None).wait(60, (30, 43, 68))
    assert not unit.said(kind="confirm_side")


@pytest.mark.parametrize("learned_s", [60, 240])
@pytest.mark.parametrize("lifted_s", [90, 900])
@pytest.mark.parametrize(("first", "kind"), [(ILL, "flow_poor"), (REVERSED, "flow_critical")])
def test_better_flow_after_a_long_lift_does_not_replace_a_sick_finding_unasked(
    first, kind, lifted_s, learned_s
):
    unit = Unit().wait(learned_s, first).wait(lifted_s, None).wait(300)
    assert {kind, "confirm_side"} <= unit.active.keys() and not unit.said(screen="reassuring")
    unit.ask("examine", side="left")
    assert not {kind, "confirm_side"} & unit.wait(30).active.keys()


def test_a_wave_that_came_in_a_long_lift_is_found_and_never_shown_as_reassuring():
    unit = Unit().wait(240).wait(100, None).wait(90, ILL)
    assert "plateau_wave" in unit.active and not unit.said(kind="confirm_side")
    assert all(s["screen"] != "reassuring" and s["nicp_high"] > 46 for s in summaries(unit)[-9:])


@pytest.mark.parametrize(("learned_s", "flow"), [(0, REVERSED), (0, (50, 53, 58)), (240, (50, 53, 58))])
def test_flow_on_which_no_formula_holds_is_no_baseline_for_the_flow_that_follows(learned_s, flow):
    unit = Unit().wait(learned_s).wait(900, flow).wait(400)
    assert not unit.said(kind="plateau_wave") and not unit.active
    assert summaries(unit)[-1]["nicp_rise"] == pytest.approx(0, abs=1)


def test_a_dropout_while_a_wave_is_coming_or_going_is_no_change_of_side():
    steps = [tuple(a + (b - a) * share / 6 for a, b in zip(WELL, ILL, strict=True)) for share in range(7)]
    unit = Unit().wait(240)
    for course in (steps, steps[::-1]):
        for flow in (*course[:4], None, *course[5:]):
            unit.wait(10, flow)
        unit.wait(300, course[-1])
    assert [alert["state"] for alert in unit.said(kind="plateau_wave")] == ["raised", "cleared"]
    assert not unit.said(kind="confirm_side")
