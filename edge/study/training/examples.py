"""Training data as a table: a row for each side of each window."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from edge.signals.filters import Indices, Mask
from hal.readings import Floats


@dataclass(frozen=True)
class Examples:
    """Unknown is NaN. `step` counts a recording's windows, and `side` is 0 for left and 1 for right."""

    patient: Indices
    recording: Indices
    step: Indices
    side: Indices
    # The characteristics, and once scaled a regression's terms.
    x: Floats
    abp_mean: Floats
    abp_amp: Floats
    fv_mean: Floats
    hr: Floats
    pi: Floats
    icp: Floats
    pulse_gains: Floats

    def __len__(self) -> int:
        return len(self.patient)

    def __getitem__(self, rows: Mask | Indices) -> "Examples":
        return Examples(*(getattr(self, field.name)[rows] for field in fields(self)))

    def with_terms(self, terms: Floats) -> "Examples":
        return replace(self, x=terms)

    def referenced(self) -> "Examples":
        return self[np.isfinite(self.icp)]

    def patients(self) -> list[int]:
        return list(np.unique(self.patient).tolist())

    def weights(self) -> Floats:
        """They sum to 1, and each patient counts the same however long the recording."""
        counts = np.bincount(self.patient)
        return np.asarray(1 / (counts[self.patient] * np.count_nonzero(counts)))

    def thinned(self, most: int) -> "Examples":
        """About this many rows, evenly from each patient."""
        each = max(most // len(self.patients()), 1)
        return self[np.concatenate([spread_over(self.rows_of(one), each) for one in self.patients()])]

    def rows_of(self, patient: int) -> Indices:
        return np.flatnonzero(self.patient == patient)

    def folds(self, most: int) -> Iterator[Mask]:
        """The rows held out in each fold. No patient is ever on both sides."""
        for patients in split_into_folds(self.referenced().patients(), most):
            yield np.isin(self.patient, patients)


def joined(patients: Sequence[Sequence[Examples]]) -> Examples:
    """Joins each patient's recordings into one table, and numbers the patients and the recordings."""
    parts: list[Examples] = []
    for patient, recordings in enumerate(patients):
        for part in recordings:
            rows = len(part)
            parts.append(replace(part, patient=np.full(rows, patient), recording=np.full(rows, len(parts))))
    return Examples(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Examples)))


def split_into_folds(patients: Sequence[int], most: int) -> list[list[int]]:
    count = min(len(patients), most)
    return [list(patients[fold::count]) for fold in range(count)]


def spread_over(rows: Indices, most: int) -> Indices:
    """At most this many of the rows, evenly spaced."""
    count = min(len(rows), most)
    return rows[((np.arange(count) + 0.5) * len(rows) / count).astype(np.intp)]
