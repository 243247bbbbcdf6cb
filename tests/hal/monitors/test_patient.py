"""A short form of `benchmarks/monitors.py`: a patient through a monitor, the drivers and the pipeline."""

import functools

import pytest

from simulators.hardware.signals import Fault
from tests.support import monitors


@functools.cache
def patient(scenario, minutes):
    waves = monitors.patient(scenario, 3, minutes)
    return waves, monitors.analysed(waves)


@pytest.mark.parametrize(("kind", "delay_s"), [("intellivue-lan", 0.2), ("ge-s5", 5)])
def test_a_wave_is_found_and_nicp_is_within_1_mmhg_of_analyze(kind, delay_s):
    waves, reference = patient("plateau", 15)
    live = monitors.through(kind, waves, delay_s, ppm=100)
    [raised_s] = monitors.waves_raised(reference)
    assert monitors.waves_raised([event for _, event in live]) == [pytest.approx(raised_s, abs=20)]
    errors = monitors.nicp_errors(live, reference)
    assert (len(errors) > 85, max(map(abs, errors.values())) < 1) == (True, True)


@pytest.mark.parametrize("kind", ["intellivue-serial", "ge-s5"])
def test_the_estimate_is_back_within_30_s_with_no_made_up_pressure(kind):
    waves, reference = patient("normal", 5)
    faults = [Fault(name, 72 + 53 * n, 92 + 53 * n) for n, name in enumerate(monitors.FAULTS)]
    live = monitors.through(kind, waves, 5, 100, faults)
    assert max(monitors.recovery_s(live, reference, fault) for fault in faults) < 30
    assert monitors.worst_abp_error(live, waves, 5) < 1
    # A window with only part of its pressure is degraded, and is estimated by fewer methods.
    assert max(map(abs, monitors.nicp_errors(monitors.called_good(live), reference).values())) < 1
