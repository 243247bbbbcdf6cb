"""The stored models of each released version, and exact windows to show them."""

from pathlib import Path

import numpy as np

from edge.files.model_file import load_model
from edge.signals.beat_measures import Levels, Waveform
from edge.signals.beat_shape import beat_shapes
from edge.signals.features import SideFeatures

STORED = Path(__file__).parents[1] / "files" / "models" / "v1"
METHODS = ("black-box", "adaptive", "kernel", "data-mining", "semi-supervised")
# Complex harmonics of a pulse that starts just before its upstroke, as shares of the first.
ABP_SHAPE = [1, 0.62, 0.3, 0.15, 0.12] * np.exp(-1j * np.array([2.0, 3.4, 4.8, 5.5, 6.4]))
FV_SHAPE = [1, 0.6, 0.29, 0.14, 0.1, 0.06] * np.exp(-1j * np.array([2.0, 3.4, 4.8, 5.5, 6.4, 7.4]))


def stored(method):
    return load_model(STORED / f"{method}.json")


def cycle(harmonics, points=80):
    turns = np.outer(np.arange(points) / points, np.arange(1, len(harmonics) + 1))
    return (np.exp(2j * np.pi * turns) @ harmonics).real


def pulse(mean, harmonics, points=80):
    beat, none = mean + cycle(harmonics, points), np.empty(0)
    wave = Waveform(
        none,
        none,
        none,
        none,
        none,
        beat,
        *beat_shapes([beat]),
        6000 / points,
        float(abs(harmonics[0])),
    )
    return Levels(mean, beat.max(), beat.min()), wave


def side(abp_mean=93.0, abp_amp=19.0, fv_mean=55.0, fv_amp=24.0, points=80):
    """A window without noise, made apart from the signal stages so that their changes do not move it."""
    abp, abp_wave = pulse(abp_mean, abp_amp * ABP_SHAPE, points)
    fv, fv_wave = pulse(fv_mean, fv_amp * FV_SHAPE, points)
    return SideFeatures(fv, fv_wave, abp_mean, abp, abp_wave, 0.08)
