"""Brings a span's samples onto the 100 Hz grid. NaN marks gaps."""

import numpy as np

from edge.signals.filters import Indices
from edge.signals.timebase import GRID_HZ, SPAN_SAMPLES
from hal.readings import Floats

_BRIDGED_GAP_S = 0.045  # one lost sample at 50 Hz
_BRIDGED_STEPS = 1.6  # at a low rate, where one lost sample may be a whole peak and so counts as a gap
_AVERAGED_ABOVE_HZ = 180
_LOBES = 3  # of the Lanczos kernel
_GRID = np.arange(SPAN_SAMPLES) / GRID_HZ


def resample(t: Floats, values: Floats, low_rate_hz: float | None) -> Floats:
    if len(t) < 2:
        return np.full(SPAN_SAMPLES, np.nan)
    if len(t) == SPAN_SAMPLES and (off_grid := t - _GRID).dot(off_grid) < 1e-12:
        return values.copy()
    steps = t[1:] - t[:-1]
    gaps = (steps > max(_BRIDGED_GAP_S, _BRIDGED_STEPS / low_rate_hz if low_rate_hz else 0)).nonzero()[0]
    grid: Floats = _band_limited(t, values, gaps) if low_rate_hz else np.interp(_GRID, t, values)
    if steps[len(steps) // 2] < 1 / _AVERAGED_ABOVE_HZ:
        # Averaging each cell keeps mains hum and noise from folding into the pulse's band.
        cells = (t * GRID_HZ + 0.5).astype(np.intp)
        counts = np.bincount(cells, minlength=SPAN_SAMPLES)[:SPAN_SAMPLES]
        sums = np.bincount(cells, values, SPAN_SAMPLES)[:SPAN_SAMPLES]
        np.divide(sums, counts, out=grid, where=counts > 0)
    half_cell = 0.5 / GRID_HZ
    grid[: _GRID.searchsorted(t[0] - half_cell)] = np.nan
    grid[_GRID.searchsorted(t[-1] + half_cell) :] = np.nan
    for gap in gaps:
        first, last = _GRID.searchsorted((t[gap] + half_cell, t[gap + 1] - half_cell))
        grid[first:last] = np.nan
    return grid


def _band_limited(t: Floats, values: Floats, gaps: Indices) -> Floats:
    """Lanczos interpolation, which never reaches over a gap. Straight lines would cut off every peak."""
    places = np.interp(_GRID, t, np.arange(float(len(t))))
    near = places.astype(np.intp) + np.arange(1 - _LOBES, _LOBES + 1)[:, None]
    weights = np.sinc(near - places) * np.sinc((near - places) / _LOBES)
    ends = np.concatenate(([-1], gaps, [len(t) - 1]))
    stretch = gaps.searchsorted(places.round())
    held = values[near.clip(ends[stretch] + 1, ends[stretch + 1])]
    earlier, before, after, later = held[_LOBES - 2 : _LOBES + 2]
    # The ripple that it makes would deepen the foot of each upstroke, and hide a clipped or frozen output.
    level = (earlier == before) | (before == after) | (after == later)
    ceiling = np.where(level, np.maximum(before, after), np.inf)
    curve = (weights * held).sum(axis=0) / weights.sum(axis=0)
    return np.asarray(curve.clip(np.minimum(before, after), ceiling))
