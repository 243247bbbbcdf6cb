"""The driver on a simulated card."""

import numpy as np
import pytest

from edge.alerts.technical import FaultTracker
from hal.readings import SPECTRUM_CM_S, Block, Doubt
from simulators.hardware.signals import Fault
from tests.hal.watching import Watched
from tests.support import pulses, sounds
from tests.support.simulated_unit import SimulatedUnit

T = np.arange(2000) / 100
LEFT, RIGHT = (pulses.pulses(T, pulses.beat_times(20), *range_) for range_ in ((35, 100), (25, 70)))
STEREO = np.hstack(
    [sounds.sound(LEFT, 48_000, seed=1, snr_db=30), sounds.sound(RIGHT, 48_000, seed=2, snr_db=30)]
)
ONE, TWO = {"fv_left": "input = 0"}, {"fv_left": "input = 0", "fv_right": "input = 1"}
TWO_WAY = {"fv_left": "forward = 0, reverse = 1"}


def wired(sound=STEREO, channels=TWO, keys="", **of_card):
    unit = SimulatedUnit()
    unit.add_sound(sound, channels, keys, **of_card)
    return unit


def watched(seconds, *args, **kwargs):
    return Watched(wired(*args, **kwargs).start(), seconds)


def known(seen, role="fv_left", after_s=0):
    t, values = seen.samples(role)
    keep = np.isfinite(values) & (t > after_s)
    return t[keep], values[keep]


def late_s(t, values, pace=1):
    lags_s = np.arange(-0.5, 0.5, 0.002)
    return max(lags_s, key=lambda lag_s: np.corrcoef(values, np.interp((t - lag_s) * pace, T, LEFT))[0, 1])


def blocks(seen):
    return [reading for reading in seen.readings if isinstance(reading, Block)]


def test_each_probe_gets_its_own_velocity_with_doubts_and_spectra_and_no_sample_is_left_out():
    seen = watched(10, STEREO[:, ::-1], {"fv_left": "input = 1", "fv_right": "input = 0"})
    assert not seen.faults
    for role, truth in (("fv_left", LEFT), ("fv_right", RIGHT)):
        t, values = known(seen, role, 4)
        assert len(t) > 450 and values.mean() == pytest.approx(np.interp(t, T, truth).mean(), rel=0.1)
        assert np.diff(seen.samples(role)[0]) == pytest.approx(0.01, abs=0.001)
    for block in blocks(seen):
        assert (block.doubts & Doubt.NO_DIRECTION).all() and block.spectra.dtype == np.uint8
        assert block.spectra.shape == (len(block.t), len(SPECTRUM_CM_S))
    assert blocks(seen)[-1].spectra[:, (SPECTRUM_CM_S > 8) & (SPECTRUM_CM_S < 20)].mean() > 8


@pytest.mark.parametrize(("pace", "delay_s"), [(1, 0), (1.005, 0.2)])
def test_times_are_those_of_the_sound_and_trail_it_by_little(pace, delay_s):
    sensors = wired(channels={"fv_left": f"input = 0, delay_s = {delay_s}"}, pace=pace).start()
    Watched(sensors, 4)
    seen = Watched(sensors, 12)
    t, values = known(seen)
    assert late_s(t + delay_s, values, pace) == pytest.approx(0, abs=0.015)
    assert seen.lag_s - delay_s < 0.5


def test_two_directions_are_one_probe_at_its_own_frequency():
    quiet = sounds.floor(len(STEREO), 48_000, 5).astype(np.float32)[:, None] * 0.005
    seen = watched(8, np.hstack([STEREO[:, :1], quiet]), TWO_WAY, "probe_mhz = 4\n")
    t, values = known(seen, after_s=4)
    assert values.mean() == pytest.approx(np.interp(t, T, LEFT).mean() / 2, rel=0.12)
    assert not seen.faults and not any((block.doubts & Doubt.NO_DIRECTION).any() for block in blocks(seen))


@pytest.mark.parametrize(
    ("kind", "seconds", "words"),
    [
        ("unplugged", 5, "not there: plug it in"),
        ("busy", 1, "another program"),
        ("forbidden", 1, "the group audio"),
        ("overrun", 0.13, "was lost"),
        ("silent", 0.3, "was lost"),
        ("silent", 3, "gives nothing"),
        ("muted", 3, "muted"),
    ],
)
def test_a_fault_is_named_to_staff_leaves_a_gap_and_passes(kind, seconds, words):
    seen = watched(15 + seconds, channels=ONE, faults=[Fault(kind, 6, 6 + seconds)])
    assert words in seen.causes[0] and seen.causes[-1] is None and seen.faults[0].t < 9.1
    assert not any("too fast" in cause for cause in seen.causes[:-1])
    assert words in FaultTracker().measures(seen.faults[:1], [], [])[0].detail
    t, values = known(seen, after_s=4)
    assert not ((t > 6.03) & (t < 5.85 + seconds)).any()
    assert (t > 6).sum() > 200 and late_s(t[t > 7 + seconds], values[t > 7 + seconds]) == pytest.approx(
        0, abs=0.015
    )


@pytest.mark.parametrize(
    ("channels", "gain", "noise"),
    [(TWO, 1, 0), (TWO_WAY, 1, 0), (TWO, -0.9, 0.001)],
    ids=["two", "way", "cable"],
)
def test_one_sound_on_both_inputs_is_a_fault_and_gives_no_velocity(channels, gain, noise):
    copy = gain * STEREO[:, :1] + np.random.default_rng(0).normal(0, noise, (len(STEREO), 1))
    seen = watched(6, np.hstack([STEREO[:, :1], copy]), channels)
    (cause,) = seen.causes
    assert "mono" in cause and "input = 0" in cause and not blocks(seen)


def test_a_mono_card_serves_one_probe_and_shared_hum_is_not_one_sound():
    assert not watched(5, STEREO[:, [0, 0]], ONE).faults
    hum = 0.5 * np.sin(2 * np.pi * 50 * np.arange(len(STEREO)) / 48_000)
    assert not watched(5, STEREO + hum[:, None]).faults


def test_a_dead_input_takes_only_its_own_probe_away():
    seen = watched(6, STEREO * [1, 0] + [0, 0.01])
    assert "muted" in seen.causes[-1] and {block.role for block in blocks(seen)} == {"fv_left"}


@pytest.mark.parametrize("pace", [44.1 / 48, 3])
def test_sound_at_the_wrong_pace_is_a_fault_and_gives_no_velocity(pace):
    seen = watched(8, channels=ONE, pace=pace)
    assert "too fast or too slowly" in seen.causes[-1] and not len(known(seen, after_s=5)[0])


def test_sound_that_is_not_collected_does_not_pile_up_and_is_not_spliced():
    unit = wired(channels=ONE)
    sensors = unit.start()
    Watched(sensors, 5)
    unit.machine.sleep(8)
    t, values = known(Watched(sensors, 19))
    assert t[0] > 7.9 and late_s(t, values) == pytest.approx(0, abs=0.015)
