"""Error and correlation of an estimate against the reference."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from edge.study.results import Correlation, InTime, Spread
from edge.study.statistics.resampling import CORRELATION, POSITIVE, Clusters, Figures, Patients, known, ratio
from hal.readings import Floats

Z_95 = 1.96
# Two points always lie on a line.
_LEAST_POINTS = 3
# Two minutes: a correlation in time over less says little.
LEAST_WINDOWS_IN_TIME = 12


def errors(estimate: Floats, reference: Floats, patients: Patients) -> Figures:
    """Bias, its standard deviation (SDE), RMSE, and the limits of Bland and Altman, bias +- 1.96 SDE."""

    def formula(n: Floats, total: Floats, squares: Floats) -> dict[str, Floats]:
        bias = total / n
        sde = np.sqrt(np.maximum(squares - n * bias**2, 0) / (n - 1))
        limits = {"limit_low": bias - Z_95 * sde, "limit_high": bias + Z_95 * sde}
        return {"bias": bias, "sde": sde, "rmse": np.sqrt(squares / n), **limits}

    terms = [(estimate - reference) ** power for power in range(3)]
    return Clusters(patients).of_sums(formula, terms, sde=POSITIVE, rmse=POSITIVE)


def correlation(x: Floats, y: Floats, patients: Patients) -> Correlation:
    if not _can_correlate(x, y, _LEAST_POINTS):
        return Correlation(n=len(x))
    clusters = Clusters(patients)
    x, y = x - x.mean(), y - y.mean()
    sums = np.column_stack([clusters.totals(term) for term in (np.ones(len(x)), x, y, x * x, y * y, x * y)])
    rank_x, rank_y = _ranker(x, clusters), _ranker(y, clusters)

    def statistic(weights: Floats) -> dict[str, Floats]:
        n, sx, sy, sxx, syy, sxy = (weights @ sums).T
        pearson = (sxy - sx * sy / n) / np.sqrt((sxx - sx**2 / n) * (syy - sy**2 / n))
        (ranks_x, squares_x), (ranks_y, squares_y) = rank_x(weights), rank_y(weights)
        products = np.einsum("ij,ij,ij->j", weights.T[clusters.index], ranks_x, ranks_y)
        spearman = products / np.sqrt(squares_x * squares_y)
        # Without spread, Pearson's sums leave rounding error where the ranks leave exactly nothing.
        pearson[np.isnan(spearman)] = np.nan
        return {"pearson": pearson.clip(-1, 1), "spearman": spearman.clip(-1, 1)}

    values, intervals = clusters.estimate(statistic, pearson=CORRELATION, spearman=CORRELATION)
    return Correlation(n=len(x), ci=intervals, **values)


def _ranker(values: Floats, clusters: Clusters) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Gives each observation's rank about the mean, a column for each resample, and their sum of squares."""
    codes = np.unique(values, return_inverse=True)[1]
    tally = clusters.tally(codes, np.ones(len(codes))).T

    def ranks(weights: Floats) -> tuple[Floats, Floats]:
        counts = tally @ weights.T
        centred = counts.cumsum(axis=0) - counts / 2 - counts.sum(axis=0) / 2
        return centred[codes], (counts * centred**2).sum(axis=0)

    return ranks


def in_time(series: Sequence[tuple[Floats, Floats, str]]) -> InTime:
    """Correlates within each (estimate, reference, patient), then averages, as the papers do."""
    patients, found = [], []
    for estimate, reference, patient in series:
        both = np.isfinite(estimate) & np.isfinite(reference)
        x, y = estimate[both], reference[both]
        if _can_correlate(x, y, LEAST_WINDOWS_IN_TIME):
            patients.append(patient)
            found.append([np.corrcoef(x, y)[0, 1], np.corrcoef(stats.rankdata(x), stats.rankdata(y))[0, 1]])
    result = InTime(n=len(found))
    if found:
        pearson, spearman = np.transpose(found)
        result.pearson, result.ci["pearson"] = ratio(patients, CORRELATION, pearson)
        result.spearman, result.ci["spearman"] = ratio(patients, CORRELATION, spearman)
        result.pearson_sd, result.spearman_sd = spread(pearson).sd, spread(spearman).sd
    return result


def spread(values: Floats) -> Spread:
    if not len(values):
        return Spread()
    q1, median, q3 = np.quantile(values, (0.25, 0.5, 0.75)).tolist()
    sd = known(values.std(ddof=1)) if len(values) > 1 else None
    return Spread(median=median, q1=q1, q3=q3, mean=float(values.mean()), sd=sd)


def _can_correlate(x: Floats, y: Floats, least: int) -> bool:
    # Means of a constant differ in their last bits.
    return len(x) >= least and bool(np.ptp(x) > 1e-9 and np.ptp(y) > 1e-9)
