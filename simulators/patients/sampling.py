"""The two time grids, and the filters that carry their state from one chunk to the next."""

import itertools
import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

RATE_HZ = 100
CHUNK = 60 * RATE_HZ
# Slow states advance once in this many samples.
STEP = 50
STEP_S = STEP / RATE_HZ

# A row's total decay has to fit in a float: 500 samples at the shortest time constant is exp(-625).
_ROW = 500
_SHORTEST_TAU_S = 0.008
_WITHIN_STEP = np.stack((np.ones(STEP), np.arange(1, STEP + 1) / STEP))


def at_steps(samples: Floats) -> Floats:
    """The last sample of each slow step."""
    return samples[STEP - 1 :: STEP]


def between_steps(edges: Floats) -> Floats:
    """Interpolates to samples a slow state given at the chunk's start and at the end of each step."""
    return (np.column_stack((edges[:-1], edges[1:] - edges[:-1])) @ _WITHIN_STEP).ravel()


class Reader:
    """Takes samples in pieces of one length from pieces of any other."""

    def __init__(self, pieces: Iterable[Floats]) -> None:
        self._pieces, self._rest = iter(pieces), np.empty(0)

    def take(self, count: int) -> Floats:
        """Gives fewer only once the pieces have run out."""
        while len(self._rest) < count and (piece := next(self._pieces, None)) is not None:
            self._rest = np.append(self._rest, piece)
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken


class Lag:
    """tau dy/dt = x - y over whole chunks, where tau may change from sample to sample."""

    def __init__(self, start: float = 0.0) -> None:
        self._last = start

    def __call__(self, x: Floats, tau_s: float | Floats) -> Floats:
        left, gain = _decays(tau_s.reshape(-1, _ROW)) if isinstance(tau_s, np.ndarray) else _steady(tau_s)
        # Dividing out the accumulated decay turns the recurrence into a running sum.
        sums: Floats = (x.reshape(-1, _ROW) * gain).cumsum(axis=1)
        starts = []
        for total, share in zip(sums[:, -1].tolist(), itertools.cycle(left[:, -1].tolist())):
            starts.append(self._last)
            self._last = (self._last + total) * share
        sums += np.array(starts)[:, None]
        sums *= left
        return sums.ravel()


def _decays(tau_s: Floats) -> tuple[Floats, Floats]:
    """For each sample, the share of its row's start that is left, and its own weight over that share."""
    decay = 1 / (RATE_HZ * np.maximum(tau_s, _SHORTEST_TAU_S))
    left = np.exp(-decay.cumsum(axis=1))
    return left, -np.expm1(-decay) / left


@lru_cache(maxsize=16)
def _steady(tau_s: float) -> tuple[Floats, Floats]:
    return _decays(np.full((1, _ROW), tau_s))


class Trend:
    """What is left of a signal without its pulse; about 3 s late."""

    _TAU_S = 1.5

    def __init__(self, start: float = 0.0) -> None:
        self._first, self._second = Lag(start), Lag(start)

    def __call__(self, x: Floats) -> Floats:
        return self._second(self._first(x, self._TAU_S), self._TAU_S)


class Wander:
    """A smooth random function of time with a given standard deviation and band of periods."""

    _TONES = 7

    def __init__(self, rng: np.random.Generator, sd: float, shortest_s: float, longest_s: float) -> None:
        periods_s = np.exp(rng.uniform(math.log(shortest_s), math.log(longest_s), self._TONES))
        self._speeds = 2 * np.pi / periods_s
        self._phases = rng.uniform(0, 2 * np.pi, self._TONES)
        self._amplitude = sd * math.sqrt(2 / self._TONES)

    def __call__(self, t: Floats) -> Floats:
        edges = np.append(t[0] - 1 / RATE_HZ, at_steps(t))
        return between_steps(self._amplitude * np.sin(edges[:, None] * self._speeds + self._phases).sum(1))
