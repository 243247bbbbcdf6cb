"""Ridge regression whose penalty is chosen by leaving patients out.

Windows are many but patients few, so what differs between patients is learned from far less evidence than
what changes within one. The settings tried therefore vary both the penalty and the weight of the former.
"""

from collections.abc import Sequence

import numpy as np

from edge.study.training.examples import Examples, split_into_folds
from hal.readings import Floats

INNER_FOLDS = 8

_STRENGTHS = np.array([1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 30])  # of the penalty
_BETWEEN_WEIGHTS = (1.0, 0.3, 0.05)  # of what differs between patients, beside what changes within one
_JITTER = 1e-9  # keeps each matrix invertible


def setting_weights(errors: Floats, patients: int) -> Floats:
    """A weight for each setting, by the likelihood of its mean squared error over so many patients.

    With few patients the single best setting is mostly luck; with many, it takes nearly all the weight.
    """
    likelihoods = ((errors.min() + 1e-12) / (errors + 1e-12)) ** (patients / 2)
    return np.asarray(likelihoods / likelihoods.sum())


def tuned_ridge(examples: Examples, targets: Floats, penalties: Sequence[Floats]) -> Floats:
    """A row of weights for each column of `targets`, tuned on the first. The first term must be 1.

    `penalties` are the shapes of penalty to try, each a square matrix over the other terms.
    """
    tables = [
        np.hstack((examples.x[rows, 1:], targets[rows]))
        for rows in map(examples.rows_of, examples.patients())
    ]
    # All that a fit needs of each patient: the means and covariances of the terms, followed by the targets.
    means = np.array([table.mean(axis=0) for table in tables])
    covariances = np.array([np.cov(table, rowvar=False, bias=True) for table in tables])
    scaled = np.array(
        [s * penalty + _JITTER * np.eye(len(penalty)) for penalty in penalties for s in _STRENGTHS]
    )
    everyone = range(len(tables))
    errors = np.zeros(len(scaled) * len(_BETWEEN_WEIGHTS))
    for held_out in split_into_folds(everyone, INNER_FOLDS):
        others = [patient for patient in everyone if patient not in held_out]
        candidates = _fit(means[others], covariances[others], scaled)[:, 0]
        errors += sum(_squared_errors(means[one], covariances[one], candidates) for one in held_out)
    return np.tensordot(setting_weights(errors, len(tables)), _fit(means, covariances, scaled), axes=1)


def _fit(means: Floats, covariances: Floats, penalties: Floats) -> Floats:
    """Weights by setting, target and term."""
    size = penalties.shape[1]
    centre, within = means.mean(axis=0), covariances.mean(axis=0)
    between = (means - centre).T @ (means - centre) / len(means)
    totals = [within + weight * between for weight in _BETWEEN_WEIGHTS]
    slopes = np.concatenate(
        [np.linalg.solve(total[:size, :size] + penalties, total[None, :size, size:]) for total in totals]
    ).transpose(0, 2, 1)
    return np.concatenate(((centre[size:] - slopes @ centre[:size])[..., None], slopes), axis=2)


def _squared_errors(mean: Floats, covariance: Floats, weights: Floats) -> Floats:
    """Each setting's mean squared error in one patient: its bias squared, plus its variance."""
    size = weights.shape[1]
    contrast = np.column_stack((weights[:, 1:], -np.ones(len(weights))))
    bias = weights[:, 0] + contrast @ mean[:size]
    variance = (contrast @ covariance[:size, :size] * contrast).sum(axis=1)
    return np.asarray(bias**2 + variance.clip(0))
