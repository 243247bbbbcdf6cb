"""One phase of each recording against a later one. All three of the Cambridge papers compare in this way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from edge.signals.haemodynamics import NO_FLOW_CM_S
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.trend import Trend, mean_of
from edge.study.results import Association, Change, InTime
from edge.study.statistics.agreement import in_time, spread
from edge.study.statistics.resampling import Clusters, Patients, known
from hal.readings import Floats

# A phase's mean needs this many windows.
LEAST_WINDOWS = 3
_VARIANCE_WINDOWS = 6
_MOST_FOR_EXACT_P = 7  # cases, whose every order is then tried


def _variance(values: Floats) -> Floats:
    """Over the minute that ends with each window."""
    padded = np.append(np.full(_VARIANCE_WINDOWS - 1, np.nan), values)
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, _VARIANCE_WINDOWS).var(axis=1, ddof=1))


# What the papers tabulate and a summary does not hold.
_DERIVED: dict[str, Callable[[Trend], Floats]] = {
    "cpp": lambda t: t["abp_mean"] - t["icp"],
    "cvr_cpp": lambda t: column(t, "cpp") / np.where(t["fv_mean"] > NO_FLOW_CM_S, t["fv_mean"], np.nan),
    # Arterial blood volume is the integral of FV - FVm, so its first harmonic is F1 / w, in cm.
    "cbv_amp": lambda t: t["fv_amp"] / (2 * np.pi * t["hr"] / 60),
    "hr_variance": lambda t: _variance(t["hr"]),
}


def column(trend: Trend, key: str) -> Floats:
    return _DERIVED[key](trend) if key in _DERIVED else trend[key]


def windows_in(trend: Trend, span_s: tuple[float, float]) -> slice:
    """Those whose middles lie in it."""
    return slice(*np.searchsorted(trend["t"] - WINDOW_S / 2, span_s).tolist())


@dataclass(frozen=True, slots=True)
class Phases:
    """Two ranges of a recording's windows."""

    trend: Trend
    first: slice
    second: slice
    patient: str
    # The windows over which an estimate is correlated with ICP in time.
    course: slice = field(default_factory=lambda: slice(0))
    # The share of a phase's windows that its mean needs.
    least_share: float = 0


def means_of(cases: Sequence[Phases], key: str) -> Floats:
    """A row of the two phases' means for each case. Both are NaN if either is."""
    means = np.full((len(cases), 2), np.nan)
    for row, case in zip(means, cases, strict=True):
        values = column(case.trend, key)
        phases = values[case.first], values[case.second]
        row[:] = [mean_of(each, max(int(len(each) * case.least_share), LEAST_WINDOWS)) for each in phases]
    means[np.isnan(means).any(axis=1)] = np.nan
    return means


def paired_means(cases: Sequence[Phases], key: str) -> tuple[Floats, Floats, Patients]:
    """Those of an estimate and of the reference, for the cases that have both, and their patients."""
    estimate, reference = means_of(cases, key), means_of(cases, "icp")
    both = np.isfinite(estimate + reference)[:, 0]
    return estimate[both], reference[both], np.array([case.patient for case in cases])[both]


def changes(cases: Sequence[Phases], keys: Sequence[str]) -> dict[str, Change]:
    patients = np.array([case.patient for case in cases])
    icp, abp = (np.diff(means_of(cases, key)).ravel() for key in ("icp", "abp_mean"))
    found = {}
    for key in keys:
        first, second = means_of(cases, key).T
        delta, present = second - first, np.isfinite(first)
        each = by_patient(delta[present], patients[present])
        found[key] = Change(
            n=int(present.sum()),
            baseline=spread(first[present]),
            plateau=spread(second[present]),
            delta=spread(delta[present]),
            wilcoxon_p=known(stats.wilcoxon(each).pvalue) if len(each) > 1 and each.any() else None,
            t_test_p=t_test_p(each),
            with_icp=Association() if key == "icp" else _association(delta, icp),
            with_abp=Association() if key == "abp_mean" else _association(delta, abp),
        )
    return found


def in_course(cases: Sequence[Phases], key: str) -> InTime:
    return in_time([(c.trend[key][c.course], c.trend["icp"][c.course], c.patient) for c in cases])


def by_patient(values: Floats, patients: Patients) -> Floats:
    """Each patient's mean. It is rounded, since means of equal values differ in their last bits."""
    clusters = Clusters(patients)
    return (clusters.totals(values) / clusters.totals(np.ones(len(values)))).round(9)


def t_test_p(values: Floats) -> float | None:
    """For a mean other than zero."""
    return known(stats.ttest_1samp(values, 0).pvalue) if len(values) > 1 and np.ptp(values) else None


def _association(x: Floats, y: Floats) -> Association:
    both = np.isfinite(x + y)
    x, y = x[both].round(9), y[both].round(9)
    if len(x) < 3 or not (np.ptp(x) and np.ptp(y)):
        return Association(n=len(x))
    # Exact for a few ranks, where the usual approximation calls three in a row significant.
    exact = stats.PermutationMethod(n_resamples=np.inf) if len(x) <= _MOST_FOR_EXACT_P else None
    plain, ranked = stats.pearsonr(x, y), stats.pearsonr(stats.rankdata(x), stats.rankdata(y), method=exact)
    return Association(len(x), *map(known, (*plain, *ranked)))
