"""Artefacts that show in the samples themselves, before any beat is known.

Each rule looks for something that a circulation cannot do. None looks at whether a value is healthy.
"""

import numpy as np
from msgspec import Struct

from edge.messages import ChannelFlag
from edge.signals.filters import Mask, quantiles, rows_where, runs, steady, totals, widen
from edge.signals.timebase import GRID_HZ, WINDOW
from hal.readings import Floats

_ZERO_MMHG = 6
_FLUSH_MMHG = 200
_MAX_MMHG = 330
_MAX_CM_S = 450
ZERO_CM_S = 2.5
_DROPOUT_STEP_CM_S = 15  # a Doppler's wall filter zeroes slower flow, so a smaller fall is no dropout
_MAX_SPIKE_CM_S = 70
_MAX_SPIKE_SHARE = 0.3  # of the time, which systolic spikes spend above half their height
_SETTLING_SAMPLES = round(0.15 * GRID_HZ)
_BURST_SAMPLES = round(0.15 * GRID_HZ)
_CLIPPED_SAMPLES = round(0.06 * GRID_HZ)
_EXTENT = (0.03, 0.97)  # the quantiles that count as low and high
_BEND = np.array([1.0, -2, 1])  # the second difference


class Screened(Struct, frozen=True):
    """Spans with their gaps filled and their spikes mended, one in each row."""

    x: Floats
    velocity: Mask
    # The velocities flagged `no_direction`. They show reversed flow as forward, and dip where it turns.
    folded: Mask
    # For each row, where it is faulty, by reason. `masked` is where it must not be used.
    masks: list[dict[ChannelFlag, Mask]]
    masked: Mask
    swing: Floats
    mended: Mask
    # The rows that rest at zero between brief peaks.
    spiking: Mask


def screen(x: Floats, velocity: Mask, folded: Mask, *, fast: bool = False) -> Screened:
    """Mends `x` in place. `velocity` marks the rows that hold one, and the others hold a pressure."""
    masks: list[dict[ChannelFlag, Mask]] = [{} for _ in x]
    masked, mended = np.zeros((2, *x.shape), dtype=bool)

    def mask(row: int, reason: ChannelFlag, where: Mask) -> None:
        masks[row][reason] = where
        masked[row] |= where

    for row in rows_where(missing := np.isnan(x)):
        # Filters need numbers. The filled samples are masked, and never reach a result.
        _bridge(x[row], missing[row])
        mask(row, "missing", missing[row])
    lowest, highest = x.min(axis=1), x.max(axis=1)
    for row in rows_where(~velocity & (lowest < _ZERO_MMHG)):
        mask(row, "zero", widen(x[row] < _ZERO_MMHG, _SETTLING_SAMPLES))
    for row in rows_where(~velocity & (highest > _FLUSH_MMHG)):
        held_high = (x[row] > _FLUSH_MMHG) & steady(x[row], 12, round(0.35 * GRID_HZ))
        mask(row, "flush", widen(held_high | (x[row] > _MAX_MMHG), _SETTLING_SAMPLES))
    low, high, middle = quantiles(x, *_EXTENT, 0.5).T
    for row in rows_where(masked):
        low[row], high[row] = _extent(x[row], masked[row])
    # Systolic spikes are as brief and abrupt as a fault is. Only their rhythm can tell them from one.
    spiking = velocity & (np.abs(middle) < 2 * ZERO_CM_S)
    for row in rows_where(spiking):
        peak = np.median(x[row, WINDOW].reshape(-1, 2 * GRID_HZ).max(axis=1))
        spiking[row] = peak < _MAX_SPIKE_CM_S and np.mean(x[row] > peak / 2) < _MAX_SPIKE_SHARE
        high[row] = max(high[row], peak * spiking[row])

    bends = np.correlate(x.ravel(), _BEND, "same").reshape(x.shape)
    abrupt = np.abs(bends, out=bends) > np.maximum(0.3 * (high - low), 10)[:, None]
    abrupt[:, [0, -1]] = False
    reach = 1 if fast else 4
    for row in rows_where(velocity & ~spiking & abrupt.any(axis=1)):
        mended[row] = _mend_spikes(x[row], abrupt[row], high[row] - low[row], reach, keep_dips=folded[row])
        lowest[row], highest[row] = x[row].min(), x[row].max()
    for row in rows_where(velocity & (np.maximum(highest, -lowest) > _MAX_CM_S)):
        mask(row, "out_of_range", np.abs(x[row]) > _MAX_CM_S)
    for row in rows_where(velocity & ~folded & (lowest < ZERO_CM_S)):
        mask(row, "dropout", _dropouts(x[row], high[row], spiking=spiking[row]))
        if masked[row].any() and not spiking[row]:
            low[row], high[row] = _extent(x[row], masked[row])
    for row in rows_where(_inverted(x, low, high, ~masked, velocity)):
        masks[row].clear()
        mask(row, "inverted", np.ones(x.shape[1], dtype=bool))

    swing = high - low
    clipped = _clipped(x, swing, _CLIPPED_SAMPLES)
    clipped[~velocity] |= _clipped(-x[~velocity], swing[~velocity], 2 * _CLIPPED_SAMPLES)
    for row in rows_where(clipped):
        masks[row]["clipped"] = clipped[row]
        # A velocity without its tops still shows its diastole, so it is flagged and kept.
        if not velocity[row]:
            masked[row] |= clipped[row]
    return Screened(x, velocity, folded, masks, masked, swing, mended, spiking)


def _bridge(x: Floats, gaps: Mask) -> None:
    kept = (~gaps).nonzero()[0]
    x[gaps] = np.interp(gaps.nonzero()[0], kept, x[kept])


def _extent(x: Floats, masked: Mask) -> Floats:
    clean = x[~masked]
    return quantiles(clean, *_EXTENT) if len(clean) else np.zeros(2)


def _clipped(x: Floats, swing: Floats, samples: int) -> Mask:
    """Beats that hit one ceiling and stay on it. A rounded or coarsely sampled peak has no such corner."""
    clipped = np.zeros(x.shape, dtype=bool)
    ceiling = x[:, WINDOW].max(axis=1)
    is_high = x > (ceiling - 0.004 * swing)[:, None]
    for row in rows_where(totals(is_high) >= 2 * samples):
        at_ceiling = is_high[row] & (x[row] < ceiling[row] + 0.004 * swing[row])
        tops = [(a, b) for a, b in runs(at_ceiling).tolist() if b - a >= samples and a >= 3]
        corner = max(0.08 * swing[row], 4)
        if sum(ceiling[row] - x[row, start - 3] > corner for start, _ in tops) >= 2:
            for start, end in tops:
                clipped[row, start:end] = True
    return clipped


def _mend_spikes(x: Floats, abrupt: Mask, swing: float, reach: int, *, keep_dips: bool) -> Mask:
    """Replace excursions of up to 40 ms with the local median, and bridge bursts, in place."""
    mended = _bridge_bursts(x, swing)
    near = widen(abrupt, 2).nonzero()[0]
    medians = np.sort(x.take(near[:, None] + np.arange(-reach, reach + 1), mode="clip"))[:, reach]
    spiky = (x[near] - medians if keep_dips else np.abs(x[near] - medians)) > max(0.18 * swing, 6)
    x[near[spiky]] = medians[spiky]
    mended[near[spiky]] = True
    return mended


def _bridge_bursts(x: Floats, swing: float) -> Mask:
    """A burst leaps up and soon leaps back. An upstroke may be as steep, but flow never falls so fast."""
    bridged = np.zeros(len(x), dtype=bool)
    leaps = x[2:] - x[:-2]
    for fall in (leaps < -max(0.9 * swing, 25)).nonzero()[0].tolist():
        first = max(fall - _BURST_SAMPLES, 0)
        rises = (leaps[first:fall] > -0.7 * leaps[fall]).nonzero()[0]
        if len(rises) and x[fall + 2] >= ZERO_CM_S:
            bridged[first + rises[0] + 1 : fall + 2] = True
    if bridged.any():
        _bridge(x, bridged)
    return bridged


def _dropouts(x: Floats, high: float, *, spiking: bool) -> Mask:
    """Zeros entered over a cliff, or longer than any diastole. True zero flow is reached down a slope."""
    dropouts = np.zeros(len(x), dtype=bool)
    starts, ends = runs(np.abs(x) < ZERO_CM_S).T
    edge, earlier = x.take((starts - 2, starts - 5), mode="clip")
    step = max(_DROPOUT_STEP_CM_S, 0.3 * high)
    cliff = (ends - starts >= 3) & (edge > step) & (earlier - edge < 0.4 * edge)
    for run in rows_where((cliff & (not spiking)) | (ends - starts > 2 * GRID_HZ)):
        dropouts[max(starts[run] - 3, 0) : ends[run] + 3] = True
    return dropouts


def _inverted(x: Floats, low: Floats, high: Floats, clean: Mask, velocity: Mask) -> Mask:
    """A pulse points up, rises faster than it falls, and spends most of its time low."""
    inverted: Mask = velocity & (low < -ZERO_CM_S) & (high < -0.6 * low)
    counts = totals(clean)
    mostly_high = np.vecdot(x, clean) / np.maximum(counts, 1) - low >= 0.53 * (high - low)
    for row in rows_where(velocity & ~inverted & mostly_high & (counts > 4)):
        fall, rise = quantiles((x[row, 4:] - x[row, :-4])[clean[row, 4:]], 0.04, 0.96)
        inverted[row] = -fall > 1.25 * rise
    return inverted
