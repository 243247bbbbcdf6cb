"""Judges each beat against the window's median beat, and names what is wrong with those that differ."""

import numpy as np

from edge.messages import ChannelFlag
from edge.signals.artefacts import ZERO_CM_S, Screened
from edge.signals.beat_measures import Beats, each_beat
from edge.signals.filters import Indices, Mask, medians, row_starts, rows_where, steady, stretches
from edge.signals.pulse_check import TURN_CM_S
from edge.signals.timebase import GRID_HZ
from hal.readings import Floats

# These four are departures from the median beat, as shares of its height.
_MAX_RMS_MISFIT = 0.13
_MAX_PEAK_MISFIT = 0.42
_MAX_LEVEL_SHIFT = 0.75
_MAX_ROUGHNESS = 0.085
_LEAST_HEIGHT = 0.4  # of the diastolic velocity; a smaller pulse is judged as if it were this high
_GAINS = (0.25, 2.2)  # the range of a beat's height, over the median beat's
_MAX_MENDED_SHARE = 0.08  # of a beat's samples
_FLAT_SAMPLES = round(0.3 * GRID_HZ)


def flat_stretches(screened: Screened, row: int) -> Mask:
    return steady(screened.x[row], max(0.03 * screened.swing[row], 0.3), _FLAT_SAMPLES)


def fault_beats(
    screened: Screened, smooth: Floats, beats: Beats, candidates: Mask
) -> dict[ChannelFlag, Mask]:
    """By reason, the candidates not to be used."""
    edges, lengths, peaks, troughs = beats.edges, beats.lengths, beats.peaks, beats.troughs
    length, peak, trough = medians(np.array((lengths, peaks, troughs), float), candidates)[..., None]
    period = np.maximum(length.astype(np.intp), 1)
    # The noise of an envelope grows with its level, and would dwarf the little pulse of an assisted heart.
    height = np.maximum(peak - trough, _LEAST_HEIGHT * trough * screened.velocity[:, None]).clip(1e-6)

    # The last place only serves to interpolate the one before it.
    phase = np.arange(period.max() + 1)
    whole, fraction = np.divmod(beats.bounds[:, :-1], 1)
    firsts = whole.astype(np.intp) + row_starts(smooth)
    shapes = stretches(smooth, firsts, len(phase))
    samples = shapes.ravel()
    samples[:-1] += (samples[1:] - samples[:-1]) * fraction.repeat(len(phase))[:-1]
    present = phase < (np.minimum(lengths, period) * candidates)[..., None]
    template = _median_beat(shapes, present)
    misshapen = _misfits(shapes, present, template, height) & candidates
    if again := rows_where(misshapen):
        # Some hearts stretch the whole beat with its interval, and some only the diastole.
        stretched = _stretched(smooth[again], beats.bounds[again], lengths[again], period[again])
        within = np.arange(stretched.shape[2]) < (period * candidates)[again, :, None]
        misshapen[again] &= _misfits(stretched, within, _median_beat(stretched, within), height[again])
    # A weak or early beat may peak low, and a pause may end low, but nothing ends high or peaks far above.
    shifted = np.maximum(peaks - peak, np.abs(troughs - trough)) > _MAX_LEVEL_SHIFT * height
    rough = each_beat(np.add, (screened.x - smooth) ** 2, edges) > lengths * (_MAX_ROUGHNESS * height) ** 2

    dropout, flat = np.zeros((2, *lengths.shape), dtype=bool)
    for row in rows_where(screened.velocity & ((troughs < ZERO_CM_S) & (lengths > 0)).any(axis=1)):
        # Where the median beat itself reaches zero, a beat that gets there sooner is only a shorter one.
        if template[row, : period[row, 0]].min() < (TURN_CM_S if screened.folded[row] else ZERO_CM_S):
            continue
        zeroed = (np.abs(shapes[row]) < ZERO_CM_S) & (template[row] > max(0.25 * height[row, 0], 12))
        dropout[row] = (zeroed & present[row]).any(axis=1)
    spikes = screened.velocity[:, None] & (misshapen | shifted) & (peaks - peak > 0.25 * height) & ~rough
    if mended := rows_where(screened.mended):
        counts = each_beat(np.add, screened.mended[mended].astype(float), edges[mended])
        spikes[mended] |= counts > _MAX_MENDED_SHARE * lengths[mended]
    overlong = candidates & (lengths > 1.5 * period)
    odd = candidates & (misshapen | shifted | overlong)
    for row in rows_where(odd):
        flat[row] = odd[row] & each_beat(np.logical_or, flat_stretches(screened, row)[None], edges[row, None])
    # Past the median beat's length only a run-off is left, so a second bump there is a disturbance.
    for row, beat in zip(*overlong.nonzero(), strict=True):
        tail = smooth[row, edges[row, beat] + period[row, 0] : edges[row, beat + 1]]
        misshapen[row, beat] |= tail.max() - trough[row, 0] > 0.7 * height[row, 0]
    return {"dropout": dropout, "spikes": spikes, "flat": flat, "noise": misshapen | shifted | rough}


def _stretched(smooth: Floats, bounds: Floats, lengths: Indices, period: Indices) -> Floats:
    foot = (period // 8)[..., None]
    places = bounds[:, :-1, None] + foot + (np.arange(period.max()) - foot) * (lengths / period)[..., None]
    grid = np.arange(float(smooth.shape[1]))
    return np.array([np.interp(row_places, grid, x) for row_places, x in zip(places, smooth, strict=True)])


def _median_beat(shapes: Floats, present: Mask) -> Floats:
    return medians(shapes.swapaxes(1, 2), present.swapaxes(1, 2))


def _misfits(shapes: Floats, present: Mask, template: Floats, height: Floats) -> Mask:
    """The beats that no scaled and shifted median beat explains. The axes are row, beat and phase."""
    weights = present.astype(float)
    beat = shapes * weights
    basis = np.array((np.ones(template.shape), template, template**2)).swapaxes(0, 1)
    counts, usual_sums, usual_squares = (basis @ weights.swapaxes(1, 2)).swapaxes(0, 1)
    sums, products = (basis[:, :2] @ beat.swapaxes(1, 2)).swapaxes(0, 1)
    gain = (counts * products - sums * usual_sums) / (counts * usual_squares - usual_sums**2 + 1e-6)
    beat -= np.stack(((sums - gain * usual_sums) / np.maximum(counts, 1), gain), axis=2) @ basis[:, :2]
    beat *= weights
    return np.asarray(
        (np.vecdot(beat, beat) > counts * (_MAX_RMS_MISFIT * height) ** 2)
        | (np.abs(beat, out=beat) > _MAX_PEAK_MISFIT * height[..., None]).any(axis=2)
        | (gain < _GAINS[0])
        | (gain > _GAINS[1])
    )
