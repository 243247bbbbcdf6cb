"""Finds how far apart two recordings of one heart began, from the uneven spacing of its beats."""

from dataclasses import dataclass

import numpy as np

from hal.readings import Floats

GRID_HZ = 25

# Short enough that two devices' clocks do not drift apart within it.
_EXCERPT = 120 * GRID_HZ
_MAX_EXCERPTS = 6
_LEAST_OVERLAP = 20 * GRID_HZ
_LEAST_MATCH = 0.5  # correlation of the upstrokes where they match
_LEAST_MARGIN = 0.08  # over the correlation one or more beats away
_UNRELATED = 0.3  # upstrokes that have nothing in common reach this by chance
_SAME_BEAT = round(0.25 * GRID_HZ)


@dataclass(frozen=True)
class Match:
    # When the second began, on the time of the first.
    lag_s: float
    # How far it stands above every other lag. Little, if the heart is paced or the patients differ.
    margin: float
    # Whether they match within a part of a beat of the lag that was expected, about as well as anywhere.
    as_expected: bool

    @property
    def is_clear(self) -> bool:
        return self.margin > _LEAST_MARGIN


def match_pulses(first: Floats, second: Floats, expected_s: float) -> Match:
    """Both are on the grid from their own start, with NaN for gaps."""
    one, other = _upstrokes(first), _upstrokes(second)
    lag_s, margin, as_expected = expected_s, 0.0, False
    for source, searched, sign in ((other, one, 1), (one, other, -1)):
        for start in range(0, len(source), _EXCERPT)[:_MAX_EXCERPTS]:
            excerpt = source[start : start + _EXCERPT]
            scores = _correlations(searched, excerpt)
            lags = sign * (np.arange(len(scores)) - len(excerpt) + 1 - start)
            best = int(scores.argmax())
            ahead = scores[best] - scores[np.abs(lags - lags[best]) > _SAME_BEAT].max(initial=0)
            if scores[best] > _LEAST_MATCH and ahead > margin:
                # The top of a parabola through the peak and its neighbours lies between the grid's points.
                before, top, after = scores.take([best - 1, best, best + 1], mode="clip")
                between = (after - before) / (2 * (2 * top - before - after) + 1e-12)
                lag_s, margin = float((lags[best] + sign * between) / GRID_HZ), float(ahead)
            near = np.abs(lags - expected_s * GRID_HZ) <= _SAME_BEAT
            as_expected |= bool(scores[near].max(initial=0) > max(_UNRELATED, scores[best] - _UNRELATED))
    return Match(lag_s, margin, as_expected)


def _upstrokes(values: Floats) -> Floats:
    """The rises alone, which pressure and velocity share. Clipped, so that no artefact outweighs them."""
    rises = np.nan_to_num(values[2:] - values[:-2]).clip(0)
    return np.asarray(np.minimum(rises, np.quantile(rises, 0.97)) ** 2)


def _correlations(searched: Floats, excerpt: Floats) -> Floats:
    """Pearson's r at each place of the excerpt, over the part where the two overlap, if that is enough."""
    size = len(searched) + len(excerpt) - 1
    padded = 1 << size.bit_length()
    left = [np.fft.rfft(searched**power, padded) for power in range(3)]
    right = [np.fft.rfft(excerpt[::-1] ** power, padded) for power in range(3)]
    count, x, y, xx, yy, xy = (
        np.fft.irfft(left[i] * right[j], padded)[:size]
        for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    spread = (count * xx - x**2).clip(0) * (count * yy - y**2).clip(0)
    usable = (count > max(_LEAST_OVERLAP, 0.4 * min(len(excerpt), len(searched)))) & (
        spread > 1e-6 * spread.max()
    )
    return np.where(usable, (count * xy - x * y) / np.sqrt(np.where(usable, spread, 1)), 0.0)
