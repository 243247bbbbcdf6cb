"""Learns the scale of the characteristics, and how far from the cohort a new patient may fairly lie."""

from collections.abc import Mapping

import numpy as np

from edge.methods.learned.scaling import Scaling
from edge.study.training.examples import Examples
from hal.readings import Floats

_FOLDS = 10
_MOST_ROWS = 20_000
# Few patients make correlations look tighter than they are, so each score gets this much variance of its own.
_LOOSENESS = 0.1
_FAMILIAR_SHARE = 0.98  # of the left-out patients' windows
# A tiny cohort's members lie far from one another, which must not make everything familiar.
_DISTANCE_RANGE = (4.0, 8.0)  # in standard deviations


def fit_scaling(examples: Examples, least_spreads: Mapping[str, float]) -> Scaling:
    """The familiar distance is the one within which nearly all windows of left-out patients fell."""
    examples, floors = examples.thinned(_MOST_ROWS), np.array(list(least_spreads.values()))
    held_out_distances = [
        _scaling(examples[~held_out], floors, 1).apply(examples.x[held_out])[1]
        for held_out in examples.folds(_FOLDS)
    ]
    distances = np.concatenate(held_out_distances)
    in_range = distances[np.isfinite(distances)]
    familiar = np.quantile(in_range, _FAMILIAR_SHARE) if len(in_range) else np.inf
    return _scaling(examples, floors, float(np.clip(familiar, *_DISTANCE_RANGE)))


def _scaling(examples: Examples, floors: Floats, familiar_distance: float) -> Scaling:
    # One wild window must not set the scale.
    x = examples.x.clip(*np.quantile(examples.x, (0.005, 0.995), axis=0))
    weights = examples.weights()
    centre = weights @ x
    variance = weights @ (x - centre) ** 2
    spread = np.maximum(np.sqrt(variance), floors)
    scores = (x - centre) / spread
    covariance = (scores.T * weights) @ scores
    np.fill_diagonal(covariance, 1 + _LOOSENESS)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    # In standard deviations past the cohort's range, which says less the fewer the patients are.
    margin = 1 + 4 / len(examples.patients())
    return Scaling(
        centre=centre.tolist(),
        spread=spread.tolist(),
        whitening=np.tril(whitening).tolist(),
        familiar_distance=familiar_distance,
        lowest=(scores.min(axis=0) - margin).tolist(),
        highest=(scores.max(axis=0) + margin).tolist(),
    )
