"""Finds each beat's upstroke, in pressure or velocity alike, without assuming a regular rhythm."""

import math

import numpy as np

from edge.settings import Analysis
from edge.signals.artefacts import ZERO_CM_S
from edge.signals.filters import Indices, Mask, by_row, medians, row_starts, totals
from edge.signals.timebase import GRID_HZ, SPAN_SAMPLES
from hal.readings import Floats

_STRONG = 0.6  # of the usual upstroke's steepness; such a rise is a beat
_WEAK = 0.2  # the same, for a rise that may be one
_DICROTIC_SAMPLES = round(0.46 * GRID_HZ)  # a dicrotic wave rises this soon after the upstroke
_DICROTIC_PEAK_DROP = 0.4  # of the beat's height, by which it peaks lower
_PUMP_FOOT = 0.15  # of the beat's height; a balloon pump's wave starts this far above the beat's foot
_PUMP_SHARE = 0.42  # of all rises, which a pump makes
_RISE_SAMPLES = round(0.08 * GRID_HZ)
_MIN_CORRELATION = 0.93  # of a weak rise with the strong ones, unless it fills a gap in the rhythm
_ROW_SPACING = 2 * SPAN_SAMPLES  # rows laid this far apart on one line of time cannot disturb each other


def find_upstrokes(x: Floats, slope: Floats, masked: Mask, analysis: Analysis) -> tuple[Indices, Floats]:
    """The row of each steepest rise, and its place there in samples with their fractions.

    Steep rises are beats. A weak one counts only if it fills a gap in the rhythm or looks like the
    others, which tells an ectopic beat from a dicrotic wave or a step in the envelope.
    """
    inner = slope[:, 1:-1]
    crests = (inner > slope[:, :-2]) & (inner >= slope[:, 2:]) & (inner > 0) & ~masked[:, 1:-1]
    rows, places = np.divmod(np.flatnonzero(crests), inner.shape[1])
    # Reversed flow ends with a rise, which is no beat as it gets no further than about zero.
    reached = x[rows, np.minimum(places + _RISE_SAMPLES, x.shape[1] - 1)]
    steepness = inner[rows, places] * ((x[rows, places] > -ZERO_CM_S) | (reached > 2 * ZERO_CM_S))
    # Every stretch as long as the slowest beat holds an upstroke, unless it is flat.
    longest = round(60 * GRID_HZ / analysis.hr_min)
    steepest = np.zeros((len(x), math.ceil(inner.shape[1] / longest)))
    np.maximum.at(steepest.ravel(), rows * steepest.shape[1] + places // longest, steepness)
    usual = medians(steepest, steepest > 0.25 * np.sort(steepest)[:, -3, None])[rows]

    kept = (steepness > _WEAK * usual).nonzero()[0]
    refractory = 0.7 * (60 * GRID_HZ / analysis.hr_max)
    kept = kept[_steepest_within((rows * _ROW_SPACING + places)[kept], steepness[kept], refractory)]
    rows, places, strong = rows[kept], places[kept] + 1, steepness[kept] > _STRONG * usual[kept]
    dicrotic, pumped = _second_waves(x, rows, places, strong)
    rows, places, strong = rows[~pumped], places[~pumped], (strong & ~dicrotic)[~pumped]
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


def _second_waves(x: Floats, rows: Indices, places: Indices, steep: Mask) -> tuple[Mask, Mask]:
    """The rises that look like dicrotic waves, and those that a balloon pump made."""
    flat, times = rows * x.shape[1] + places, rows * _ROW_SPACING + places
    dicrotic, pumped = np.zeros((2, len(places)), dtype=bool)
    dicrotic[1:] = times[1:] - times[:-1] < _DICROTIC_SAMPLES
    if np.count_nonzero(dicrotic & steep):
        cuts = np.sort(np.append(flat, row_starts(x)))
        peaks = np.maximum.reduceat(x.ravel(), cuts)[cuts.searchsorted(flat)]
        feet = x[rows, np.maximum(places - np.arange(12)[:, None], 0)].min(axis=0)
        dicrotic[1:] &= peaks[:-1] - peaks[1:] > _DICROTIC_PEAK_DROP * (peaks - feet)[:-1]
        # A pump's wave starts from high up. So does an early beat, but not in every cycle.
        own = np.flatnonzero(steep)
        troughs = np.minimum.reduceat(x.ravel(), flat[own])[:-1]
        high = np.diff(troughs) > _PUMP_FOOT * (peaks[own[1:-1]] - troughs[:-1])
        soon = (np.diff(times[own])[1:] < _DICROTIC_SAMPLES) & (rows[own[:-2]] == rows[own[2:]])
        # The first wave is a peak of its own, and not only a step up from a dropout.
        second = own[2:][high & soon & (peaks[own[1:-1]] > x.take(flat[own[2:]]))]
        seconds, rises = (np.bincount(rows[each], minlength=len(x)) for each in (second, own))
        pumped[second] = (seconds > _PUMP_SHARE * (rises - 2))[rows[second]]
    return dicrotic, pumped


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
    needed = np.where(since + until > 1.5 * periods[rows], 0.6, _MIN_CORRELATION)
    beats = strong.copy()
    for row in set(rows[room].tolist()):
        own = slice(*rows.searchsorted((row, row + 1)))
        correlations = _correlations(x[row], places[own], strong[own], periods[row])
        last = -np.inf
        for index in (room[own] & (correlations > needed[own])).nonzero()[0] + own.start:
            if places[index] - last >= earliest[index]:
                beats[index], last = True, places[index]
    return beats


def _correlations(x: Floats, places: Indices, strong: Mask, period: float) -> Floats:
    """How each rise's shape correlates with the strong ones'."""
    reach = min(30, round(0.6 * period))
    shapes = x.take(places[:, None] + np.arange(-reach // 2, reach), mode="clip")
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.sqrt(np.vecdot(shapes, shapes))[:, None] + 1e-12
    return np.asarray(shapes @ shapes[strong].mean(axis=0))
