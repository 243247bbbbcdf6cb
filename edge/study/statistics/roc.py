"""How well a score tells two classes apart. A higher score always stands for the positive class."""

import numpy as np
from scipy import stats

from edge.study.cohort.trend import Mask
from edge.study.results import Comparison, Decision, Roc
from edge.study.statistics.resampling import SHARE, Clusters, Figures, Patients
from hal.readings import Floats

RATES = ("sensitivity", "specificity", "ppv", "npv")


def curve(score: Floats, positive: Mask) -> tuple[Floats, Floats, Floats]:
    """Cutoffs from high to low, with the false and true positive rate at each. It needs both classes."""
    cutoffs, codes = np.unique(score, return_inverse=True)
    false, true = (np.bincount(codes, side)[::-1].cumsum() / side.sum() for side in (~positive, positive))
    return cutoffs[::-1], false, true


def roc(score: Floats, positive: Mask, patients: Patients, nominal: float | None = None) -> Roc:
    """`nominal` is a cutoff that was fixed beforehand."""
    result = Roc(positives=int(positive.sum()), negatives=int((~positive).sum()))
    if not len(score):
        return result
    clusters = Clusters(patients)
    if nominal is not None:
        result.nominal = _decision(score, positive, clusters, nominal)
    if not (result.positives and result.negatives):
        return result
    codes = np.unique(score, return_inverse=True)[1]
    positives, negatives = clusters.tally(codes, positive).T, clusters.tally(codes, ~positive).T

    def statistic(weights: Floats) -> dict[str, Floats]:
        high, low = positives @ weights.T, negatives @ weights.T
        # The share of pairs that are in the right order; a tie counts half.
        ordered = (high * (low.cumsum(axis=0) - low / 2)).sum(axis=0)
        return {"auc": ordered / (high.sum(axis=0) * low.sum(axis=0))}

    values, result.ci = clusters.estimate(statistic, auc=SHARE)
    result.auc = values["auc"]
    cutoffs, false, true = curve(score, positive)
    result.best = _decision(score, positive, clusters, float(cutoffs[np.argmax((true - false).round(12))]))
    return result


def _decision(score: Floats, positive: Mask, clusters: Clusters, cutoff: float) -> Decision:
    values, intervals = rates(score >= cutoff, positive, clusters)
    return Decision(cutoff=cutoff, ci=intervals, **values)


def outcomes(called: Mask, positive: Mask) -> dict[str, Mask]:
    return {
        "true_positives": called & positive,
        "false_positives": called & ~positive,
        "false_negatives": ~called & positive,
        "true_negatives": ~called & ~positive,
    }


def rates(called: Mask, positive: Mask, clusters: Clusters) -> Figures:
    def formula(tp: Floats, fp: Floats, fn: Floats, tn: Floats) -> dict[str, Floats]:
        return {
            "sensitivity": tp / (tp + fn),
            "specificity": tn / (tn + fp),
            "ppv": tp / (tp + fp),
            "npv": tn / (tn + fn),
            "accuracy": (tp + tn) / (tp + fp + tn + fn),
        }

    terms = list(outcomes(called, positive).values())
    return clusters.of_sums(formula, terms, accuracy=SHARE, **dict.fromkeys(RATES, SHARE))


def delong(
    names: tuple[str, str], scores: tuple[Floats, Floats], positive: Mask, patients: Patients
) -> Comparison:
    """Compares two AUCs (DeLong 1988), with the variance summed by patient (Obuchowski 1997).

    With one observation a patient the variance is DeLong's own. The p value is two-sided, from Student's t
    with one degree of freedom fewer than there are patients: safer than the normal in a small cohort.
    """
    both = np.isfinite(scores[0]) & np.isfinite(scores[1])
    positive, clusters = positive[both], Clusters(np.asarray(patients)[both])
    result = Comparison(first=names[0], second=names[1], n=len(positive))
    if positive.all() or not positive.any():
        return result
    placements = _placements(scores[0][both], positive) - _placements(scores[1][both], positive)
    result.difference = float(placements[positive].mean())
    variance, shares = 0.0, []
    for side in (positive, ~positive):
        # A class that is seen in one patient alone has no known spread.
        if (holders := int(np.count_nonzero(clusters.totals(side)))) < 2:
            return result
        shares.append(clusters.totals((placements - result.difference) * side) / side.sum())
        variance += holders / (holders - 1) * float(shares[-1] @ shares[-1])
    variance += 2 * clusters.count / (clusters.count - 1) * float(shares[0] @ shares[1])
    if variance > 1e-18:
        result.se = variance**0.5
        result.p = float(2 * stats.t.sf(abs(result.difference) / result.se, clusters.count - 1))
    return result


def _placements(score: Floats, positive: Mask) -> Floats:
    """For each observation, the share of the other class that it is rightly ordered against."""
    codes = np.unique(score, return_inverse=True)[1]
    high, low = (np.bincount(codes, side) / side.sum() for side in (positive, ~positive))
    above, below = low.cumsum() - low / 2, 1 - high.cumsum() + high / 2
    return np.asarray(np.where(positive, above[codes], below[codes]))
