import numpy as np
import pytest
from msgspec.structs import replace

from edge.methods.learned.characteristics import (
    PULSE_SHAPE,
    TCD_CHARACTERISTICS,
    pulse_shape,
    tcd_characteristics,
)
from edge.methods.learned.pulse_filter import apply_gains, measure_gains
from tests.support.models import ABP_SHAPE, cycle, pulse, side

BOTH = pytest.mark.parametrize("characterise", [tcd_characteristics, pulse_shape])


def test_the_impedance_is_pressure_over_relative_velocity_at_each_harmonic():
    velocity = np.array([24, 20j, -20])
    levels, wave = pulse(55, velocity)
    characteristics = tcd_characteristics(replace(side(), fv=levels, fv_wave=wave))
    named = dict(zip(TCD_CHARACTERISTICS, characteristics, strict=True))
    found = [complex(named[f"impedance_{n}_real"], named[f"impedance_{n}_imaginary"]) for n in (1, 2, 3)]
    np.testing.assert_allclose(found, 19 * ABP_SHAPE[:3] / (velocity / 55), rtol=0.005)
    assert (named["abp_mean"], named["heart_rate"]) == (93, 75)


def test_the_shape_of_a_sine_is_known():
    levels, wave = pulse(50, np.array([-20.0]))
    shape = pulse_shape(replace(side(), fv=levels, fv_wave=wave))
    named, w = dict(zip(PULSE_SHAPE, shape, strict=True)), 2 * np.pi / 0.8
    expected = {"log_pi": np.log(0.8), "area": 0.5, "crest_s": 0.2, "upslope": w / 2, "downslope": -w / 2}
    expected |= {"crest_curvature": -(w**2) / 2, "height_at_200_ms": 1, "harmonic_2": 0}
    assert {key: named[key] for key in expected} == pytest.approx(expected, abs=0.01)


@BOTH
def test_the_probes_gain_changes_nothing(characterise):
    np.testing.assert_allclose(characterise(side(fv_mean=22, fv_amp=9.6)), characterise(side()), atol=1e-6)


@BOTH
def test_there_are_none_without_a_waveform_or_a_net_flow(characterise):
    assert characterise(replace(side(), fv_wave=None)) is None
    assert characterise(side(fv_mean=0.5)) is None


def test_only_the_pulse_shape_does_without_a_pressure():
    alone = replace(side(), abp=None, abp_wave=None, mean_pressure=None)
    assert tcd_characteristics(alone) is None
    np.testing.assert_array_equal(pulse_shape(alone), pulse_shape(side()))


@pytest.mark.parametrize("delay", [0, 9])
def test_measured_gains_give_back_the_icp_pulse_whatever_the_transducers_delay(delay):
    abp, icp = side().abp_wave, 3 * np.array([1, 0.4j, -0.2])
    amplitude, beat = apply_gains(abp, measure_gains(abp, np.roll(20 + cycle(icp), delay), 3))
    assert amplitude == pytest.approx(3)
    assert beat.argmin() == 0
    truth = cycle(icp, 1000)
    assert min(np.abs(np.roll(truth, shift)[::20] - beat).max() for shift in range(1000)) < 0.05
