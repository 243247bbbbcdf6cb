"""Follows the upper edge of the flow's spectrum from frame to frame, as a hidden Markov model.

State n says that the bins under n hold flow. One frame alone places the edge only to some 4 cm/s, as the
power of an echo is random. Its neighbours on both sides narrow that down, and outvote a click.
"""

import numpy as np
from numpy.typing import NDArray

from hal.readings import Floats
from hal.sound.frames import Mask, Singles, smoothed

# The numbers in this package were set on simulated sound, of other seeds than the benchmark's.
_ECHO = 10  # a bin with flow is taken to be this many times as loud as one without
_MOST_ODDS = 3  # the most log odds that one bin can give, so that a tone cannot hold the edge
_HOLLOW_ODDS = -0.6  # the least log odds of a bin far under the edge, which systole may leave silent
_WEIGHT = 0.8  # of each bin's odds, since neighbouring bins overlap
_OUTLIER = 1e-3  # the chance that a frame says nothing of the flow
_DRIFT_CM_S = 1.5  # the usual change of velocity from one frame to the next
_LEAP_CM_S = 6  # the same in an upstroke
_LEAP_SHARE = 0.3  # of changes are of that size
_ANYWHERE = 1e-5  # the chance of a move to any other state, as after a gap
_NEAR_LEAK = 0.07  # the share of an echo's power that may leak into the bins just above its edge
_FAR_LEAK = 0.012  # the same for bins far above it
_THUMP_CM_S = 20  # slower sound may be the vessel's wall, and is not counted as leaking far


def band_under(edges: NDArray[np.intp]) -> NDArray[np.intp]:
    """The first of the bins that flow must fill. Further down, systole may leave a hollow."""
    return np.asarray(np.maximum(edges - 6 - edges // 8, 0))


class EdgeModel:
    def __init__(self, bins: int, bin_cm_s: float) -> None:
        states = np.arange(bins + 1)
        self._feet = band_under(states)
        # Working on the whole table at once would take 2 MB.
        self._moves = np.empty((bins + 1, bins + 1))
        for state in states:
            # Over 60 cm/s the steps grow with the velocity.
            scale = np.maximum((states + state) * bin_cm_s / 120, 1)
            steps_cm_s = np.abs(states - state) * bin_cm_s / scale
            drift, leap = (np.exp(-steps_cm_s / size) / size for size in (_DRIFT_CM_S, _LEAP_CM_S))
            likely = (1 - _LEAP_SHARE) * drift + _LEAP_SHARE * leap
            self._moves[state] = likely * bin_cm_s / 2 / scale + _ANYWHERE
        self._just_under, self._under, self._far_under = (
            np.maximum(states[:-1] * share - 3, 0).astype(np.intp) for share in (1, 0.88, 0.7)
        )
        self._clear_of_thump = (states[:-1] * bin_cm_s > _THUMP_CM_S).astype(np.float32)

    def edges(self, power: Singles, floor: Singles, audible: Mask) -> Floats:
        """For each frame, the median of the state's chances, with fractions. Spectra are by frame and bin."""
        chances = self._chances(self._likelihoods(power, floor, audible))
        total = chances.cumsum(axis=1)
        half = total[:, -1] / 2
        at = np.arange(len(power)), (total < half[:, None]).sum(axis=1)
        return np.asarray(at[1] + 0.5 - (total[at] - half) / chances[at])

    def _background(self, power: Singles, floor: Singles) -> Singles:
        """What a bin over the edge holds: noise, and what leaks into it from a loud echo."""
        level, used = smoothed(smoothed(power, 2).T, 1).T - floor, slice(power.shape[1])
        near = np.maximum(level[:, self._just_under[used]], level[:, self._under[used]])
        loudest = np.maximum.accumulate(level * self._clear_of_thump[used], axis=1)
        leaked = np.maximum(near * _NEAR_LEAK, loudest[:, self._far_under[used]] * _FAR_LEAK)
        return np.asarray(np.maximum(floor, leaked))

    def _likelihoods(self, power: Singles, floor: Singles, audible: Mask) -> Singles:
        odds = power / self._background(power, floor) * (1 - 1 / _ECHO) - np.float32(np.log(_ECHO))
        odds = np.minimum(odds, _MOST_ODDS) * audible * _WEIGHT
        filled, either = np.zeros((2, len(power), len(audible) + 1), np.float32)
        odds.cumsum(axis=1, out=filled[:, 1:])
        np.maximum(odds, _HOLLOW_ODDS).cumsum(axis=1, out=either[:, 1:])
        score = filled + (either - filled).take(self._feet[: len(audible) + 1], axis=1)
        return np.asarray(
            np.exp(np.maximum(score - score.max(axis=1, keepdims=True), -30)) + np.float32(_OUTLIER)
        )

    def _chances(self, seen: Singles) -> Singles:
        moves = self._moves[: seen.shape[1], : seen.shape[1]].copy()
        # The moves are the same both ways, so the passes forward and backward run as one.
        both = np.stack((seen, seen[::-1]), axis=1, dtype=float)
        expected = np.ones_like(both)
        for before, likelihood, after in zip(expected, both, expected[1:], strict=False):
            np.dot(before * likelihood, moves, out=after)
        return np.asarray(seen * expected[:, 0] * expected[::-1, 1])
