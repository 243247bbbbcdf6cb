import numpy as np
import pytest
from scipy.interpolate import CubicSpline, interp1d

from edge.errors import InputError
from tests.support.pulses import patient
from tests.support.saved import read, save


def saved(folder, t, values, name="abp"):
    return save(folder, f"time [s],{name}\n" + "".join(map("{:.6f},{:.2f}\n".format, t, values)))


@pytest.mark.parametrize("rate_hz", [0.5, 1, 5, 15])
@pytest.mark.parametrize("role", ["abp", "fv_left"])
def test_pulses_sampled_too_slowly_are_refused(tmp_path, rate_hz, role):
    t, channels = patient(120, rate_hz)
    with pytest.raises(InputError, match=f"at {rate_hz} Hz, which is too slow"):
        read(saved(tmp_path, t, channels[role], role))


@pytest.mark.parametrize(
    "t",
    [np.arange(0, 300, step) for step in (0.1, 1, 10)]
    + [np.random.default_rng(0).uniform(0.6, 1.1, 300).cumsum()],
)
def test_beat_averages_open_at_any_slow_rate_or_beat_by_beat(tmp_path, t):
    recording, channels = read(saved(tmp_path, t, 90 + 5 * np.sin(t / 3), "MAP"))
    np.testing.assert_allclose(channels["abp"][0], t - t[0], atol=1e-5)
    assert "means and Mx only" in recording.notes[0]


@pytest.mark.parametrize("rate_hz", [20, 25, 40])
def test_pulses_from_20_hz_are_handed_on_as_they_are(tmp_path, rate_hz):
    t, channels = patient(30, rate_hz)
    recording, read_back = read(saved(tmp_path, t, channels["abp"]))
    assert recording.rates_hz == {"abp": rate_hz}
    np.testing.assert_allclose(read_back["abp"], (t, channels["abp"]), atol=0.006)


def test_a_fast_file_is_averaged_down_without_aliasing(tmp_path):
    t = np.arange(40_000) / 4000
    recording, channels = read(saved(tmp_path, t, 90 + 20 * np.sin(7 * t) + 9 * np.cos(2000 * np.pi * t)))
    assert recording.rates_hz == {"abp": 1000}
    np.testing.assert_allclose(channels["abp"][1], 90 + 20 * np.sin(7 * channels["abp"][0]), atol=0.02)
    assert len(channels["abp"][0]) >= 9999


@pytest.mark.parametrize("rate_hz", [0, -1, float("nan"), float("inf"), 1e6])
def test_an_absurd_rate_option_is_refused(tmp_path, rate_hz):
    with pytest.raises(InputError, match="out of range"):
        read(save(tmp_path, "abp\n80\n"), rate_hz=rate_hz)


BEATS = np.random.default_rng(0).uniform(0.7, 1, 80).cumsum()
MEANS = 90 + 4 * np.sin(BEATS / 2) + np.random.default_rng(1).normal(0, 0.5, 80)


@pytest.mark.parametrize("step_s", [0.02, 0.1])
def test_beat_means_with_sloped_steps_are_read_as_such(tmp_path, step_s):
    t = np.arange(6000) / 100
    values = np.interp(t, np.sort([*BEATS, *(BEATS + step_s)])[1:-1], MEANS[:-1].repeat(2))
    recording, channels = read(saved(tmp_path, t, values))
    assert recording.rates_hz == {"abp": 1}
    assert channels["abp"][1].mean() == pytest.approx(values.mean(), abs=0.1)


def test_a_curve_through_beat_means_gets_a_note_whose_cure_works(tmp_path):
    t = np.arange(6000) / 100
    values = CubicSpline(BEATS, MEANS)(t + 1)
    assert "has no pulses. If it holds beat averages" in read(saved(tmp_path, t, values))[0].notes[0]
    assert read(saved(tmp_path, t, values, "abp mean"), {"abp": "abp mean"})[0].rates_hz == {"abp": 1}


@pytest.mark.parametrize("kind", ["previous", "linear", "cubic"])
@pytest.mark.parametrize(("first_hz", "rate_hz"), [(10, 100), (10, 250), (12, 125), (25, 100), (50, 100)])
@pytest.mark.parametrize("role", ["abp", "fv_left"])
def test_pulses_that_were_resampled_from_too_low_a_rate_get_a_note(tmp_path, kind, first_hz, rate_hz, role):
    first_t, channels = patient(22, first_hz)
    t = np.arange(20 * rate_hz) / rate_hz
    notes = read(saved(tmp_path, t, interp1d(first_t, channels[role], kind)(t + 1e-9), role))[0].notes
    assert [f"sampled at {first_hz} Hz" in note for note in notes] == [True] * (first_hz < 20)
