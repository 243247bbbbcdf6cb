"""Made-up cohorts whose truth is known, to check the intervals of `nicp validate`."""

from collections import defaultdict

import numpy as np
from scipy import stats

from edge.study.statistics import agreement
from edge.study.statistics.resampling import Ints
from edge.study.statistics.roc import delong, roc
from hal.readings import Floats

WINDOWS, ON_PLATEAU = 10, 3
THRESHOLD_MMHG = 35


def _cohort(rng: np.random.Generator, patients: int) -> tuple[Floats, Floats, Floats, Ints]:
    """Two equally good estimates and the reference. Most of an estimate's error is its patient's own."""
    owners = np.arange(patients).repeat(WINDOWS)

    def scatter(between: float, within: float) -> Floats:
        return rng.normal(0, between, patients)[owners] + rng.normal(0, within, len(owners))

    reference = 20 + scatter(4, 1) + np.tile(np.arange(WINDOWS) < ON_PLATEAU, patients) * (25 + scatter(5, 0))
    first, second = (15 + 0.25 * reference + scatter(5, 1.5) for _ in range(2))
    return first, second, reference, owners


def coverage(patients: int, cohorts: int) -> dict[str, float]:
    """Under "DeLong", the share of tests that rightly find no difference at p < 0.05."""
    rng = np.random.default_rng(patients)
    estimate, _, reference, _ = _cohort(rng, 20_000)
    error, raised = estimate - reference, reference >= THRESHOLD_MMHG
    truth = {
        "bias": error.mean(),
        "sde": error.std(),
        "rmse": np.sqrt(np.mean(error**2)),
        "pearson": stats.pearsonr(estimate, reference).statistic,
        "spearman": stats.spearmanr(estimate, reference).statistic,
        "auc": stats.mannwhitneyu(estimate[raised], estimate[~raised]).statistic
        / raised.sum()
        / sum(~raised),
    }
    held = defaultdict(list)
    for _ in range(cohorts):
        estimate, other, reference, owners = _cohort(rng, patients)
        raised = reference >= THRESHOLD_MMHG
        intervals = agreement.errors(estimate, reference, owners)[1] | roc(estimate, raised, owners).ci
        intervals |= agreement.correlation(estimate, reference, owners).ci
        for key, value in truth.items():
            if interval := intervals[key]:
                held[key].append(interval[0] <= value <= interval[1])
        if (p := delong(("", ""), (estimate, other), raised, owners).p) is not None:
            held["DeLong"].append(p >= 0.05)
    return {key: float(np.mean(outcomes)) for key, outcomes in held.items()}
