import pytest

from edge.alerts.table import RULES
from edge.inference.cushing import CushingState, cushing_measure
from tests.inference.windows import REST, hold, summary

RESPONSE = {"fv": (110, 30, 4), "abp": (180, 120, 85), "hr": 55}


def last_measure(states):
    detector = CushingState()
    return [cushing_measure(detector, summary(0, state), active=False) for state in states][-1]


def test_rising_pressure_with_a_slow_heart_and_failing_flow_passes_the_limit():
    measure = last_measure(hold(REST, 5) + hold(RESPONSE, 1))
    assert measure.value > RULES["cushing"].limit
    assert measure.evidence["hr_change"] == pytest.approx(-0.26, abs=0.02)


@pytest.mark.parametrize("lacking", [{"fv": REST["fv"]}, {"hr": 90}, {"abp": REST["abp"]}])
def test_two_signs_of_the_three_are_not_enough(lacking):
    assert last_measure(hold(REST, 5) + hold(RESPONSE | lacking, 1)).value < RULES["cushing"].limit
