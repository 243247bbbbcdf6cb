"""What a change of limit does to an alert that is active."""

import pytest

from tests.test_stay import ILL, Unit


def ending(unit, kind):
    (cleared,) = unit.said(kind=kind, state="cleared")
    assert "limit was changed" in cleared["text"]
    return cleared["evidence"]["ended_by"]


@pytest.fixture
def low():
    unit = Unit().wait(120, abp=55)
    assert "cpp_low" in unit.active
    return unit, unit.said(type="summary")[-1]["ncpp"]


def test_hysteresis_does_not_hold_an_alert_whose_limit_was_moved_past_the_value(low):
    unit, cpp = low
    unit.ask("limits", alerts={"cpp_low": {"limit": cpp - 3}})
    assert (unit.wait(10, abp=55).status.sounding, ending(unit, "cpp_low")) == (None, "limits")


def test_an_alert_that_is_past_the_new_limit_too_stays_and_later_recovers_as_any_does(low):
    unit, cpp = low
    unit.ask("limits", alerts={"cpp_low": {"limit": cpp + 1}})
    assert "cpp_low" in unit.wait(10, abp=55).wait(120, abp=59).active
    assert "ended_by" not in unit.wait(120).said(kind="cpp_low", state="cleared")[0]["evidence"]


def test_an_alert_waits_for_a_value_that_is_unknown(low):
    unit, cpp = low
    unit.away(30).ask("limits", alerts={"cpp_low": {"limit": cpp - 3}})
    assert "cpp_low" in unit.away(20).active
    assert ending(unit.wait(10, abp=55), "cpp_low") == "limits"


def test_an_examination_s_alert_ends_at_once():
    unit = Unit(())
    unit.ask("cuff", mean_mmhg=55)
    unit.ask("velocities", side="left", sys_cm_s=95, dia_cm_s=42)
    unit.ask("limits", alerts={"cpp_low": {"limit": unit.active["cpp_low"].evidence["ncpp"] - 3}})
    assert ending(unit, "cpp_low") == "limits"


def test_a_child_s_alert_ends_when_the_patient_is_no_child():
    unit = Unit().wait(60)
    unit.ask("calibrate", icp_mmhg=23.5)
    unit.ask("patient", child=True)
    assert "icp_high" in unit.wait(90).active
    unit.ask("patient", child=False)
    assert ending(unit.wait(10), "icp_high") == "limits"


def test_a_wave_and_its_length_end_under_a_limit_above_its_score_and_never_under_a_lower_one():
    unit, mild = Unit().wait(240), (24, 50, 100)
    unit.ask("limits", alerts={"plateau_prolonged": {"limit": 120}})
    unit.wait(240, ILL).wait(60, mild)
    score = unit.said(type="summary")[-1]["wave_score"]
    unit.ask("limits", alerts={"plateau_wave": {"limit": 0.9}})
    assert {"plateau_wave", "plateau_prolonged"} <= unit.wait(10, mild).active.keys() and score < 2
    unit.ask("limits", alerts={"plateau_wave": {"limit": 2}})
    unit.wait(10, mild)
    assert ending(unit, "plateau_wave") == ending(unit, "plateau_prolonged") == "limits"
