"""Small filters on the grid, in numpy alone: importing scipy would triple the bedside's memory.

A call to numpy costs more than the arithmetic on one span does. So spans are measured many at a time, as
the rows of one array, and no row's result may depend on the others.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from hal.readings import Floats

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def rows_where(holds: Mask) -> list[int]:
    """The rows in which the mask holds anywhere."""
    rows: Mask = np.logical_or.reduce(holds, 1) if holds.ndim > 1 else holds
    return list(rows.nonzero()[0].tolist())


def totals(mask: Mask) -> Indices:
    """How many hold along the last axis. Adding them as 16-bit numbers is several times faster."""
    return np.asarray(np.add.reduce(mask.view(np.uint8), -1, np.uint16), dtype=np.intp)


def apply_kernel(x: Floats, kernel: Floats) -> Floats:
    """Correlate each row with a kernel of odd length, with no delay, holding the end values."""
    half = len(kernel) // 2
    size = x.size + 2 * half * len(x)
    flat = np.empty(size + 2 * half)
    padded = flat[:size].reshape(len(x), -1)
    padded[:, :half], padded[:, half:-half], padded[:, -half:], flat[size:] = x[:, :1], x, x[:, -1:], 0
    # numpy is several times faster with a kernel of 11 taps or fewer, so a longer one is applied in parts.
    result = np.correlate(flat[: size + min(len(kernel), 11) - 1], kernel[:11])
    for first in range(11, len(kernel), 11):
        part = kernel[first : first + 11]
        result += np.correlate(flat[first : first + size + len(part) - 1], part)
    return result.reshape(padded.shape)[:, : x.shape[1]].copy()


@cache
def savitzky_golay(half: int) -> Floats:
    """A quadratic smoothing kernel of 2 half + 1 taps, which lowers noise but keeps a peak's height."""
    kernel = 3 * half * (half + 1) - 1 - 5.0 * np.arange(-half, half + 1) ** 2
    return np.asarray(kernel / kernel.sum())


@cache
def slope_kernel(sigma: float) -> Floats:
    """A Gaussian derivative: the smoothed change per sample."""
    taps = np.arange(-round(3 * sigma), round(3 * sigma) + 1)
    kernel = taps * np.exp(-0.5 * (taps / sigma) ** 2)
    return np.asarray(kernel / (kernel @ taps))


def harmonics(cycle: Floats) -> list[complex]:
    """The first four. Four sums cost less than an FFT, whose library and plans the bedside need not hold."""
    return list(_waves(len(cycle)).dot(cycle).tolist())


@lru_cache(maxsize=8)
def _waves(length: int) -> NDArray[np.complex128]:
    return np.multiply.accumulate([np.exp(np.arange(length) * (2j * np.pi / length))] * 4)


def medians(values: Floats | Indices, counted: Mask) -> Floats:
    """Along the last axis, and 0 where nothing counts. Many times faster than nanmedian at these sizes."""
    ordered = np.ascontiguousarray(np.where(counted, values, np.inf))
    ordered.sort()
    counts = totals(counted)
    firsts = np.arange(0, ordered.size, ordered.shape[-1]).reshape(ordered.shape[:-1])
    middle = ordered.take(firsts + (counts - 1 >> 1)) + ordered.take(firsts + (counts >> 1))
    return np.where(counts > 0, middle / 2, 0)


def quantiles(x: Floats, *shares: float) -> Floats:
    """Along the last axis, from every third sample, which is near enough for a smooth signal."""
    ordered = np.sort(x[..., ::3])
    return ordered.take([round(share * (ordered.shape[-1] - 1)) for share in shares], axis=-1)


def by_row(places: Floats | Indices, rows: Indices, count: int) -> tuple[Floats, Mask]:
    """Lays rising places out in `count` rows, and marks them. A short row repeats its last place."""
    counts = np.bincount(rows, minlength=count)
    filled = np.arange(max(counts.max(), 2)) < counts[:, None]
    table = np.zeros(filled.shape)
    table[filled] = places
    return np.maximum.accumulate(table, axis=1), filled


def row_starts(x: Floats | Mask) -> Indices:
    """A column that turns places within each row into places in the flattened array."""
    return np.arange(0, x.size, x.shape[1])[:, None]


def stretches(x: Floats, firsts: Indices, length: int) -> Floats:
    """`length` samples of the flattened array from each first place on, with zeros past its end."""
    return np.asarray(sliding(np.concatenate((x.ravel(), np.zeros(length))), length)[firsts])


def sliding(x: Floats, length: int) -> Floats:
    """A view of every stretch of this length, many times cheaper to make than numpy's own."""
    return np.ndarray((len(x) - length + 1, length), x.dtype, x, 0, 2 * x.strides)


def widen(mask: Mask, half: int) -> Mask:
    return np.convolve(mask, np.ones(2 * half + 1), "same") > 0 if mask.any() else mask


def runs(mask: Mask) -> Indices:
    """A row with the start and end of each stretch in which the mask holds."""
    padded = np.concatenate(([False], mask, [False]))
    return np.asarray((padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2))


def steady(x: Floats, tolerance: float, samples: int) -> Mask:
    """Marks each stretch of the given length over which x stays within the tolerance."""
    high, low, width = x, x, 1
    while width < samples:
        step = min(width, samples - width)
        high, low = np.maximum(high[step:], high[:-step]), np.minimum(low[step:], low[:-step])
        width += step
    held = high - low <= tolerance
    return np.convolve(held, np.ones(samples)) > 0 if held.any() else np.zeros(len(x), dtype=bool)
