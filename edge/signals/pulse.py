"""One channel's window: its clean beats and what they measure, or the reasons why there are none."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np
from msgspec import Struct, structs

from edge.messages import ChannelFlag
from edge.settings import Analysis
from edge.signals.artefacts import Screened, screen
from edge.signals.beat_measures import Beats, Levels, Waveform, cut_beats, each_beat, measure_beats
from edge.signals.beat_quality import fault_beats, flat_stretches
from edge.signals.beats import find_upstrokes
from edge.signals.filters import Mask, apply_kernel, rows_where, savitzky_golay, slope_kernel, totals
from edge.signals.pulse_check import drops_out, is_blood_flow, is_pressure_pulse, turns_back
from edge.signals.timebase import GRID_HZ, SPAN_SAMPLES, WINDOW, WINDOW_SAMPLES
from hal.readings import Floats

MIN_CLEAN_SHARE = 0.5  # of a window, for the channel to be usable
MIN_BEATS = 3
CLIPPED_SHARE = 0.75  # a velocity whose tops are cut off never counts as cleaner than this
_FASTEST_HUMAN_BPM = 300
_MIN_SWING = 4  # mmHg or cm/s


class Pulse(Struct, frozen=True):
    """Without `levels` the channel is unusable. A machine's own numerics have levels but no waveform."""

    flags: tuple[ChannelFlag, ...]
    clean_share: float = 0.0
    levels: Levels | None = None
    waveform: Waveform | None = None
    # False where vibration or noise could have made these beats. It is slow, so it is asked only if no
    # other signal confirms them.
    is_convincing: Callable[[], bool] = lambda: False


def measure_pulses(
    spans: Sequence[Floats], velocity: Sequence[bool], analysis: Analysis, folded: Collection[int] = ()
) -> list[Pulse]:
    """Each span is a velocity or a pressure. Many cost little more than one, and none affects another.

    The spans at the places `folded` show reversed flow as forward.
    """
    pulses = [Pulse(("missing",))] * len(spans)
    table = np.array(spans).reshape(-1, SPAN_SAMPLES)
    if rows := rows_where(totals(np.isnan(table[:, WINDOW])) <= (1 - MIN_CLEAN_SHARE) * WINDOW_SAMPLES):
        is_folded = np.array([row in folded for row in rows])
        table = table if len(rows) == len(table) else table[rows]
        screened = screen(table, np.array(velocity)[rows], is_folded, fast=_is_fast(analysis))
        for row, pulse in zip(rows, _measure(screened, analysis), strict=True):
            pulses[row] = pulse
    return pulses


def _measure(screened: Screened, analysis: Analysis) -> list[Pulse]:
    flags = [
        [reason for reason, mask in masks.items() if np.count_nonzero(mask[WINDOW]) > 2]
        for masks in screened.masks
    ]
    smooth = _smoothed(screened, (2, 3) if _is_fast(analysis) else (3, 6))
    slope = apply_kernel(smooth, slope_kernel(min(3.5, 60 * GRID_HZ / analysis.hr_max / 8)))
    rows, places = find_upstrokes(smooth, slope, screened.masked, analysis)
    pulsing = ((screened.swing >= _MIN_SWING) & (np.bincount(rows, minlength=len(smooth)) > MIN_BEATS))[rows]
    beats = cut_beats(smooth, rows[pulsing], places[pulsing])
    middles = beats.edges[:, :-1] + beats.lengths // 2
    in_window = (middles >= WINDOW.start) & (middles < WINDOW.stop)
    good = _good_beats(screened, smooth, beats, in_window, flags, analysis)

    clean = _samples_of(beats, good)
    shares = totals(clean[:, WINDOW]) / WINDOW_SAMPLES
    used = good & in_window
    used &= ((shares >= MIN_CLEAN_SHARE) & (totals(used) >= MIN_BEATS))[:, None]
    measured = measure_beats(screened.x, beats, good, used, clean)
    pulses = []
    for row, (share, reasons) in enumerate(zip(shares.tolist(), flags, strict=True)):
        if row not in measured:
            pulses.append(_unusable(screened, row, reasons))
            continue
        levels, wave = measured[row]
        if not 0.95 * analysis.hr_min <= wave.heart_rate <= 1.05 * analysis.hr_max:
            pulses.append(Pulse(("heart_rate",)))
        elif screened.velocity[row] and not screened.folded[row] and drops_out(levels, wave):
            pulses.append(Pulse(("dropout",)))
        else:
            if share < 0.75 and not reasons and not screened.masked[row].any():
                flat = flat_stretches(screened, row) & ~clean[row]
                reasons.append("flat" if flat[WINDOW].any() else "no_pulse")
            check = partial(is_pressure_pulse, slope[row], wave, share)
            if screened.velocity[row]:
                turns = bool(screened.folded[row]) and turns_back(wave.cycle)
                lengths = beats.lengths[row]
                check = partial(is_blood_flow, smooth[row], slope[row], lengths, levels, wave, share, turns)
                levels = structs.replace(levels, diastolic=0) if turns else levels
                share = min(share, CLIPPED_SHARE) if "clipped" in reasons else share
            pulses.append(Pulse(tuple(dict.fromkeys(reasons)), share, levels, wave, check))
    return pulses


def _good_beats(
    screened: Screened,
    smooth: Floats,
    beats: Beats,
    in_window: Mask,
    flags: list[list[ChannelFlag]],
    analysis: Analysis,
) -> Mask:
    """Adds to each row's flags why any of its window's beats are left out."""
    good: Mask = beats.lengths > 0
    if masked := rows_where(screened.masked):
        good[masked] &= ~each_beat(np.logical_or, screened.masked[masked], beats.edges[masked])
    timely = beats.lengths < 1.25 * 60 * GRID_HZ / analysis.hr_min
    for row in rows_where(good & ~timely & in_window):
        flags[row].append("flat" if flat_stretches(screened, row)[WINDOW].any() else "no_pulse")
    good &= timely
    judged = totals(good) >= MIN_BEATS
    good &= judged[:, None]
    if not judged.any():
        return good
    for reason, faulty in fault_beats(screened, smooth, beats, good).items():
        for row in rows_where(faulty & good & in_window):
            flags[row].append(reason)
        good &= ~faulty
    for row in rows_where(judged & screened.mended[:, WINDOW].any(axis=1)):
        flags[row].append("spikes")
    return good


def _samples_of(beats: Beats, chosen: Mask) -> Mask:
    none = np.zeros((len(chosen), 1), dtype=bool)
    lengths = np.concatenate((beats.edges[:, :1], beats.lengths, SPAN_SAMPLES - beats.edges[:, -1:]), axis=1)
    return np.concatenate((none, chosen, none), axis=1).repeat(lengths.ravel()).reshape(len(chosen), -1)


def _unusable(screened: Screened, row: int, flags: list[ChannelFlag]) -> Pulse:
    if np.count_nonzero((flat_stretches(screened, row) & ~screened.masked[row])[WINDOW]) > WINDOW_SAMPLES / 2:
        flags.append("flat")
    if np.count_nonzero(screened.mended[row, WINDOW]) > WINDOW_SAMPLES / 10:
        flags.append("noise")
    return Pulse(tuple(dict.fromkeys(flags)) or ("no_pulse",))


def _is_fast(analysis: Analysis) -> bool:
    """A small animal's whole systole is as brief as a spike in a human's, so the filters must be shorter."""
    return analysis.hr_max > _FASTEST_HUMAN_BPM


def _smoothed(screened: Screened, reaches: tuple[int, int]) -> Floats:
    """Noise pushes maxima up and minima down, and so raises PI: a noisy trace is smoothed harder."""
    smooth = apply_kernel(screened.x, savitzky_golay(reaches[0]))
    rough = np.abs(screened.x - smooth).sum(axis=1) > 0.018 * screened.swing * SPAN_SAMPLES
    # That would flatten a systolic spike.
    if noisy := rows_where(rough & ~screened.spiking):
        smooth[noisy] = apply_kernel(screened.x[noisy], savitzky_golay(reaches[1]))
    return smooth
