"""Finds and follows how far pressure trails velocity.

Pulses look alike, so a shift by a whole beat fits their shapes almost as well as the true one. Only the
true pairing also matches each small change of the beat interval, and that is what is scored here.
"""

from bisect import bisect_left
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from edge.signals.beat_measures import Waveform
from edge.signals.filters import Indices, Mask, medians
from edge.signals.timebase import FULL_RATE_HZ, GRID_HZ, SPAN_SAMPLES
from hal.readings import Floats

SHORT_LAG_S = 2.15  # either way; only a patient monitor's export delay is longer
MAX_LAG_S = 5.5
_SHORT = SHORT_LAG_S * GRID_HZ  # samples
_SAME_LAG = 6.0  # samples between two lags of the same pairing
_STEP = 3.0  # samples; a larger change of lag is no drift
_WORST_SCATTER = 8.0  # samples; beats that are further apart are no pair
_MAX_SCATTER = 4.0  # samples of mean error, in a pairing that fits
_TIMING_NOISE = 0.1  # samples
_MIN_PAIRS = 3
_REMEMBERED_SEARCHES = 12
_FORGETTING = 0.8  # the weight of each search, over that of the next
_SETTLED_WINDOWS = 6  # with the same lag, after which it is only confirmed
_SEARCH_EVERY = 12  # windows, once it is settled
_TOLL_PER_S = 0.15  # off the score, so that the shortest lag wins where all fit, as with a paced heart
_CHANCE = 0.5  # the variance of one pair's part in a score
# Margins of one pairing over another, in standard deviations of chance.
_DOUBT = 1.0
_LIKELY = 2.0
_SURE = 3.0


class LagTracker:
    """`sure` is false while a neighbouring beat would fit about as well as the pairing that was given."""

    def __init__(self) -> None:
        # For each past search, the pairings' lags and their fits: the log of how much better than chance.
        self._history: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED_SEARCHES)
        self._lag = self._tolerance = 0.0
        self._agreeing_windows = 0
        self.sure = False

    def update(self, abp: Waveform, fv: Waveform) -> float | None:
        """The time from a velocity upstroke to its pressure upstroke in seconds, if the beats pair up."""
        is_settled = self.sure and self._agreeing_windows >= _SETTLED_WINDOWS
        lag = self._confirm(abp, fv) if is_settled and self._agreeing_windows % _SEARCH_EVERY else None
        if lag is None:
            lag = self._search(abp, fv)
        agrees = lag is not None and abs(lag - self._lag) < _SAME_LAG
        self._agreeing_windows = self._agreeing_windows + 1 if agrees else 0
        if lag is None:
            return None
        self._lag = lag
        return lag / GRID_HZ

    def doubt(self) -> None:
        """A feed that had a gap may have come back with another delay, of which the past says nothing."""
        self._history.clear()
        self.sure = False

    def _confirm(self, abp: Waveform, fv: Waveform) -> float | None:
        """The settled pairing's lag, if it fits about as well as it did. Far cheaper than a search."""
        # A dozen beats are paired faster as lists than as arrays.
        found, expected = abp.upstrokes.tolist(), (fv.upstrokes + self._lag).tolist()
        halfways = [(early + late) / 2 for early, late in pairwise(found)]
        errors = [e for t in expected if abs(e := found[bisect_left(halfways, t)] - t) < _WORST_SCATTER]
        if len(errors) < max(_MIN_PAIRS, 0.6 * bisect_left(expected, SPAN_SAMPLES + _SHORT)):
            return None
        centre = median(errors)
        scatter = sum([abs(error - centre) for error in errors]) / (len(errors) - 1)
        return self._lag + centre if scatter < self._tolerance and abs(centre) < _STEP else None

    def _search(self, abp: Waveform, fv: Waveform) -> float | None:
        lags, scatter, pairs = _pairings(abp, fv)
        if not len(lags):
            return None
        # Coarse samples shift each upstroke by its place between them, which can flatter a wrong pairing.
        slowest_hz = min(wave.low_rate_hz or FULL_RATE_HZ for wave in (abp, fv))
        noise = _TIMING_NOISE * (FULL_RATE_HZ / slowest_hz) ** 3
        fits, chance = np.log(_WORST_SCATTER / (scatter + noise)), _CHANCE / (pairs - 1)
        held = np.abs(lags - self._lag) < _SAME_LAG
        worse = held & (scatter >= self._tolerance)
        if worse.any() and _margin(fits, chance, int(worse.argmax())) < -_LIKELY:
            # The delay has stepped by about a whole beat, so the past would speak for the wrong pairing.
            self.doubt()
        self._history.appendleft((lags, fits))

        past_lags, past_fits = map(np.concatenate, zip(*self._history, strict=True))
        weights = (_FORGETTING ** np.arange(len(self._history))).repeat([len(x) for x, _ in self._history])
        same = np.abs(lags[:, None] - past_lags) < _SAME_LAG
        scores, scores_chance = same @ (weights * past_fits), chance * (same @ weights**2)
        best = self._choose(lags, scores, scores_chance, held)
        if best is None or scatter[best] >= _MAX_SCATTER:
            return None
        margin_now = _margin(fits, chance, best)
        if self.sure and abs(lags[best] - self._lag) < _STEP:
            self.sure = margin_now > -_DOUBT
        else:
            self.sure = margin_now > 0 and _margin(scores, scores_chance, best) > _SURE
        self._tolerance = 2 * float(scatter[best]) + _TIMING_NOISE
        return float(lags[best])

    def _choose(self, lags: Floats, scores: Floats, chance: Floats, held: Mask) -> int | None:
        """A long lag is rare and rests on fewer pairs, so it must clearly beat the best short one."""
        settled = self._agreeing_windows >= _SETTLED_WINDOWS and held.any()
        if settled and not self.sure and _margin(scores, chance, int(held.argmax())) > -_SURE:
            # Where nothing tells the pairings apart, chance should not move it from one to another.
            return int(held.argmax())
        short = np.abs(lags) < _SHORT
        rival = np.where(short, scores, -np.inf).argmax()
        rival_score, rival_chance = (scores[rival], chance[rival]) if short[rival] else (0, 0)
        needed = _SURE if len(self._history) > 1 else _LIKELY
        allowed = (
            short | (held & self.sure) | (scores - rival_score > needed * np.sqrt(chance + rival_chance))
        )
        best = int(np.where(allowed, scores - _TOLL_PER_S * np.abs(lags) / GRID_HZ, -np.inf).argmax())
        return best if allowed[best] else None


def _margin(scores: Floats, chance: Floats, chosen: int) -> float:
    """How far the chosen pairing is ahead of its closest rival, in standard deviations of chance."""
    margins = (scores[chosen] - scores) / np.sqrt(chance[chosen] + chance)
    margins[chosen] = np.inf
    return float(margins.min())


def _pairings(abp: Waveform, fv: Waveform) -> tuple[Floats, Floats, Indices]:
    """Each way to pair the beats: its lag, the mean distance of the pairs from that lag, and their number."""
    delays = abp.upstrokes - fv.upstrokes[:, None]
    period = 60 * GRID_HZ / abp.heart_rate
    guesses = np.sort(delays[(delays > -_SHORT) & (delays < MAX_LAG_S * GRID_HZ)])
    if not len(guesses):
        return guesses, guesses, guesses.astype(np.intp)
    # Start from the densest delay in each half beat.
    density = guesses.searchsorted(guesses + 2) - guesses.searchsorted(guesses - 2)
    rank = density + np.arange(len(guesses)) / len(guesses)
    # Each pair of these bounds the guesses that are within half a beat of one.
    near = guesses.searchsorted(guesses[:, None] + (-period / 2, period / 2))
    guesses = guesses[rank >= np.maximum.reduceat(np.append(rank, 0), near.ravel())[::2]]

    expected = fv.upstrokes[:, None] + guesses
    nearest = ((abp.upstrokes[1:] + abp.upstrokes[:-1]) / 2).searchsorted(expected)
    visible = abp.clean.take(expected.astype(np.intp), mode="clip")
    errors = abp.upstrokes[nearest] - expected
    pairs = visible.sum(axis=0)
    centres = medians(errors.T, visible.T)
    distances = np.where(visible, np.minimum(np.abs(errors - centres), _WORST_SCATTER), 0)
    enough = pairs >= _MIN_PAIRS
    return (guesses + centres)[enough], distances.sum(axis=0)[enough] / (pairs[enough] - 1), pairs[enough]
