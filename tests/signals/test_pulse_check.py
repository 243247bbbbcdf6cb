"""Sick pulses are accepted with no line to vouch for them, and what only looks like one is refused."""

import numpy as np
import pytest

from edge.settings import Analysis
from edge.signals.features import FeatureExtractor
from edge.signals.windowing import Windower
from hal.readings import Block
from tests.support.pulses import beat_times, patient, pulses, summaries

T = np.arange(6200) / 100
LONG = np.arange(60_000) / 100


def velocities(t, fv, abp=None):
    channels = {"fv_left": fv} | ({} if abp is None else {"abp": abp})
    inputs = Windower(dict.fromkeys(channels, round(1 / (t[1] - t[0]))))
    windows = list(inputs.windows([Block(role, t, values) for role, values in channels.items()]))
    found = FeatureExtractor(Analysis()).extract(windows, [None] * len(windows))
    return [features.velocities["left"] for features in found]


def noise(t, size=1.0, smoothing=1, seed=0):
    x = np.convolve(np.random.default_rng(seed).normal(size=len(t)), np.hanning(smoothing + 2), "same")
    return size * x / x.std()


def bumps(t, times, heights, width_s):
    """Each falls just as it rises."""
    x = np.zeros(len(t))
    for time, height in np.broadcast(times, heights):
        near = slice(*t.searchsorted((time - width_s / 2, time + width_s / 2)))
        x[near] += height * np.cos(np.pi * (t[near] - time) / width_s) ** 2
    return x


def assert_measured(found, beats, systolic, diastolic):
    assert all(pulse.levels for pulse in found)
    assert np.median([pulse.levels.systolic for pulse in found]) == pytest.approx(systolic, rel=0.15)
    assert np.median([pulse.levels.diastolic for pulse in found]) == pytest.approx(diastolic, abs=2.5)
    rate = 60 / np.diff(beats[(beats > 0) & (beats < 60)]).mean()
    assert np.mean([pulse.waveform.heart_rate for pulse in found]) == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("rate_hz", [50, 100, 125])
@pytest.mark.parametrize("heart_rate", [35, 70, 180])
@pytest.mark.parametrize(("height", "width_s", "dip"), [(15, 0.15, 0), (50, 0.08, 0), (35, 0.12, -8)])
def test_systolic_spikes_that_swing_with_breathing(rate_hz, heart_rate, height, width_s, dip):
    t, beats = np.arange(62 * rate_hz) / rate_hz, beat_times(62, heart_rate)
    x = bumps(t, beats, height * (1 + 0.15 * np.sin(1.5 * beats)), width_s)
    x += bumps(t, beats + width_s, dip, width_s)
    assert_measured(velocities(t, x + noise(t, 0.5)), beats, height, dip)


@pytest.mark.parametrize("heart_rate", [45, 70, 100])
@pytest.mark.parametrize(("systolic", "diastolic"), [(40, -30), (50, -35), (113, 23)])
def test_a_pulse_that_falls_as_fast_as_it_rises(heart_rate, systolic, diastolic):
    beats, rest = beat_times(62, heart_rate), max(diastolic, 0)
    x = rest + bumps(T, beats, systolic - rest, 0.22) + bumps(T, beats + 0.24, diastolic - rest, 0.28)
    assert_measured(velocities(T, x + noise(T)), beats, systolic, diastolic)


@pytest.mark.parametrize("heart_rate", [70, 120, 160])
@pytest.mark.parametrize("diastolic", [0, 8, 35])
def test_sharp_pulses_in_fibrillation(heart_rate, diastolic):
    beats = beat_times(62, heart_rate, jitter=0.18)
    assert_measured(
        velocities(T, diastolic + bumps(T, beats, 45, 0.18) + noise(T)), beats, diastolic + 45, diastolic
    )


@pytest.mark.parametrize("wall", [0, 5, 10])
def test_an_envelope_that_is_cut_off_below(wall):
    beats = beat_times(62)
    x = pulses(T, beats, -10, 70) + noise(T)
    assert_measured(velocities(T, np.where(x < wall, 0, x)), beats, 70, 0)


def test_a_little_pulse_in_ordinary_noise():
    beats = beat_times(62)
    assert_measured(velocities(T, pulses(T, beats, 50, 60) + noise(T, 1.3)), beats, 60, 48)


def test_a_balloon_pumps_wave_is_not_a_beat():
    beats = beat_times(62, 85, jitter=0.01)
    x = 35 + bumps(T, beats, 55, 0.25) + bumps(T, beats + 0.28, 50, 0.3) + bumps(T, beats - 0.17, -25, 0.15)
    assert_measured(velocities(T, x + noise(T, 0.5)), beats, 90, 10)


def test_a_clipped_velocity_is_measured_and_degraded():
    t, channels = patient(fv=(20, 150))
    for summary in summaries(t, channels | {"fv_left": channels["fv_left"].clip(max=110)}):
        assert (summary.quality, "fv_left_clipped" in summary.flags) == ("degraded", True)
        assert summary.fv_dia == pytest.approx(20, abs=3)


def test_a_clipped_velocity_never_reassures():
    t, channels = patient(fv=(40, 180))
    last = summaries(t, {"fv_left": channels["fv_left"].clip(max=100)})[-1]
    assert last.pi < 1.04 and (last.screen, last.nicp_trusted) == ("uncertain", False)


def knocks(per_s, scatter):
    rng = np.random.default_rng(1)
    times = rng.uniform(0, 600, round(600 * per_s))
    return bumps(LONG, times, 40 * rng.lognormal(0, scatter, len(times)), 0.15)


def sine(hz, drift=0.0):
    return 30 * np.sin(2 * np.pi * hz * (LONG + drift * np.sin(0.3 * LONG)))


NO_PULSE = {
    "hiss": lambda: noise(LONG, 10).clip(0),
    "rumble": lambda: noise(LONG, 20, 30).clip(0),
    "folded rumble": lambda: abs(noise(LONG, 20, 15)),
    "few knocks": lambda: knocks(0.6, 0),
    "knocks": lambda: knocks(1.2, 0.4),
    "many knocks": lambda: knocks(3, 0),
    "sharp knocks": lambda: np.convolve(knocks(1, 0.1), 0.15 * 0.94 ** np.arange(80))[: len(LONG)],
    "vibration at the heart's rate": lambda: sine(1.2),
    "cut vibration at the heart's rate": lambda: sine(1.2).clip(0),
    "cut and drifting vibration": lambda: sine(2.5, 0.2).clip(0),
    "cut fast vibration": lambda: sine(7).clip(0),
    "folded vibration": lambda: abs(sine(1)),
    "mixed vibration": lambda: (sine(1.6) + sine(5.3, 0.1) + sine(11)).clip(0),
    "mains hum": lambda: sine(49.4).clip(0),
}


@pytest.mark.parametrize("line", [False, True])
@pytest.mark.parametrize("kind", NO_PULSE)
def test_a_probe_that_hears_no_pulse_gives_no_velocity(kind, line):
    abp = pulses(LONG, beat_times(600), 70, 130) if line else None
    found = velocities(LONG, NO_PULSE[kind]() + noise(LONG, 0.5, seed=1), abp)
    assert [pulse.levels for pulse in found] == [None] * 59


@pytest.mark.parametrize("diastolic", [12, 35])
@pytest.mark.parametrize("phases_s", [(0, 0.8), (0.5, 0.52)])
def test_dropouts_in_every_beat_are_no_lost_diastole(diastolic, phases_s):
    beats = beat_times(62)
    lost = bumps(T, beats + np.random.default_rng(0).uniform(*phases_s, len(beats)), 2, 0.16).clip(max=1)
    found = velocities(T, (pulses(T, beats, diastolic, 90) + noise(T)) * (1 - lost))
    assert len(found) == 6
    assert not [pulse.levels for pulse in found if pulse.levels and pulse.levels.diastolic < 5]


@pytest.mark.parametrize(
    "name",
    [
        "plateau_no_line",
        "reversed",
        "reversed_one_direction",
        "spikes",
        "fast_fibrillation",
        "little_pulse",
        "infant",
        "balloon_pump",
    ],
)
def test_recorded_sick_pulses_are_never_lost_for_two_windows(recordings, name):
    rows = np.genfromtxt(recordings.parent / "patients" / f"{name}.csv", delimiter=",", names=True)
    lost = np.array([pulse.levels is None for pulse in velocities(rows["time"], rows["fv_left"])])
    assert len(lost) > 10
    assert not (lost[1:] & lost[:-1]).any()
