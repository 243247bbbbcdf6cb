"""Fits the classifier of raised ICP: a logistic regression kept smooth over the unlabelled windows too."""

import logging

import numpy as np

from edge.errors import InputError
from edge.methods.learned import rules
from edge.study.training.examples import Examples
from edge.study.training.ridge import setting_weights
from hal.readings import Floats

log = logging.getLogger(__name__)

MARGIN_MMHG = 3.0  # a window this close to the threshold is left unlabelled

_THRESHOLDS_MMHG = (20.0, 25.0, 30.0, 35.0, 40.0, 15.0, 10.0)  # in the order in which they are tried
_LEAST_PATIENTS_A_CLASS = 2
_LEAST_SHARE_A_CLASS = 0.1
_MOST_ROWS = 2000  # for the regression
_GRAPH_ROWS = 1000  # for the graph of similar windows
_NEIGHBOURS = 8  # of each window in that graph
_FOLDS = 5
# The penalties of the constant, which must stay finite, and of PI, which is known to rise with ICP.
_LIGHT_PENALTIES = (1e-3, 0.03)
# The penalties to try for the other terms. They are heavy, since a pulse's shape also identifies a patient.
_RIDGES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01)
_BETWEEN_PATIENTS = 3.0  # the extra penalty in the directions in which patients differ
_SMOOTHNESSES = (0.01, 0.1)  # the penalties to try for differences between similar windows


def choose_threshold(examples: Examples, asked_mmhg: float | None) -> float:
    """Unless one is asked for: 20 mmHg, or else the first usual threshold that divides this cohort."""
    known = examples.referenced()
    weights = known.weights()
    for least_share in (_LEAST_SHARE_A_CLASS, 0):
        for threshold in _THRESHOLDS_MMHG if asked_mmhg is None else (asked_mmhg,):
            classes = known.icp <= threshold - MARGIN_MMHG, known.icp >= threshold + MARGIN_MMHG
            if all(
                len(known[rows].patients()) >= _LEAST_PATIENTS_A_CLASS and weights[rows].sum() >= least_share
                for rows in classes
            ):
                if asked_mmhg is None and threshold != _THRESHOLDS_MMHG[0]:
                    log.warning(
                        "Too little of this cohort lies on one side of %g mmHg, so raised ICP means %g mmHg "
                        "or more in this model. Set it with --threshold.",
                        _THRESHOLDS_MMHG[0],
                        threshold,
                    )
                return threshold
    raise InputError(
        f"The classifier needs {_LEAST_PATIENTS_A_CLASS} patients with ICP at least {MARGIN_MMHG:g} mmHg "
        f"under the threshold, and {_LEAST_PATIENTS_A_CLASS} as far over it. Here ICP runs from "
        f"{known.icp.min():.0f} to {known.icp.max():.0f} mmHg. Add recordings, or change --threshold."
    )


def fit_semi_supervised(examples: Examples, threshold_mmhg: float) -> rules.SemiSupervised:
    roughness = _graph_roughness(examples.thinned(_GRAPH_ROWS).x)
    light = np.diag(np.pad(_LIGHT_PENALTIES, (0, len(roughness) - len(_LIGHT_PENALTIES))))
    shape = _shape_penalty(examples)
    penalties = np.array([light + r * shape + s * roughness for s in _SMOOTHNESSES for r in _RIDGES])

    known = examples.referenced().thinned(_MOST_ROWS)
    scores, weights = np.zeros(len(penalties)), known.weights()
    for held_out in known.folds(_FOLDS):
        candidates = _fit_logistic(known[~held_out], threshold_mmhg, penalties)
        # Scored on the middling windows as well, since at the bedside the probability must hold for them.
        raised = known.icp[held_out, None] >= threshold_mmhg
        scores += weights[held_out] @ (rules.logistic(known.x[held_out] @ candidates.T) - raised) ** 2
    # Where the scores are close, the stiffer fit is the safer.
    votes = setting_weights(scores, len(known.patients())) * np.tile(np.sqrt(_RIDGES), len(_SMOOTHNESSES))
    chosen = np.average(_fit_logistic(known, threshold_mmhg, penalties), axis=0, weights=votes)
    return rules.SemiSupervised(chosen.tolist(), threshold_mmhg)


def _shape_penalty(examples: Examples) -> Floats:
    """Heaviest in the directions in which patients differ from one another."""
    first = len(_LIGHT_PENALTIES)
    means = np.array([examples.x[examples.rows_of(one), first:].mean(axis=0) for one in examples.patients()])
    return np.pad(np.eye(means.shape[1]) + _BETWEEN_PATIENTS * np.cov(means, rowvar=False), (first, 0))


def _graph_roughness(terms: Floats) -> Floats:
    """A graph Laplacian: it penalises log odds that differ between like windows, labelled or not."""
    count = min(_NEIGHBOURS + 1, len(terms))
    nearest = rules.squared_distances(terms, terms).argpartition(count - 1, axis=1)[:, :count]
    steps = (terms[nearest] - terms[:, None]).reshape(-1, terms.shape[1])
    return np.asarray(steps.T @ steps / len(steps))


def _fit_logistic(known: Examples, threshold_mmhg: float, penalties: Floats) -> Floats:
    """Newton's method from zero, for every penalty at once."""
    labelled = np.abs(known.icp - threshold_mmhg) >= MARGIN_MMHG
    terms, shares, raised = known.x[labelled], known.weights()[labelled], known.icp[labelled] > threshold_mmhg
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), penalties[0].size)
    weights = np.zeros(penalties.shape[:2])
    for _ in range(30):
        chances = rules.logistic(weights @ terms.T)
        gradients = (shares * (chances - raised)) @ terms + np.einsum("kij,kj->ki", penalties, weights)
        curvatures = ((shares * chances * (1 - chances)) @ products).reshape(penalties.shape) + penalties
        steps = np.linalg.solve(curvatures, gradients[..., None])[..., 0]
        weights -= steps
        if np.abs(steps).max() < 1e-6:
            break
    return weights
