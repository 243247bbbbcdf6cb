from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from hal.readings import SPECTRUM_CM_S, Doubt
from hal.sound.tracer import Tracer
from simulators.sound import Machine, Sound
from tests.support import sounds
from tests.support.pulses import beat_times, pulses

RATE_HZ, SECONDS = 16_000, 12
T = np.arange(SECONDS * RATE_HZ) / RATE_HZ
# The floor has been learned by then.
SETTLED = slice(400, 1150)


def flow(diastolic=35, systolic=100):
    return pulses(np.arange(SECONDS * 100) / 100, beat_times(SECONDS), diastolic, systolic)


def heard(cm_s, rate_hz=RATE_HZ, **settings):
    return Sound(replace(Machine(), **settings), rate_hz, 1).play(cm_s)


def line(*parts):
    return (0.05 * sum(parts)).astype(np.float32)[:, None]


def trace(sound, rate_hz=RATE_HZ, probe_mhz=2):
    return Tracer(rate_hz, probe_mhz, two_way=sound.shape[1] == 2).feed(sound)


def share(envelope, doubt):
    return np.mean(envelope.doubts[SETTLED] & doubt.value > 0)


def assert_follows(envelope, true):
    found, true = envelope.cm_s[SETTLED], true[SETTLED]
    known = np.isfinite(found)
    assert known.mean() > 0.97
    assert found[known].mean() == pytest.approx(true[known].mean(), rel=0.05)
    assert np.quantile(np.abs(found - true)[known], 0.8) < 5


@pytest.mark.parametrize("profile", sounds.PROFILES)
@pytest.mark.parametrize("colour", sounds.FLOORS)
def test_it_follows_any_profile_over_any_floor(profile, colour):
    assert_follows(trace(sounds.sound(flow(), snr_db=14, colour=colour, profile=profile)), flow())


@pytest.mark.parametrize(("rate_hz", "probe_mhz"), [(11_025, 2), (22_050, 1.6), (44_100, 4), (48_000, 8)])
def test_the_rate_and_the_probe_do_not_change_the_velocity(rate_hz, probe_mhz):
    envelope = trace(heard(flow(), rate_hz, probe_mhz=probe_mhz), rate_hz, probe_mhz)
    assert_follows(envelope, flow())
    assert np.array_equal(envelope.numbers, np.arange(len(envelope.numbers)))


@pytest.mark.parametrize("trouble", [{"hum": 2}, {"thump": 10}, {"clicks": 2}, {"drift": 8}])
def test_what_a_line_picks_up_does_not_move_the_envelope(trouble):
    envelope = trace(heard(flow(), level=0.03, **trouble))
    assert_follows(envelope, flow())
    assert not share(envelope, Doubt.ALIASED | Doubt.OVERLOADED)


@pytest.mark.parametrize("rate_hz", [16_000, 22_050])
def test_how_the_sound_is_cut_changes_nothing(rate_hz):
    sound = heard(flow(-20, 70)[:600], rate_hz, two_way=True, speech=0.3, clicks=1)
    cuts = np.sort(np.append(np.random.default_rng(0).integers(len(sound), size=200), [0, 1, 1, 2]))
    tracer = Tracer(rate_hz, 2, two_way=True)
    pieces = zip(*map(tracer.feed, np.split(sound, cuts)), strict=True)
    for whole, parts in zip(trace(sound, rate_hz), pieces, strict=True):
        np.testing.assert_array_equal(whole, np.concatenate(parts))


@pytest.mark.parametrize("colour", sounds.FLOORS)
@pytest.mark.parametrize("level", [0, 1])
def test_noise_of_any_colour_has_no_velocity(colour, level):
    envelope = trace(line(level * sounds.floor(len(T), colour=colour)))
    assert np.isnan(envelope.cm_s).all() and share(envelope, Doubt.WEAK_ECHO) == 1


def test_a_voice_is_interference():
    envelope = trace(Sound(Machine(speech=1, peak_cm_s=100), RATE_HZ, 0).play(flow(), 0))
    assert share(envelope, Doubt.INTERFERENCE) > 0.2 and np.mean(envelope.cm_s > 0) < 0.2


@pytest.mark.parametrize("diastolic", [15, 35])
def test_a_diastole_that_fades_into_the_noise_is_unknown(diastolic):
    true = flow(diastolic, 90)
    fading = sounds.echo(true) * (np.interp(T * 100, np.arange(len(true)), true) / 90) ** 3
    found = trace(line(fading, 0.2 * sounds.floor(len(T)))).cm_s[SETTLED]
    assert np.isnan(found[true[SETTLED] < diastolic + 5]).mean() > 0.97
    assert np.isfinite(found[true[SETTLED] > 80]).any()


def test_a_diastole_under_a_rumble_is_mostly_unknown_and_never_zero():
    true = flow(12, 90)
    rumble = signal.lfilter(*signal.butter(2, 500, fs=RATE_HZ), sounds.floor(len(T), seed=5))
    found = trace(line(sounds.echo(true), 0.1 * sounds.floor(len(T)), rumble / rumble.std())).cm_s[SETTLED]
    assert np.isnan(found[true[SETTLED] < 17]).mean() > 0.5 and not (found == 0).any()


@pytest.mark.parametrize("settings", [{}, {"wall_hz": 200}, {"hum": 0.2, "floor": "pink"}])
def test_flow_that_slows_under_the_wall_filter_is_zero(settings):
    true = flow(-15, 60).clip(0)
    found = trace(heard(true, **settings)).cm_s[SETTLED]
    assert np.mean(found[true[SETTLED] == 0] == 0) > 0.9


def test_zero_lasts_no_longer_than_a_diastole():
    true = flow(-15, 60).clip(0) * (np.arange(SECONDS * 100) < 600)
    found = trace(heard(true)).cm_s
    assert np.isfinite(found[500:600]).all() and np.isnan(found[820:]).all()


def test_two_channels_show_reversed_flow_despite_crosstalk():
    true = flow(-25, 70)
    envelope = trace(heard(true, two_way=True, crosstalk=0.1, snr_db=35, thump=4))
    found, backward = envelope.cm_s[SETTLED], true[SETTLED] < -10
    assert np.mean(np.abs(found - true[SETTLED])[backward] < 5) > 0.9 and not (found[backward] > 0).any()
    assert not share(envelope, Doubt.NO_DIRECTION) and share(trace(heard(true)), Doubt.NO_DIRECTION) == 1


@pytest.mark.parametrize("fading", [0, 3])
def test_a_branch_that_runs_the_other_way_is_no_reversal(fading):
    loudness = (np.interp(T * 100, np.arange(SECONDS * 100), flow()) / 100) ** fading
    forward = line(sounds.echo(flow()) * loudness, 0.2 * sounds.floor(len(T)))
    reverse = line(0.7 * sounds.echo(flow(30, 70), seed=2), 0.2 * sounds.floor(len(T), seed=2))
    found = trace(np.hstack([forward, reverse])).cm_s[SETTLED]
    assert not (found <= 0).any() and np.nanmax(found) > 90


def test_peaks_beyond_the_scale_are_aliased():
    assert share(trace(heard(flow(), prf_hz=2 * 26 * 80)), Doubt.ALIASED) > 0.1
    assert share(trace(heard(flow(80, 220), 8000), 8000), Doubt.ALIASED) > 0.1


@pytest.mark.parametrize("volume", [1, 0.25])
def test_clipping_is_flagged_even_in_a_file_that_was_made_quieter(volume):
    envelope = trace(heard(flow(), level=0.6) * volume)
    assert share(envelope, Doubt.OVERLOADED) > 0.9
    assert_follows(envelope, flow())


def test_a_splash_over_the_whole_band_is_no_systole():
    splash = 1 + 1.5 * (np.interp(T * 100, np.arange(SECONDS * 100), flow()) > 70)
    noise = splash * sounds.floor(len(T), colour="uneven")
    assert_follows(trace(line(sounds.echo(flow()), 0.08 * noise)), flow())


def test_the_spectrum_is_bright_under_the_envelope_and_dark_over_it():
    envelope = trace(sounds.sound(flow()))
    spectra, cm_s = envelope.spectra[SETTLED], envelope.cm_s[SETTLED, None]
    assert spectra[(cm_s > SPECTRUM_CM_S) & (cm_s / 2 < SPECTRUM_CM_S)].mean() > 12
    assert spectra[cm_s + 10 < SPECTRUM_CM_S].mean() < 2 and not spectra[:, SPECTRUM_CM_S < 0].any()


def test_a_rumble_that_ends_sharply_is_no_diastole():
    rumble = signal.lfilter(*signal.butter(8, 800, fs=RATE_HZ), sounds.floor(len(T), seed=5))
    true = flow(-15, 60).clip(0)
    found = trace(line(sounds.echo(true), 0.1 * sounds.floor(len(T)), 0.6 * rumble / rumble.std())).cm_s
    assert np.mean(found[SETTLED][true[SETTLED] == 0] > 0) < 0.1


def test_peaks_at_the_end_of_the_machines_band_are_aliased():
    band = signal.butter(8, 2000, fs=RATE_HZ, output="sos")
    cut = line(signal.sosfilt(band, sounds.echo(flow(25, 115)) + 0.1 * sounds.floor(len(T))))
    assert share(trace(cut), Doubt.ALIASED) > 0.06


def test_an_echo_that_is_cut_off_at_a_low_diastole_is_no_zero():
    true = flow(16, 75)
    found = trace(line(sounds.echo(true) * (true.repeat(160) > 18), 0.1 * sounds.floor(len(T)))).cm_s[SETTLED]
    assert np.isnan(found[true[SETTLED] < 17.5]).mean() > 0.8


@pytest.mark.parametrize("snr_db", [20, 45])
def test_flow_that_never_leaves_the_low_bins_is_not_taken_for_the_machines_band(snr_db):
    envelope = trace(heard(flow(95, 190), 32_000, floor="pink", snr_db=snr_db), 32_000)
    assert np.mean(np.abs(envelope.cm_s[SETTLED] / flow(95, 190)[SETTLED] - 1) < 0.1) > 0.9
    assert not share(envelope, Doubt.ALIASED)
