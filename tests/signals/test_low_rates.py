import numpy as np
import pytest

from edge.pipeline import Pipeline
from edge.signals.windowing import Windower
from hal.readings import Block
from tests.support.pulses import only_summaries, patient, summaries


@pytest.mark.parametrize("rate_hz", [20, 25, 32, 45])
def test_pulses_at_a_low_rate_are_measured_and_flagged(rate_hz):
    whole, thin = (summaries(*patient(50, rate))[1:-1] for rate in (100, rate_hz))
    for full, low in zip(whole, thin, strict=True):
        assert {"abp_low_rate", "fv_left_low_rate"} <= set(low.flags)
        assert low.quality == "good"
        assert (low.abp_mean, low.hr, low.nicp) == pytest.approx((full.abp_mean, full.hr, full.nicp), abs=0.7)
        assert (low.abp_sys, low.abp_dia) == pytest.approx((full.abp_sys, full.abp_dia), abs=1.5)
        assert low.pi == pytest.approx(full.pi, abs=0.05)


def test_50_hz_is_not_a_low_rate():
    assert not any("low_rate" in flag for s in summaries(*patient(30, 50)) for flag in s.flags)


def test_one_lost_sample_is_a_gap_and_uneven_stamps_are_not():
    t, channels = patient(30, 20)
    t = t + np.random.default_rng(0).uniform(0, 0.015, len(t))
    channels["abp"][300] = np.nan
    pipeline = Pipeline(dict.fromkeys(channels, 20))
    found = only_summaries(pipeline.feed([Block(role, t, x) for role, x in channels.items()]))
    assert ["abp_missing" in summary.flags for summary in found] == [False, True]
    assert found[1].abp_mean == pytest.approx(found[0].abp_mean, abs=1)


def test_clipping_shows_at_a_low_rate():
    t, channels = patient(30, 20)
    assert "abp_clipped" in summaries(t, {"abp": np.minimum(channels["abp"], 105)})[1].flags


@pytest.mark.parametrize("rate_hz", [20, 40])
def test_beat_averages_resampled_to_a_low_rate_stay_averages(rate_hz):
    t = np.arange(320 * rate_hz) / rate_hz
    steps = np.random.default_rng(0).normal(0, 2, 400)[(t / 0.85).astype(int)]
    found = summaries(t, {"abp": 90 + steps, "fv_left": 60 + steps, "icp": 12 + 0.1 * steps})
    assert all({"abp_beat_averaged", "fv_left_beat_averaged"} <= set(summary.flags) for summary in found)
    assert (found[-1].abp_mean, found[-1].icp, found[-1].mx) == pytest.approx((90, 12, 1), rel=0.03)
    assert (found[-1].abp_sys, found[-1].pi, found[-1].nicp, found[-1].icp_amp) == (None,) * 4


def test_a_line_that_goes_flat_is_not_taken_for_averages():
    t, channels = patient(200, 20)
    found = summaries(t, {"abp": np.where(t < 70, channels["abp"], 85)})[8:]
    assert all(summary.abp_mean is None and "abp_flat" in summary.flags for summary in found)


def test_forgetting_also_forgets_that_a_channel_held_pulses():
    t, channels = patient(80, 20)
    used = Windower({"abp": 20})
    assert not any(window.slow for window in used.windows([Block("abp", t, channels["abp"])]))
    used.forget()
    averages = [Block("abp", t + 80, np.full(len(t), 85.0))]
    new = Windower({"abp": 20}, used.base.closed_s)
    found, expected = (
        [(w.end_s, w.slow["abp"].flags) for w in each.windows(averages)] for each in (used, new)
    )
    assert found == expected
    assert found[-1][1] == ("beat_averaged",)


@pytest.mark.parametrize(("heart_rate", "lag_s"), [(70, 0.08), (72, 0.13), (83, 0.07), (97, 0.12)])
def test_the_coarse_timing_of_a_low_rate_cannot_prove_a_paced_hearts_pairing(heart_rate, lag_s):
    found = summaries(*patient(120, 20, lag_s, heart_rate=heart_rate, jitter=0))
    assert all("fv_left_lag_uncertain" in summary.flags for summary in found)


@pytest.mark.parametrize(("rate_hz", "withheld"), [(20, True), (25, True), (30, False)])
def test_what_needs_the_foot_of_a_pulse_is_withheld_under_30_hz(rate_hz, withheld):
    summary = summaries(*patient(30, rate_hz))[1]
    values = summary.di_dif, summary.di_abs, summary.di_rsq, summary.nicp_edouard
    assert [value is None for value in values] == [withheld] * 4
    assert None not in (summary.nicp, summary.nicp_model, summary.crcp)
