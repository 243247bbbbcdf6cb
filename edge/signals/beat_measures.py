"""Cuts spans into beats, and measures a chosen set of them. Each span is a row."""

import numpy as np
from msgspec import Struct

from edge.signals.beat_shape import BeatShape, beat_shapes
from edge.signals.filters import Indices, Mask, by_row, medians, row_starts, rows_where, stretches
from edge.signals.timebase import GRID_HZ, SPAN_SAMPLES, WINDOW
from hal.readings import Floats

_EXTREMES_SAMPLES = 2 * GRID_HZ
_LOW_DIASTOLE = 6.0  # cm/s; nearer to zero, the averaged beat gives the diastolic value


class Beats(Struct, frozen=True):
    """A row that has fewer beats than another is filled up with beats of no length."""

    # These three hold one more than there are beats: the last beat's end. `edges` are whole samples.
    upstrokes: Floats
    bounds: Floats
    edges: Indices
    lengths: Indices
    peaks: Floats
    troughs: Floats
    sums: Floats


class Levels(Struct, frozen=True):
    mean: float
    systolic: float
    diastolic: float


class Waveform(Struct, frozen=True):
    """The clean beats of a span. Places are in grid samples from the span's start."""

    x: Floats
    clean: Mask
    upstrokes: Floats
    starts: Indices  # of the clean beats in the window itself
    lengths: Indices
    cycle: Floats  # those beats, averaged
    shape: BeatShape
    heart_rate: float
    amplitude: float  # of the heart-rate harmonic
    low_rate_hz: float | None = None


def cut_beats(smooth: Floats, rows: Indices, places: Floats) -> Beats:
    """Each is cut a little before its upstroke, as the lowest point of a flat diastole is ill-defined."""
    upstrokes, filled = by_row(places, rows, len(smooth))
    before = np.minimum(0.12 * GRID_HZ, 0.22 * medians(np.diff(upstrokes), filled[:, 1:]))
    kept = places >= before[rows]
    upstrokes, _ = by_row(places[kept], rows[kept], len(smooth))
    bounds = np.maximum(upstrokes - before[:, None], 0)
    edges = bounds.round().astype(np.intp)
    peaks, troughs, sums = (each_beat(reduce, smooth, edges) for reduce in (np.maximum, np.minimum, np.add))
    return Beats(upstrokes, bounds, edges, edges[:, 1:] - edges[:, :-1], peaks, troughs, sums)


def each_beat(reduce: np.ufunc, x: Floats | Mask, edges: Indices) -> np.ndarray:
    flat = reduce.reduceat(x.ravel(), (edges + row_starts(x)).ravel())
    return np.asarray(flat.reshape(edges.shape)[:, :-1])


def measure_beats(
    x: Floats, beats: Beats, good: Mask, used: Mask, clean: Mask
) -> dict[int, tuple[Levels, Waveform]]:
    """Measures the `used` beats of each row that has any. `clean` marks the samples of the `good` beats.

    The mean is over whole beats. Systole and diastole are the extremes of each 2 s, averaged.
    """
    rows = used.nonzero()[0]
    if not len(rows):
        return {}
    starts, lengths = beats.edges[:, :-1][used], beats.lengths[used]
    segments = rows * SPAN_SAMPLES + (starts + lengths // 2 - WINDOW.start) // _EXTREMES_SAMPLES
    firsts = np.concatenate(([True], segments[1:] != segments[:-1])).nonzero()[0]
    peaks = np.maximum.reduceat(beats.peaks[used], firsts)
    troughs = np.minimum.reduceat(beats.troughs[used], firsts)
    flat_starts = rows * x.shape[1] + starts
    means = _ratios(rows, beats.sums[used], lengths)
    systolics, diastolics = _ratios(rows[firsts], peaks, None), _ratios(rows[firsts], troughs, None)
    heart_rates = _ratios(rows, np.full(len(rows), 60.0 * GRID_HZ), np.diff(beats.upstrokes)[used])
    amplitudes = _ratios(rows, _first_harmonics(x.ravel(), flat_starts, lengths), lengths)

    periods = medians(beats.lengths, used).astype(np.intp)
    within = (np.arange(periods.max()) < lengths[:, None]).astype(float)
    shapes = stretches(x, flat_starts, within.shape[1])
    shapes *= within
    cuts = rows.searchsorted(np.arange(rows[-1] + 2)).tolist()
    owns = {row: slice(cuts[row], cuts[row + 1]) for row in rows_where(used)}
    cycles, ones = [], np.ones(len(rows))
    for row, own in owns.items():
        each, period = ones[own], periods.item(row)
        # Copied, so that the sum cannot depend on how long the other rows' beats are.
        cycles.append(each.dot(shapes[own, :period].copy()) / each.dot(within[own, :period]))

    measured = {}
    for (row, own), cycle, shape in zip(owns.items(), cycles, beat_shapes(cycles), strict=True):
        diastolic = diastolics[row]
        if diastolic < _LOW_DIASTOLE and cycle.min() > -_LOW_DIASTOLE:
            # Noise or one dropout could pull an extreme to zero, so the averaged beat must get there too.
            diastolic = min(max(diastolic, float(cycle.min())), _LOW_DIASTOLE)
        upstrokes, rate = beats.upstrokes[row, :-1][good[row]], heart_rates[row]
        waveform = Waveform(
            x[row], clean[row], upstrokes, starts[own], lengths[own], cycle, shape, rate, amplitudes[row]
        )
        measured[row] = Levels(means[row], systolics[row], diastolic), waveform
    return measured


def harmonic_amplitude(x: Floats, starts: Indices, lengths: Indices) -> float:
    return float(_first_harmonics(x, starts, lengths).sum() / lengths.sum())


def _ratios(rows: Indices, above: Floats, below: Floats | Indices | None) -> list[float]:
    """For each row, one sum over another, or over the count."""
    return list((np.bincount(rows, above) / np.maximum(np.bincount(rows, below), 1)).tolist())


def _first_harmonics(x: Floats, starts: Indices, lengths: Indices) -> Floats:
    """Each amplitude times its beat's length: beat by beat, so that an uneven rhythm cannot smear it."""
    firsts = lengths.cumsum() - lengths
    within = np.arange(firsts[-1] + lengths[-1]) - firsts.repeat(lengths)
    # Single precision is ample for an angle, and its sine is many times faster.
    angle = (within * (2 * np.pi / lengths).repeat(lengths)).astype(np.float32)
    values = x.take(within + starts.repeat(lengths))
    real = np.add.reduceat(values * np.cos(angle), firsts)
    imaginary = np.add.reduceat(values * np.sin(angle), firsts)
    return np.asarray(2 * np.hypot(real, imaginary))
