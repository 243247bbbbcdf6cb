import pytest

from tests.inference.windows import LOST, REST, Bed, hold, ramp

CALM = REST | {"hr": 75}
RESPONSE = {"fv": (110, 30, 4), "abp": (180, 120, 85), "hr": 55, "crcp": 95, "di_dif": 0.1}


def responding():
    return Bed().show(hold(CALM, 5) + ramp(CALM, RESPONSE, 2) + hold(RESPONSE, 2))


def test_rising_pressure_with_a_slow_heart_and_failing_flow_alerts():
    (raised,) = responding().said("cushing")
    assert raised.evidence["hr_change"] == pytest.approx(-0.25, abs=0.03)


@pytest.mark.parametrize("lacking", [{"fv": REST["fv"]}, {"hr": 90}, {"abp": REST["abp"]}])
def test_two_signs_of_the_three_are_not_enough(lacking):
    assert not Bed().show(hold(CALM, 5) + hold(RESPONSE | lacking, 5)).said("cushing")


@pytest.mark.parametrize("then", [RESPONSE, RESPONSE | {"fv": REST["fv"], "hr": 68}, LOST])
def test_the_alert_holds_for_hours_while_the_pressure_is_up_and_the_heart_slow(then):
    assert [alert.state for alert in responding().show(hold(then, 120)).said("cushing")] == ["raised"]


@pytest.mark.parametrize("ended", [{"hr": 75}, {"abp": REST["abp"]}])
def test_it_clears_two_minutes_after_the_heart_or_the_pressure_is_back(ended):
    bed = responding().show(hold(RESPONSE | ended, 11 / 6))
    assert "cushing" in bed.active and "cushing" not in bed.show([RESPONSE | ended]).active


def test_a_break_keeps_a_response_that_is_showing_and_forgets_another_patients_baseline():
    bed, other = responding(), Bed().show(hold(CALM | {"abp": (100, 70, 55), "hr": 100}, 5))
    for each in bed, other:
        each.patient.interrupt()
    assert "cushing" in bed.show(hold(RESPONSE, 5)).active
    slightly = CALM | {"fv": (109, 45, 16)}
    assert not other.show(hold(CALM, 1) + ramp(CALM, slightly, 2) + hold(slightly, 5)).said("cushing")
