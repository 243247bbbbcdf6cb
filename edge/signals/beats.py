"""Finds each beat's upstroke, in pressure or velocity alike, without assuming a regular rhythm."""

import math

import numpy as np

from edge.settings import Analysis
from edge.signals.filters import (
    Indices,
    Mask,
    apply_kernel,
    by_row,
    medians,
    row_starts,
    slope_kernel,
    totals,
)
from edge.signals.timebase import GRID_HZ, SPAN_SAMPLES
from hal.readings import Floats

# Steepness, as a share of the usual upstroke's.
_STRONG = 0.6
_WEAK = 0.2
# A dicrotic wave rises within this time of the upstroke, to a lower peak.
_DICROTIC_SAMPLES = round(0.46 * GRID_HZ)
_DICROTIC_PEAK_DROP = 0.4
_PUMP_FOOT = 0.15
_MIN_FORWARD = 0.15
_MIN_LIKENESS = 0.93
# Rows laid this far apart on one line of time cannot disturb each other.
_ROW_SPACING = 2 * SPAN_SAMPLES


def upstroke_slope(x: Floats, analysis: Analysis) -> Floats:
    return apply_kernel(x, slope_kernel(min(3.5, 60 * GRID_HZ / analysis.hr_max / 8)))


def find_upstrokes(x: Floats, slope: Floats, masked: Mask, analysis: Analysis) -> tuple[Indices, Floats]:
    """The row of each steepest rise, and its place there in samples with their fractions.

    Steep rises are beats. A weak one counts only if it fills a gap in the rhythm or looks like the
    others, which tells an ectopic beat from a dicrotic wave or a step in the envelope.
    """
    inner = slope[:, 1:-1]
    crests = (inner > slope[:, :-2]) & (inner >= slope[:, 2:]) & (inner > 0) & ~masked[:, 1:-1]
    rows, places = np.divmod(np.flatnonzero(crests), inner.shape[1])
    steepness = inner[rows, places]
    # Every stretch as long as the slowest beat holds an upstroke, unless it is flat.
    longest = round(60 * GRID_HZ / analysis.hr_min)
    steepest = np.zeros((len(x), math.ceil(inner.shape[1] / longest)))
    np.maximum.at(steepest.ravel(), rows * steepest.shape[1] + places // longest, steepness)
    usual = medians(steepest, steepest > 0.25 * np.sort(steepest)[:, -3, None])[rows]

    kept = (steepness > _WEAK * usual).nonzero()[0]
    refractory = 0.7 * (60 * GRID_HZ / analysis.hr_max)
    kept = kept[_steepest_within((rows * _ROW_SPACING + places)[kept], steepness[kept], refractory)]
    rows, places, strong = rows[kept], places[kept] + 1, steepness[kept] > _STRONG * usual[kept]
    own = ~_within_beats(x, rows, places, strong)
    rows, places, strong = rows[own], places[own], strong[own]
    strong &= ~_dicrotic(x, rows, places, strong)
    beats = _with_weak_beats(x, rows, places, strong)
    rows, places = rows[beats], places[beats]
    before, at, after = slope[rows, places - 1], slope[rows, places], slope[rows, places + 1]
    return rows, places + 0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-12)


def _steepest_within(times: Indices, steepness: Floats, refractory: float) -> Mask:
    kept = np.ones(len(times), dtype=bool)
    last = 0
    for index in np.flatnonzero(times[1:] - times[:-1] < refractory).tolist():
        last = index if kept[index] else last
        if times[index + 1] - times[last] < refractory:
            kept[last if steepness[index + 1] > steepness[last] else index + 1] = False
    return kept


def _within_beats(x: Floats, rows: Indices, places: Indices, steep: Mask) -> Mask:
    """Rises that may be as steep as an upstroke: the end of reversed flow, and a balloon pump's wave."""
    flat = rows * x.shape[1] + places
    cuts = np.sort(np.append(flat, row_starts(x)))
    peaks = np.maximum.reduceat(x.ravel(), cuts)[cuts.searchsorted(flat)]
    within: Mask = peaks < _MIN_FORWARD * x.max(axis=1)[rows]
    own = np.flatnonzero(steep & ~within)
    soon = np.diff((rows * _ROW_SPACING + places)[own]) < _DICROTIC_SAMPLES
    if soon.any():
        feet = np.minimum.reduceat(x.ravel(), flat[own])[:-1]
        second = own[2:][soon[1:] & (np.diff(feet) > _PUMP_FOOT * (peaks[own[1:-1]] - feet[:-1]))]
        # An early beat also starts from high up, but not in every cycle.
        pumped = np.bincount(rows[second], minlength=len(x)) > 0.42 * np.bincount(rows[own], minlength=len(x))
        within[second] = pumped[rows[second]]
    return within


def _dicrotic(x: Floats, rows: Indices, places: Indices, steep: Mask) -> Mask:
    dicrotic = np.zeros(len(places), dtype=bool)
    dicrotic[1:] = np.diff(rows * _ROW_SPACING + places) < _DICROTIC_SAMPLES
    if np.count_nonzero(dicrotic & steep):
        flat = rows * x.shape[1] + places
        cuts = np.sort(np.append(flat, row_starts(x)))
        peaks = np.maximum.reduceat(x.ravel(), cuts)[cuts.searchsorted(flat)]
        feet = x[rows, np.maximum(places - np.arange(12)[:, None], 0)].min(axis=0)
        dicrotic[1:] &= peaks[:-1] - peaks[1:] > _DICROTIC_PEAK_DROP * (peaks - feet)[:-1]
    return dicrotic


def _with_weak_beats(x: Floats, rows: Indices, places: Indices, strong: Mask) -> Mask:
    if strong.all():
        return strong
    sure, filled = by_row(places[strong], rows[strong], len(x))
    periods = medians(np.diff(sure), filled[:, 1:])
    earliest = np.minimum(_DICROTIC_SAMPLES, 0.7 * periods)[rows]
    times = rows * _ROW_SPACING + places
    since = times - np.maximum.accumulate(np.where(strong, times, -np.inf))
    until = np.minimum.accumulate(np.where(strong, times, np.inf)[::-1])[::-1] - times
    between = (since + until < SPAN_SAMPLES) & (totals(filled) >= 3)[rows]
    room = between & (since >= earliest) & (until >= 0.7 * earliest)
    needed = np.where(since + until > 1.5 * periods[rows], 0.6, _MIN_LIKENESS)
    beats = strong.copy()
    for row in set(rows[room].tolist()):
        own = slice(*rows.searchsorted((row, row + 1)))
        likeness = _likeness(x[row], places[own], strong[own], periods[row])
        last = -np.inf
        for index in (room[own] & (likeness > needed[own])).nonzero()[0] + own.start:
            if places[index] - last >= earliest[index]:
                beats[index], last = True, places[index]
    return beats


def _likeness(x: Floats, places: Indices, strong: Mask, period: float) -> Floats:
    """How each rise's shape correlates with the strong ones'."""
    reach = min(30, round(0.6 * period))
    shapes = x.take(places[:, None] + np.arange(-reach // 2, reach), mode="clip")
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.sqrt(np.vecdot(shapes, shapes))[:, None] + 1e-12
    return np.asarray(shapes @ shapes[strong].mean(axis=0))
