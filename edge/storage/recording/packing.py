"""Packs floats without loss, and to about a byte each when they are smooth and have few decimals."""

import numpy as np

from hal.readings import Floats

_MAX_DECIMALS = 6
_LARGEST = 2.0**52


def pack(values: Floats) -> bytes:
    """One byte for a number of decimals, then two int64 series, each byte plane by byte plane.

    The first is the steps between the values in units of the last decimal. The second is what rounding
    changed in each value's bits, which is nothing for most, and all of a NaN.
    """
    values = np.ascontiguousarray(values, dtype="<f8")
    with np.errstate(invalid="ignore", over="ignore"):
        ordinary = np.where(np.abs(values) < _LARGEST / 10**_MAX_DECIMALS, values, 0.0)
    for decimals in range(_MAX_DECIMALS + 1):
        counts = np.rint(ordinary * 10**decimals).astype("<i8")
        rounded = counts / 10**decimals
        if np.all(np.abs(rounded - ordinary) < 1e-9):
            break
    series = np.concatenate([np.diff(counts, prepend=0), values.view("<i8") - rounded.view("<i8")])
    # Folding the sign into the lowest bit leaves the high bytes of small numbers zero.
    folded = ((series << 1) ^ (series >> 63)).astype("<i8")
    planes: bytes = folded.view(np.uint8).reshape(-1, 8).T.tobytes()
    return bytes([decimals]) + planes


def unpack(packed: bytes) -> Floats:
    folded = np.frombuffer(packed, np.uint8, offset=1).reshape(8, -1).T.copy().view("<u8").ravel()
    steps, changes = np.split((folded >> 1).view("<i8") ^ -(folded & 1).view("<i8"), 2)
    rounded = np.cumsum(steps) / 10 ** min(packed[0], _MAX_DECIMALS)
    values: Floats = (rounded.view("<i8") + changes).view("<f8")
    return values
