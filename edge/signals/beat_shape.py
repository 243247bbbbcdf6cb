"""The shape of each averaged beat, without its size and its length. Many are found at once."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from hal.readings import Floats

CYCLE_POINTS = 100
SHOWN_POINTS = 50
_PHASE = np.arange(CYCLE_POINTS) / CYCLE_POINTS


class BeatShape(Struct, frozen=True):
    # From foot to foot, scaled to 0..1. The foot is where the upstroke's tangent meets the lowest level.
    normalised: Floats
    # The same for a page to draw, in per cent.
    shown: list[int]
    mean: float
    height: float
    steepest_step: float


def beat_shapes(cycles: Sequence[Floats]) -> list[BeatShape]:
    flat, lengths = np.concatenate(cycles), np.array([[len(cycle)] for cycle in cycles])
    firsts = lengths.cumsum()[:, None] - lengths
    places, rows = np.arange(lengths.max()), np.arange(len(cycles))
    # A short cycle holds its last value, which changes neither its extremes nor its steepest rise.
    table = flat.take(firsts + np.minimum(places, lengths - 1))
    lowest_yet = np.minimum.accumulate(table, axis=1)
    low = lowest_yet[:, -1]
    height = table.max(axis=1) - low

    slopes = np.where(places[:-2] < lengths // 2, table[:, 2:] - table[:, :-2], -np.inf)
    steepest = slopes.argmax(axis=1) + 1
    rise = (table - lowest_yet)[rows, steepest]
    foot = steepest - np.minimum(2 * rise / np.maximum(slopes[rows, steepest - 1], 1e-9), lengths[:, 0] / 4)
    wanted = _PHASE * lengths + foot[:, None] % lengths
    before = wanted.astype(np.intp)
    # Each cycle goes round again, as far as a foot at its very end needs.
    looped = np.concatenate([part for cycle in cycles for part in (cycle, cycle, cycle)])
    fraction, at = wanted - before, 3 * firsts + before
    start, end = looped.take(at), looped.take(at + 1)
    normalised = ((end - start) * fraction + start - low[:, None]) / np.maximum(height, 1e-9)[:, None]

    shown = (100 * normalised[:, :: CYCLE_POINTS // SHOWN_POINTS] + 0.5).astype(int)
    mean = np.add.reduceat(flat, firsts[:, 0]) / lengths[:, 0]
    steepest_step = np.diff(table).max(axis=1)
    return list(map(BeatShape, normalised, *(each.tolist() for each in (shown, mean, height, steepest_step))))
