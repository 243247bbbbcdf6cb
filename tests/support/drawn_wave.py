"""A plateau wave that is drawn on a velocity, and so owes nothing to either model."""

import zlib

import numpy as np
from scipy import ndimage

from edge.methods.published import WAVE_PI_RATIO, WAVE_RISE_MMHG
from simulators.patients import RATE_HZ
from simulators.patients.episodes import Episode

# The name of the scenario in which it is drawn on a `healthy` patient.
DRAWN = "drawn-wave"


def with_drawn_wave(signals: dict[str, np.ndarray], seed: int) -> dict[str, np.ndarray]:
    """Scales the mean and the pulse of a resting velocity about as the plateau paper's medians changed.

    The pulse keeps its shape, so the wave owes nothing to either model of the brain.
    """
    rng = np.random.default_rng([seed, zlib.crc32(DRAWN.encode())])
    wave = Episode("congestion", 1, 480, rng.uniform(60, 240), rng.uniform(240, 420), rng.uniform(30, 120))
    course, size = wave.course(signals["t"]), rng.uniform(0.85, 1.35)
    flow, pulsatility = 0.8 ** (course * size * rng.uniform(0.7, 1.1)), WAVE_PI_RATIO ** (course * size)
    drawn = {"icp": 20 + WAVE_RISE_MMHG * size * course}
    for role in ("fv_left", "fv_right"):
        mean = ndimage.gaussian_filter1d(np.nan_to_num(signals[role]), 1.5 * RATE_HZ)
        drawn[role] = flow * (mean + pulsatility * (signals[role] - mean))
    return signals | drawn
