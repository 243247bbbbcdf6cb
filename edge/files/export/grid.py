"""Puts samples that came at their own times onto even grids, in whole seconds."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from edge.files.channels.rates import SLOW_BELOW_HZ
from edge.files.channels.units import unit_of
from edge.signals.timebase import MAX_SKEW_S
from hal.readings import OCCASIONAL_ROLES, ROLES, Floats

# A signal's name, times and values.
Samples = tuple[str, Floats, Floats]
# For each signal, a row of samples for each second. NaN marks a missing one.
Seconds = list[Floats]

_CHUNK_S = 60
_BRIDGED_PERIODS = 1.6  # samples that are farther apart have a gap between them


@dataclass(frozen=True)
class Signal:
    name: str
    # Of the grid. It divides the highest of the signals' rates.
    rate_hz: int
    # The usual time between the samples that come in.
    period_s: float

    @property
    def unit(self) -> str:
        return unit_of(self.name)


def signals_for(rates_hz: Mapping[str, float]) -> list[Signal]:
    """Waveforms share the highest rate. Slow signals stay slow, or they would pass for waveforms."""
    rates_hz = {name: 1 if name in OCCASIONAL_ROLES else rate for name, rate in rates_hz.items()}
    highest = max(round(max(rates_hz.values())), 1)

    def grid_hz(rate_hz: float) -> int:
        most = highest if rate_hz >= SLOW_BELOW_HZ else max(round(rate_hz), 1)
        return next(each for each in range(most, 0, -1) if highest % each == 0)

    names = [*(role for role in ROLES if role in rates_hz), *sorted(rates_hz.keys() - ROLES)]
    return [Signal(name, grid_hz(rates_hz[name]), 1 / rates_hz[name]) for name in names]


def in_seconds(
    signals: list[Signal], known: list[Samples], batches: Iterable[list[Samples]]
) -> Iterator[Seconds]:
    """Chunks of up to a minute from t = 0, with the last second filled out. `known` holds whole signals."""
    tracks = {signal.name: _Track(signal) for signal in signals}
    done_s = 0

    def chunks(end_s: float) -> Iterator[Seconds]:
        nonlocal done_s
        while done_s < end_s:
            count = min(_CHUNK_S, math.ceil(end_s - done_s))
            yield [track.take(done_s, count) for track in tracks.values()]
            done_s += count

    for name, t, values in known:
        tracks[name].add(t, values)
    for batch in batches:
        for name, t, values in batch:
            tracks[name].add(t, values)
        # A signal that trails the others by more than this is taken to be missing, as in the pipeline.
        settled_s = max((tracks[name].latest_s for name, *_ in batch), default=0) - MAX_SKEW_S
        yield from chunks(settled_s // _CHUNK_S * _CHUNK_S)
    yield from chunks(max(track.latest_s for track in tracks.values()) + 1e-6)


def on_one_grid(chunk: Seconds) -> Floats:
    """A row for each sample of the fastest signal. A slower signal is missing between its own samples."""
    rate_hz = max(seconds.shape[1] for seconds in chunk)
    table = np.full((len(chunk[0]) * rate_hz, len(chunk)), np.nan)
    for column, seconds in enumerate(chunk):
        table[:: rate_hz // seconds.shape[1], column] = seconds.ravel()
    return table


class _Track:
    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._pieces: list[Floats] = [np.empty((2, 0))]
        self.latest_s = -1.0

    def add(self, t: Floats, values: Floats) -> None:
        reached = np.fmax.accumulate(np.concatenate(([self.latest_s], t)))
        self.latest_s = float(reached[-1])
        self._pieces.append(np.stack((t, values))[:, (t > reached[:-1]) & np.isfinite(values)])

    def take(self, first_s: int, count: int) -> Floats:
        rate_hz, period_s = self._signal.rate_hz, self._signal.period_s
        held = np.concatenate(self._pieces, axis=1)
        self._pieces = [held[:, max(held[0].searchsorted(first_s + count) - 1, 0) :]]
        if not held.size:
            return np.full((count, rate_hz), np.nan)
        grid = first_s + np.arange(count * rate_hz) / rate_hz
        t, values = held
        after = t.searchsorted(grid).clip(max=len(t) - 1)
        before = (after - 1).clip(min=0)
        nearest = np.where(grid - t[before] < t[after] - grid, before, after)
        between = (t[before] <= grid) & (grid <= t[after])
        between &= t[after] - t[before] < _BRIDGED_PERIODS * period_s
        alone = np.where(np.abs(t[nearest] - grid) <= period_s / 2, values[nearest], np.nan)
        return np.where(between, np.interp(grid, t, values), alone).reshape(count, rate_hz)
