import numpy as np
import pytest

from edge.pipeline import Pipeline
from hal.readings import Block
from simulators.patients import simulate
from tests.support.pulses import beat_times, only_summaries, patient, pulses, summaries


@pytest.mark.parametrize("heart_rate", [50, 75, 130])
@pytest.mark.parametrize("lag_s", [-1.95, -0.9, -0.3, 0, 0.06, 0.45, 1.05, 2])
def test_the_lag_is_found_beyond_one_beat_either_way(lag_s, heart_rate):
    found = summaries(*patient(lag_s=lag_s, heart_rate=heart_rate))
    assert [summary.lag_s for summary in found[1:]] == pytest.approx([lag_s] * 5, abs=0.01)


def test_a_drift_and_a_jump_are_followed():
    t = np.arange(24000) / 100
    beats, lag_s = beat_times(240), np.where(t < 120, 0.1 + t / 2000, 1.3)
    found = summaries(t, {"abp": pulses(t - lag_s, beats, 70, 130), "fv_left": pulses(t, beats, 35, 100)})
    assert found[10].lag_s == pytest.approx(0.1525, abs=0.005)
    assert [summary.lag_s for summary in found[15:]] == pytest.approx([1.3] * 9, abs=0.01)


def test_a_paced_heart_gives_the_shortest_lag():
    assert summaries(*patient(jitter=0))[-1].lag_s == pytest.approx(0.08, abs=0.01)


@pytest.mark.parametrize("heart_rate", [45, 75, 130])
@pytest.mark.parametrize("lag_s", [2.3, 3.7, 5.1])
def test_a_patient_monitors_delay_is_found(lag_s, heart_rate):
    found = summaries(*patient(70, lag_s=lag_s, heart_rate=heart_rate))[2:-1]
    assert [summary.lag_s for summary in found] == pytest.approx([lag_s] * 4, abs=0.01)
    assert [(summary.quality, "fv_left_lag_uncertain" in summary.flags) for summary in found] == [
        ("good", False)
    ] * 4


@pytest.mark.parametrize("step_s", [-3.1, 60 / 72, -2 * 60 / 72])
def test_a_feed_that_comes_back_with_another_delay_is_followed_within_30_s(step_s):
    t = np.arange(20000) / 100
    beats, lag_s = beat_times(200, jitter=0.01), 4 + 5e-4 * t + step_s * (t > 120)
    abp = np.where((t > 118) & (t < 121), np.nan, pulses(t - lag_s, beats, 70, 130))
    found = summaries(t, {"abp": abp, "fv_left": pulses(t, beats, 35, 100)})
    for summary in found[1:]:
        if summary.t != 120 or (summary.lag_s and "fv_left_lag_uncertain" not in summary.flags):
            assert summary.lag_s == pytest.approx(lag_s[round(summary.t - 5) * 100], abs=0.01), summary.t


@pytest.mark.parametrize("lag_s", [0.08, 1.3, 4.2])
def test_a_paced_heart_is_never_paired_in_silence_and_keeps_its_estimate(lag_s):
    found = summaries(*patient(120, lag_s=lag_s, jitter=0))[1:]
    assert all("fv_left_lag_uncertain" in summary.flags for summary in found)
    assert found[-1].nicp == pytest.approx(summaries(*patient(jitter=0))[-1].nicp, abs=0.2)


@pytest.fixture(scope="module")
def wave_prompt_and_5_s_late():
    chunks = list(simulate("plateau", 101, 15))[8:]
    t = np.arange(6000 * len(chunks)) / 100
    abp, fv = (np.concatenate([getattr(chunk, role) for chunk in chunks]) for role in ("abp", "fv_left"))
    # The last window's pressure has not all come.
    prompt = summaries(t, {"abp": abp, "fv_left": fv})[6:-1]
    late = summaries(t, {"abp": np.concatenate(([np.nan] * 500, abp[:-500])), "fv_left": fv})[6:-1]
    assert np.ptp([summary.nicp_crcp for summary in prompt]) > 2
    return prompt, late


def test_a_delay_leaves_pulsatility_and_closing_pressure_alone_in_a_wave(wave_prompt_and_5_s_late):
    prompt, late = wave_prompt_and_5_s_late
    assert [summary.pi for summary in late] == [summary.pi for summary in prompt]
    assert [s.nicp_crcp for s in late] == pytest.approx([s.nicp_crcp for s in prompt], abs=1)


def test_a_delay_moves_no_windows_estimate_by_over_1_mmhg_in_a_wave(wave_prompt_and_5_s_late):
    prompt, late = wave_prompt_and_5_s_late
    assert [summary.nicp for summary in late] == pytest.approx([summary.nicp for summary in prompt], abs=1)


@pytest.mark.parametrize("lags_s", [(0.1, 4.4), (4.4, 0.1), (3, 5)])
def test_waiting_for_a_pressure_gives_the_same_live_as_from_a_file(lags_s):
    t, beats = np.arange(30000) / 100, beat_times(300)
    abp = np.where(np.abs(t - 95) < 3, np.nan, pulses(t - np.where(t < 95, *lags_s), beats, 70, 130))
    channels = {"abp": abp, "fv_left": pulses(t, beats, 35, 100)}
    live, found, waits_s = Pipeline(dict.fromkeys(channels, 100)), [], []
    for part in np.split(np.arange(len(t)), 600):
        events = live.feed([Block(role, t[part], values[part]) for role, values in channels.items()])
        found += events
        waits_s += [t[part[-1]] - event.t - 1.5 for event in events]
    assert only_summaries(found + live.finish()) == summaries(t, channels)
    assert (waits_s[5], waits_s[-1]) == pytest.approx(lags_s, abs=0.5)


def test_resistance_and_mx_come_from_the_same_beats_however_late_the_pressure():
    t, beats = np.arange(32000) / 100, beat_times(320)

    def swaying(t, low, high):
        return pulses(t, beats, low, high) * (1 + 0.1 * np.sin(2 * np.pi * t / 37))

    prompt, late = (
        summaries(t, {"abp": swaying(t - lag_s, 70, 130), "fv_left": swaying(t, 35, 65)})[1:-1]
        for lag_s in (0.1, 5.1)
    )
    assert [summary.cvr for summary in late] == pytest.approx([summary.cvr for summary in prompt], abs=0.001)
    assert np.median([summary.cvr for summary in late]) == pytest.approx(2, abs=0.01)
    assert late[-1].mx > 0.99
