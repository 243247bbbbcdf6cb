import numpy as np
import pytest

from tests.support.pulses import beat_times, median_of, patient, summaries


@pytest.mark.parametrize("heart_rate", [30, 45, 72, 120, 180, 220])
@pytest.mark.parametrize("role", ["abp", "fv_left"])
def test_heart_rate_is_found_on_either_signal(heart_rate, role):
    t, channels = patient(heart_rate=heart_rate, jitter=0.015)
    found = summaries(t, {role: channels[role]})[1:-1]
    assert [summary.hr for summary in found] == pytest.approx([heart_rate] * 4, rel=0.03)


def test_a_rabbits_heart_needs_the_range_to_be_widened():
    t, channels = patient(heart_rate=280, rate_hz=250, jitter=0.01)
    assert all(summary.hr is None for summary in summaries(t, channels))
    assert median_of(summaries(t, channels, hr_min=120, hr_max=360), "hr") == pytest.approx(280, rel=0.02)


@pytest.mark.parametrize("rate_hz", [50, 250])
def test_a_rabbits_systole_is_not_mended_as_a_spike(rate_hz):
    found = summaries(*patient(heart_rate=300, rate_hz=rate_hz, jitter=0.01, lag_s=0.02), hr_max=400)
    assert [summary.fv_sys for summary in found] == pytest.approx([100] * 6, abs=5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("heart_rate", [70, 120])
def test_atrial_fibrillation_is_usable(heart_rate, seed):
    beats = beat_times(60, heart_rate, jitter=0.22, seed=seed)
    found = summaries(*patient(beats=beats))
    assert all(summary.nicp_crcp is not None for summary in found)
    true_rate = np.count_nonzero((beats > 0) & (beats < 60))
    assert np.mean([summary.hr for summary in found]) == pytest.approx(true_rate, rel=0.05)


def test_bigeminy_is_usable():
    found = summaries(*patient(beats=np.cumsum([0.55, 1.1] * 50) - 5))
    assert all(summary.quality != "unusable" for summary in found)
    assert median_of(found, "hr") == pytest.approx(72.7, rel=0.04)


@pytest.mark.parametrize("rate_hz", [50, 62.5, 125, 333, 1000])
def test_the_sampling_rate_does_not_change_the_result(rate_hz):
    usual, other = summaries(*patient()), summaries(*patient(rate_hz=rate_hz))
    for key in ("abp_mean", "abp_sys", "fv_mean", "pi", "crcp"):
        assert median_of(other, key) == pytest.approx(median_of(usual, key), rel=0.025)
