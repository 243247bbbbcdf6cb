"""What a channel's values look like, whatever the file says of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from edge.signals.slow_channels import PULSE_SWING, SWING_S
from edge.signals.timebase import MIN_RATE_HZ
from hal.readings import Floats, Role

HEART_RATES_BPM = (20, 250)

_LEAST_PULSES = 8
_HELD_S = 0.2  # a beat's mean stands for longer than this
_LEAST_LEVELS = 10  # more than a dead line has
_LIVING_MEANS = (20, 250)  # mmHg or cm/s


@dataclass(frozen=True)
class Shape:
    """The typical pulse of a channel."""

    samples: float
    mean: float
    # From trough to peak, over the mean.
    pulsatility: float


def pulse_shape(values: Floats) -> Shape | None:
    """Needs no rate: pulses are large, regular swings that rise much faster than they fall."""
    places = np.flatnonzero(values > 0)
    if len(values := values[places]) < 100:
        return None
    low, middle, high = np.quantile(values, (0.2, 0.55, 0.85))
    decided = np.flatnonzero((values < (low + middle) / 2) | (values > high))
    rises = decided[1:][np.diff((values[decided] > high).astype(int)) > 0]
    if len(rises) <= _LEAST_PULSES:
        return None
    samples = float(np.median(np.diff(rises)))
    rises, lengths = rises[:200], np.diff(rises[:200])
    regular = np.abs(lengths - samples) < 0.25 * samples
    if samples < 8 or regular.sum() < 0.6 * len(rises):
        return None
    lag, lengths = max(round(samples / 20), 1), lengths[regular]
    beats, starts = values[rises[0] : rises[-1]][regular.repeat(np.diff(rises))], lengths.cumsum() - lengths
    steps = beats[lag:] - beats[:-lag]
    steepness = np.median(
        np.maximum.reduceat(steps, starts) / np.maximum(-np.minimum.reduceat(steps, starts), 1e-9)
    )
    means = np.add.reduceat(beats, starts) / lengths
    heights = np.maximum.reduceat(beats, starts) - np.minimum.reduceat(beats, starts)
    pulsatility, mean = float(np.median(heights / means)), float(np.median(means))
    # A beat's length includes a diastole with no flow, which was left out above.
    samples = float(np.median(np.diff(places[rises])))
    return Shape(samples, mean, pulsatility) if steepness > 1.5 and pulsatility > 0.25 else None


def has_pulse(values: Floats, rate_hz: float) -> bool:
    """Whether, at this rate, the strongest rhythm is a heart's and the signal is mostly pulse."""
    values = values[np.abs(values) < 1e6]
    if rate_hz < 15 or len(values) < SWING_S * rate_hz:
        return False
    hz, amplitudes = _spectrum(values[: round(20 * rate_hz)], rate_hz)
    power = amplitudes**2
    in_pulses = power[(hz >= 0.5) & (hz <= 10)].sum()
    return bool(0.5 <= hz[power.argmax()] <= 3.7 and in_pulses > 0.6 * power.sum())


def _spectrum(values: Floats, rate_hz: float, size: int = 0) -> tuple[Floats, Floats]:
    """Frequencies and their amplitudes. A sine of amplitude 2 gives 1."""
    size, window = size or len(values), np.hanning(len(values))
    amplitudes = np.abs(np.fft.rfft((values - values.mean()) * window, size)) / window.sum()
    return np.asarray(np.fft.rfftfreq(size, 1 / rate_hz), float), amplitudes


def swings_as_pulses(role: Role, values: Floats, rate_hz: float) -> bool:
    values, length = values[values > 0], max(round(SWING_S * rate_hz), 4)
    stretches = values[: len(values) // length * length].reshape(-1, length)
    swings = np.ptp(stretches, axis=1) / stretches.mean(axis=1)
    return bool(len(swings) and np.median(swings) > PULSE_SWING.get(role, np.inf))


def lacks_pulses(role: Role, values: Floats, rate_hz: float) -> bool:
    """Whether there are values, with no pulses in any part of them."""
    parts = np.array_split(values, max(int(len(values) / (20 * rate_hz)), 1))
    pulsing = (has_pulse(part, rate_hz) and swings_as_pulses(role, part, rate_hz) for part in parts)
    return bool((values > 0).any()) and not swings_as_pulses(role, values, rate_hz) and not any(pulsing)


def is_held(values: Floats, rate_hz: float) -> bool:
    """Whether the values mostly stand still for a beat or so, with steps of any shape in between."""
    values = values[np.isfinite(values)]
    changes = np.flatnonzero(np.diff(values))
    lengths = np.diff(changes)
    held = lengths > _HELD_S * rate_hz
    levels = np.unique(values[changes[1:][held]])
    return len(levels) >= _LEAST_LEVELS and lengths[held].sum() > 0.75 * lengths.sum()


def may_be_means(role: Role, values: Floats, rate_hz: float) -> bool:
    """Whether it wanders about a living level with no pulse at all, as a curve through beat means does."""
    values = values[np.isfinite(values)]
    if len(values) < 2 * SWING_S * rate_hz or len(np.unique(values)) < _LEAST_LEVELS:
        return False
    if not _LIVING_MEANS[0] < np.median(values) < _LIVING_MEANS[1]:
        return False
    return not has_pulse(values, rate_hz) and lacks_pulses(role, values, rate_hz)


def first_sampled_hz(role: Role, values: Floats, rate_hz: float) -> float | None:
    """The rate, if under MIN_RATE_HZ, from which pulses were held or interpolated up to `rate_hz`.

    Such a trace bends only at the first samples, so its bending has their rhythm. The second difference
    shows that for steps and straight lines, and the fourth for splines.
    """
    stride = max(round(rate_hz / 100), 1)
    values, rate_hz = values[: round(60 * rate_hz) : stride], rate_hz / stride
    if len(values) < 5 * rate_hz or not swings_as_pulses(role, values, rate_hz):
        return None
    hz, amplitudes = _spectrum(values[np.isfinite(values)], rate_hz)
    heart_hz, lag, span = hz[amplitudes.argmax()], round(0.02 * rate_hz), round(0.2 * rate_hz)
    for _ in range(2):
        values = values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]
        bends = np.nan_to_num(np.abs(values))
        # Dividing by the bends nearby takes out most of the heart's own rhythm.
        nearby = np.convolve(bends, np.ones(span) / span, "same") + 1e-6
        # Padded at least fourfold, to a power of two: other sizes can be many times slower.
        hz, amplitudes = _spectrum(bends / nearby, rate_hz, size=4 << len(bends).bit_length())
        best = np.where((hz > 4) & (hz < 0.95 * MIN_RATE_HZ), amplitudes, 0).argmax()
        # A paced heart's first harmonics stay, and reach 0.65.
        if amplitudes[best] > (0.4 if hz[best] > 4.5 * heart_hz else 0.7):
            return float(hz[best])
    return None


def doubts(
    names: Mapping[Role, str], rates_hz: Mapping[Role, float], opening: Mapping[Role, Floats]
) -> Iterator[str]:
    """A note for each channel whose first values do not look like its role, at its rate."""
    shapes = {role: shape for role, values in opening.items() if (shape := pulse_shape(values))}
    for role, shape in shapes.items():
        if not HEART_RATES_BPM[0] <= (bpm := 60 * rates_hz[role] / shape.samples) <= HEART_RATES_BPM[1]:
            yield (
                f'At {rates_hz[role]:.5g} Hz, "{names[role]}" would beat {bpm:.0f} times a minute, so its '
                "rate or the unit of its times may be wrong. For a text file, give --rate HZ."
            )
        if other := _looks_like(role, shape, shapes.get("abp")):
            yield (
                f'"{names[role]}" is taken as {role}, but looks like {other}: its mean is '
                f"{shape.mean:.0f} and its pulse {shape.pulsatility * shape.mean:.0f}. Check that each "
                "heading stands over its own column, or choose by number with --channel."
            )
    for one, another in combinations(shapes, 2):
        if np.array_equal(opening[one], opening[another], equal_nan=True):
            yield f'"{names[one]}" and "{names[another]}" hold the same values. Check the export.'


def _looks_like(role: Role, shape: Shape, abp: Shape | None) -> str:
    """Pressure pulses by about half of its mean, and velocity by about the whole of a lower mean."""
    if role == "abp":
        return "a velocity" if 10 < shape.mean < 55 and shape.pulsatility > 0.8 else ""
    if role == "icp":
        arterial = shape.mean > (0.95 * abp.mean if abp else 70)
    elif abp:
        arterial = shape.mean > abp.mean > 10 and abp.pulsatility > max(1.25 * shape.pulsatility, 0.75)
    else:
        arterial = 70 < shape.mean < 200 and shape.pulsatility < 0.65
    return "an arterial pressure" if arterial else ""
