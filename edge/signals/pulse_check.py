"""Whether a signal's beats show by themselves that a heart made them, and not noise, bumps or vibration."""

import math

import numpy as np

from edge.signals.beat_measures import Levels, Waveform
from edge.signals.filters import Indices, harmonics, stretches, totals
from edge.signals.timebase import GRID_HZ
from hal.readings import Floats

NO_DIASTOLE_CM_S = 5  # a slower diastole raises the gravest alert, and a probe that hears nothing reads it
TURN_CM_S = 12  # where flow reverses, sound is traced down to about this, and not to zero
_FIRST_DIP = 0.7  # of the backflow; a quick reversal leaves only this dip after systole
_SECOND_DIP = 0.8  # the same before the next upstroke
_MOSTLY_CLEAN = 0.75  # share of the window
_REGULAR_SKEW = 0.25  # skew of the slope that shows a pulse, in a regular rhythm
_IRREGULAR_SKEW = 0.6  # the same in any rhythm, if the window is mostly clean
_SURE_SKEW = 1.3  # the same in any window
_PEAKED_SKEW = 0.2  # of the averaged beat's values; a sine has 0, and its upper half alone has 0.66
_MIN_EVENNESS = 7  # log odds; see `_evenness`
_EVENNESS_FOR_HEIGHTS = 27  # more log odds that are needed, per unit of scatter in the beats' heights
_MERGING_SAMPLES = 0.15 * GRID_HZ  # closer bumps are found as one, which makes any events look a little even
_MIN_DEPARTURE = 0.09  # from a sine, as a share of the first harmonic
_MAX_DEPARTURE = 3  # with more, every second wave of a vibration was taken for a beat
_MAX_PEAKS_A_BEAT = 1.2
_MIN_SIGNS = 1.4  # the sum of four signs of a pulse; set on built pulses and vibrations


def is_pressure_pulse(slope: Floats, wave: Waveform, clean_share: float) -> bool:
    return _rises_steeply(_skew(slope[wave.clean]), wave.lengths, clean_share)


def _skew(slope: Floats) -> float:
    """A pulse rises faster than it falls, which skews its slope. Vibration and noise are alike both ways."""
    squares = slope * slope
    return float(squares.dot(slope) / len(slope) / (squares.sum() / len(slope) + 1e-12) ** 1.5)


def _rises_steeply(skew: float, lengths: Indices, clean_share: float) -> bool:
    """The check that an ordinary pulse passes."""
    if skew >= _SURE_SKEW:
        return True
    ordered = sorted(lengths.tolist())
    mostly_clean = clean_share >= _MOSTLY_CLEAN
    # An ectopic beat and its pause do not make a rhythm irregular.
    usual = ordered[1:-1] if mostly_clean and len(ordered) > 5 else ordered
    if usual[-1] - usual[0] < 0.15 * usual[0]:
        return skew >= _REGULAR_SKEW
    return mostly_clean and skew >= _IRREGULAR_SKEW


def is_blood_flow(
    x: Floats,
    slope: Floats,
    lengths: Indices,
    levels: Levels,
    wave: Waveform,
    clean_share: float,
    turns: bool,
) -> bool:
    """For a velocity, whose pulse may fall as fast as it rises. `lengths` include the faulty beats."""
    skew = _skew(slope[wave.clean])
    # Backflow that fills most of diastole shows that the probe hears blood, as forward flow would.
    has_backflow = turns and np.mean(wave.cycle > NO_DIASTOLE_CM_S) > 0.6
    has_diastole = levels.diastolic > NO_DIASTOLE_CM_S or has_backflow
    if has_diastole and _rises_steeply(skew, wave.lengths, clean_share):
        return True
    lengths = lengths[lengths > 0]
    evenness, departure = _evenness(lengths), _departure_from_sine(wave.cycle)
    if evenness < _MIN_EVENNESS or departure < _MIN_DEPARTURE:
        return False
    centred = wave.cycle - wave.cycle.mean()
    peakedness = float(np.mean(centred**3) / centred.std() ** 3)
    if has_diastole:
        return peakedness > _PEAKED_SKEW and departure < _MAX_DEPARTURE
    shape_scatter, height_scatter = _scatters(x, wave)
    # In fibrillation the interval leaps from beat to beat, where that of a vibration drifts.
    leaps = np.median(np.abs(np.diff(lengths))) / lengths.mean()
    return bool(
        clean_share >= _MOSTLY_CLEAN
        # A run of knocks can be as even as fibrillation, but then its heights differ more.
        and evenness > _MIN_EVENNESS + _EVENNESS_FOR_HEIGHTS * height_scatter
        # Vibrations of several frequencies add up to any shape, but seldom to one peak that repeats.
        and _peaks(x, wave.cycle) < _MAX_PEAKS_A_BEAT * (len(lengths) + 1)
        and math.log(departure / shape_scatter) + peakedness + 2 * abs(skew) + 6 * leaps > _MIN_SIGNS
    )


def drops_out(levels: Levels, wave: Waveform) -> bool:
    """Flow that stops does not start again before the next upstroke, but an echo that was lost does."""
    if abs(levels.diastolic) > NO_DIASTOLE_CM_S:
        return False
    return bool(wave.cycle[: wave.cycle.argmax() + 1].min() > 2 * NO_DIASTOLE_CM_S)


def turns_back(cycle: Floats) -> bool:
    """Without its sign, flow that reverses dips after systole, swells, and dips again before the upstroke."""
    # The averaged beat may end with the first of the next dip.
    peak = cycle.argmax()
    after = cycle[peak : len(cycle) * 9 // 10]
    lowest = np.minimum.accumulate(after)
    if ((lowest < TURN_CM_S) & (after > 1.5 * lowest + NO_DIASTOLE_CM_S)).any():
        return True
    return bool((lowest < _FIRST_DIP * after).any() and cycle[: peak + 1].min() < _SECOND_DIP * after[-1])


def _peaks(x: Floats, cycle: Floats) -> int:
    """The fewer of two counts, as a dicrotic wave may cross the low level and a pump's wave the high one."""
    floor = max(cycle.min(), 0)
    above = x > floor + np.array([[0.3], [0.5]]) * (cycle.max() - floor)
    return int(totals(above[:, 1:] & ~above[:, :-1]).min())


def _evenness(lengths: Indices) -> float:
    """About the log of the odds against random events being so evenly spaced. Fibrillation scores over 10."""
    spread = np.abs(lengths - np.median(lengths)).mean() / max(lengths.mean() - _MERGING_SAMPLES, 1)
    return -(len(lengths) - 1) * math.log(2 * spread + 0.01)


def _departure_from_sine(cycle: Floats) -> float:
    """How far harmonics 2 to 4 lie from those of a sine, whether whole, cut at a floor or folded at zero."""
    first, *higher = harmonics(cycle)
    size = abs(first) + 1e-9
    second, third, fourth = (
        each / size * (first.conjugate() / size) ** n for n, each in enumerate(higher, 2)
    )
    return math.hypot(abs(second - min(max(second.real, -0.2), 0.43)), abs(third), abs(fourth + 0.04))


def _scatters(x: Floats, wave: Waveform) -> tuple[float, float]:
    """How much the beats differ from the averaged one in shape and in height, as shares."""
    within = np.arange(len(wave.cycle)) < wave.lengths[:, None]
    both = np.stack((stretches(x, wave.starts, len(wave.cycle)) * within, wave.cycle * within))
    beats, usual = (both - both.sum(axis=2, keepdims=True) / totals(within)[:, None]) * within
    correlation = np.vecdot(beats, usual) / np.sqrt(np.vecdot(beats, beats) * np.vecdot(usual, usual) + 1e-12)
    heights = np.ptp(both[0], axis=1)
    return math.sqrt(max(1 - correlation.mean() ** 2, 1e-6)), float(heights.std() / (heights.mean() + 1e-9))
