import pytest

from edge.sensors.survey import survey
from simulators.hardware.signals import Fault, trace
from simulators.patients import RATE_HZ, simulate
from tests.support.simulated_unit import SimulatedUnit

PATIENT = next(simulate("normal", 1, 0.5))


def findings(abp_gain=1.0, fv_gain=1.0, faults=()):
    unit = SimulatedUnit()
    unit.add_adc("ads1220", {"abp": trace(PATIENT.abp.tolist(), RATE_HZ, abp_gain)}, faults)
    unit.add_feed("serial-lines", {"fv_left": trace(PATIENT.fv_left.tolist(), RATE_HZ, fv_gain)}, start_s=0.3)
    return {finding.subject.split()[0]: finding for finding in survey(unit.start(), unit.config)}


def test_good_wiring_shows_rate_level_and_quality():
    found = findings()
    assert all(finding.ok for finding in found.values())
    rate, _, _, mean, *_ = found["abp"].text.split()
    assert (float(rate), float(mean)) == pytest.approx((99, PATIENT.abp[:1275].mean()), abs=0.3)
    assert found["fv_left"].text.endswith("good")


@pytest.mark.parametrize(
    ("mistake", "subject", "hint"),
    [
        ({"abp_gain": -1}, "abp", "upside down"),
        ({"abp_gain": 0.1}, "abp", "check scale"),
        ({"fv_gain": 10}, "fv_left", "check scale"),
        ({"fv_gain": 0}, "fv_left", "no pulse"),
        ({"faults": [Fault("stuck_low", 0, 99)]}, "ads1220", "MISO"),
    ],
)
def test_bad_wiring_gets_its_hint(mistake, subject, hint):
    finding = findings(**mistake)[subject]
    assert (finding.ok, hint in finding.text) == (False, True)


def test_a_signal_that_leaves_the_converters_range_is_named_with_that_range():
    unit = SimulatedUnit()
    unit.add_adc("ads1115", {"abp": trace(PATIENT.abp.tolist(), RATE_HZ, 330 / PATIENT.abp.mean())})
    *_, finding = survey(unit.start(), unit.config)
    assert (finding.ok, finding.text.startswith("the input spans 0 to 330 mmHg, and")) == (False, True)


def test_a_fault_that_has_passed_still_fails_and_says_so():
    finding = findings(faults=[Fault("stuck_low", 0, 4)])["ads1220"]
    assert (finding.ok, finding.text.startswith("it answers now")) == (False, True)
