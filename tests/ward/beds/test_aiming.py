import numpy as np

from edge.files.formats import open_recording
from edge.ward.beds.aiming import signal_bars

T = np.arange(0, 60, 0.02)


def bars(values):
    return [signal_bars(T[end > T], values[end > T], end) for end in range(5, 60, 5)]


def test_a_real_pulse_loses_its_bars_as_noise_or_dropouts_grow(recordings):
    batches = open_recording(recordings / "caaos/healthy.DAT").batches()
    real = np.concatenate([b.values for batch in batches for b in batch if b.role == "fv_right"])[:6000:2]
    noise = np.random.default_rng(1).normal(0, 1, len(T))
    clean, noisy, lost = (np.median(bars(real + sd * noise)) for sd in (0, 12, 60))
    assert 5 == clean > noisy > lost == 0
    assert max(bars(np.where(T % 2 < 1, real, 0))) <= 3


def test_an_irregular_pulse_is_a_good_signal():
    lengths = np.random.default_rng(1).integers(20, 65, 150)
    phase_s = np.concatenate([np.arange(length) * 0.02 for length in lengths])[: len(T)]
    assert min(bars(35 + 55 * np.minimum(phase_s / 0.1, np.exp((0.1 - phase_s) / 0.2)))) >= 4


def test_flow_that_stops_in_each_beat_is_a_good_signal():
    assert min(bars(40 * np.sin(np.pi * np.minimum(T % 0.8 / 0.2, 1)))) >= 4


def test_a_level_a_drift_and_a_feed_that_has_stopped_are_no_signal():
    assert bars(np.full(len(T), 50.0)) == bars(10 * T) == bars(30.0 * (T // 3 % 2)) == [0] * 11
    assert signal_bars(T, 60 + 30 * np.sin(7 * T), 62) == 0
