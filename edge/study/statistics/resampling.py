"""Intervals by resampling whole patients, since one patient's windows are not independent.

This is the jackknife: each patient is left out in turn. In cohorts of the size that these studies have, its
intervals hold the truth far more often than those of a percentile bootstrap.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special, stats

from edge.study.results import Interval
from hal.readings import Floats

Ints = NDArray[np.intp]
# The name or the number of each observation's patient.
Patients = NDArray[Any] | Sequence[str]
# Each figure by its name, and each one's 95% interval. Either is None where it is undefined.
Figures = tuple[dict[str, Any], dict[str, Interval]]
# Takes each patient's weight, a row for each resample, and gives each figure for each row.
Statistic = Callable[[Floats], Mapping[str, Floats]]

# How many weights of observations are held at once.
_BLOCK = 1_000_000
_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Scale:
    """The range of a figure, and a transform under which its errors are about symmetrical."""

    low: float
    high: float
    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]


PLAIN = Scale(-np.inf, np.inf, np.asarray, np.asarray)
POSITIVE = Scale(0, np.inf, np.log, np.exp)
SHARE = Scale(0, 1, special.logit, special.expit)
CORRELATION = Scale(-1, 1, np.arctanh, np.tanh)


class Clusters:
    """Observations by patient."""

    def __init__(self, patients: Patients) -> None:
        distinct, self.index = np.unique(patients, return_inverse=True)
        self.count = len(distinct)

    def totals(self, values: NDArray[Any]) -> Floats:
        return np.bincount(self.index, values, self.count).astype(np.float64)

    def tally(self, codes: Ints, weights: NDArray[Any]) -> sparse.csr_array:
        """The sum of `weights` for each patient and code."""
        return sparse.csr_array((weights.astype(np.float64), (self.index, codes)))

    def of_sums(
        self, formula: Callable[..., Mapping[str, Floats]], terms: Sequence[NDArray[Any]], **scales: Scale
    ) -> Figures:
        """For figures that depend only on the sum of each of `terms`, which are the formula's arguments."""
        sums = np.column_stack([self.totals(term) for term in terms])
        return self.estimate(lambda weights: formula(*(weights @ sums).T), **scales)

    def estimate(self, statistic: Statistic, **scales: Scale) -> Figures:
        """`scales` names each figure that is not on the plain scale."""
        if not self.count:
            return {}, {}
        patients, rows = np.arange(self.count), max(_BLOCK // len(self.index), 1)
        with np.errstate(all="ignore"):
            values = {key: known(value[0]) for key, value in statistic(np.ones((1, self.count))).items()}
            parts = [statistic(1.0 * (patients != patients[i : i + rows, None])) for i in patients[::rows]]
            return values, {
                key: _interval(value, np.concatenate([part[key] for part in parts]), scales.get(key, PLAIN))
                for key, value in values.items()
            }


def ratio(
    patients: Patients, scale: Scale, above: NDArray[Any], below: Floats | None = None
) -> tuple[float | None, Interval]:
    """The sum of `above` over that of `below`, or its mean if there is no `below`."""
    terms = above, np.ones(len(above)) if below is None else below
    values, intervals = Clusters(patients).of_sums(lambda a, b: {"ratio": a / b}, terms, ratio=scale)
    return values.get("ratio"), intervals.get("ratio")


def exact_share(count: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval. Resampling cannot show a mistake that never happened."""
    low, high = stats.binomtest(count, trials).proportion_ci()
    return float(low), float(high)


def known(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _interval(value: float | None, left_out: Floats, scale: Scale) -> Interval:
    """None where the figure rests on one patient, or shows no spread, which comes of too few patients."""
    if value is None or not np.isfinite(left_out).all() or np.ptp(left_out) < _ROUNDING:
        return None
    seen = np.append(left_out, value)
    # The transforms are infinite at the ends of the range.
    inside = seen.min() > scale.low + _ROUNDING and seen.max() < scale.high - _ROUNDING
    used, freedom = scale if inside else PLAIN, len(left_out) - 1
    half = special.stdtrit(freedom, 0.975) * np.sqrt(freedom) * used.forward(left_out).std()
    low, high = np.clip(used.back(used.forward(value) + np.array([-half, half])), scale.low, scale.high)
    return (float(low), float(high)) if math.isfinite(high) else None
