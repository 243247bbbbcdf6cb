"""A recorded pressure in place of the heart. Its artefacts reach the sensor, but not the brain."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from simulators.patients.cohort import Patient
from simulators.patients.episodes import Controls
from simulators.patients.sampling import CHUNK, RATE_HZ, Floats, Reader, Trend

# A patient is at rest at the pressure of this many opening minutes.
OPENING_CHUNKS = 10

# Long enough to hold a whole beat at 30 a minute.
_SPAN = 2 * RATE_HZ
_POSSIBLE_MMHG = (15, 270)
_LEAST_PULSE_MMHG = 5


def in_chunks(pieces: Iterable[Floats]) -> Iterator[Floats]:
    """The same samples, `CHUNK` at a time; only the last chunk may be shorter."""
    reader = Reader(pieces)
    while len(chunk := reader.take(CHUNK)):
        yield chunk


def _spans(samples: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """A chunk as rows of 2 s, padded with NaN, and which of the rows look like an artery's pressure."""
    spans = np.full(CHUNK, np.nan)
    spans[: len(samples)] = np.where(np.isfinite(samples), samples, np.nan)
    rows = spans.reshape(-1, _SPAN)
    low, high = rows.min(axis=1), rows.max(axis=1)
    pulse = high - low
    good = (low > _POSSIBLE_MMHG[0]) & (high < _POSSIBLE_MMHG[1]) & (pulse > _LEAST_PULSE_MMHG)
    if good.any():
        good &= pulse < 1.4 * np.median(pulse[good])
    return rows, good


def pulsing_s(chunks: Iterable[Floats]) -> float:
    """For how long these chunks look like an artery's pressure."""
    return sum(int(good.sum()) for _, good in map(_spans, chunks)) * _SPAN / RATE_HZ


def resting_on(patient: Patient, chunks: Iterable[Floats]) -> Patient:
    """The patient at these chunks' usual pressure, or unchanged if they show none."""
    beats = np.concatenate([rows[good] for rows, good in map(_spans, chunks)])
    if not len(beats):
        return patient
    return patient.at_pressure(float(np.median(beats.mean(axis=1))), float(np.median(np.ptp(beats, axis=1))))


class Recorded:
    def __init__(self, patient: Patient) -> None:
        self._trend = Trend(patient.abp)
        self._last_good = np.full(_SPAN, patient.abp)

    def pressures(self, samples: Floats, controls: Controls) -> tuple[Floats, Floats]:
        """The pressure in the artery and in the line, with the scenario's changes imposed on both."""
        rows, good = _spans(samples)
        mended = rows.copy()
        for index, row in enumerate(rows):
            if good[index]:
                self._last_good = row
            else:
                mended[index] = self._last_good
        artery = mended.ravel()
        change = controls["abp"] + controls["pulse"] * (artery - self._trend(artery))
        return artery + change, rows.ravel() + change * good.repeat(_SPAN)
