"""Fits a network so that each wave has some run of windows over 1, and no quiet stretch has any.

Fitting each window alone would spend the weights on the parts of a wave that nothing could find.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import optimize, special

from edge.inference import tuning
from edge.methods.learned.detector import SIGNS, Network
from edge.study.cohort.waves import windows
from edge.study.training.detector.examples import Course
from hal.readings import Floats

_RUN = tuning.CONFIRMING_WINDOWS
# Networks that began from different weights err differently, so a few small ones are averaged.
_NETWORKS, _HIDDEN_UNITS = 3, 5
_STEPS = 300
_STORED_DIGITS = 5
# A wave should be found by the first of these times after its half-way point, and must be by the second.
_PROMPT_S, _LATEST_S = 50, 400
_QUIET_STRETCH_S = 1200
# What a late alert and a false one cost, beside a missed wave, with a line and without.
_LATE_COST = {True: 0.3, False: 0.03}
_FALSE_COST = {True: 0.9, False: 1.1}
# Taken off the log odds of a new fit without a line, as a unit's pressure is less fresh than these courses'.
_CAUTION = 0.5
# Single windows count a little, so that the score stays high through a wave and low at rest.
_WINDOW_COST = 0.005
# The cost of a squared weight, from nothing and from weights that were fitted before.
_SHRINKAGE, _PULL = 0.3, 2.0
# The score is 0 at this share of the log odds of no change at all, and 2 at those of the median wave.
_ZERO_AT = 0.6
# A telling size of each sign, so that one cost serves all weights. Most are relative changes.
_SIZES = {"rise_by_pulsatility": 20.0, "rise_by_closing_pressure": 15}
_SIZES |= {"sharper_velocity_pulse": 0.04, "difference_index": 0.04}
_UNITS = np.array([_SIZES.get(sign, 0.15) for sign in SIGNS])


@dataclass(frozen=True)
class _Bags:
    """A bag is a wave or a quiet stretch. It scores as its best run, and a run as its worst window."""

    signs: Floats
    # Rows of `signs`: one row for each run, bag after bag.
    runs: NDArray[np.intp]
    sizes: NDArray[np.intp]
    is_wave: NDArray[np.bool_]
    costs: Floats
    # For each row of `signs`: 1 in a wave, -1 where quiet, and otherwise 0.
    labels: Floats


def fit_network(courses: Sequence[Course], *, line: bool, start: Network | None, seed: int = 0) -> Network:
    """With a `start`, the weights leave it only as far as these courses give cause."""
    bags, rng = _bags(courses, line), np.random.default_rng(seed)
    if start and not bags.is_wave.any():
        return start
    if start:
        first = np.r_[(np.array(start.weights) * _UNITS).ravel(), start.outputs, start.biases, start.bias]
        weights, outputs, biases, bias = _fitted(bags, first, is_pulled=True)
    else:
        size = _HIDDEN_UNITS
        firsts = [
            np.r_[rng.uniform(0, 0.3, size * len(SIGNS)), np.ones(size), rng.normal(-1, 1, size), 0]
            for _ in range(_NETWORKS)
        ]
        fits = [_fitted(bags, first, is_pulled=False) for first in firsts]
        weights, outputs, biases = (np.concatenate([fit[part] for fit in fits]) for part in (0, 1, 2))
        outputs, bias = outputs / _NETWORKS, sum(fit[3] for fit in fits) / _NETWORKS
    in_waves = np.tanh(bags.signs[bags.labels > 0] @ weights.T + biases) @ outputs + bias
    at_rest = np.tanh(biases) @ outputs + bias
    scales = (start.below, start.above) if start else (-_ZERO_AT * at_rest, np.median(in_waves))
    parts = weights / _UNITS, biases, outputs, bias - (0 if start or line else _CAUTION), *scales
    return Network(*(np.round(part, _STORED_DIGITS).tolist() for part in parts))


def _fitted(bags: _Bags, first: Floats, *, is_pulled: bool) -> tuple[Floats, Floats, Floats, float]:
    """The weights are pulled towards the first ones, or else shrunk. Only a bias may be negative."""
    hidden = len(_parts(first)[1])
    is_sign, is_bounded = (np.arange(len(first)) < hidden * (len(SIGNS) + more) for more in (0, 1))
    pull = np.full(len(first), _PULL) if is_pulled else _SHRINKAGE * np.where(is_sign, 1, 0.1) * is_bounded
    bounds = [(0 if bounded else None, None) for bounded in is_bounded]
    given = bags, first * is_pulled, pull
    fit = optimize.minimize(_loss, first, given, "L-BFGS-B", True, bounds=bounds, options={"maxiter": _STEPS})
    return _parts(fit.x)


def _parts(values: Floats) -> tuple[Floats, Floats, Floats, float]:
    hidden = len(values) // (len(SIGNS) + 2)
    weights, outputs, biases = np.split(values[:-1], [hidden * len(SIGNS), hidden * (len(SIGNS) + 1)])
    return weights.reshape(hidden, -1), outputs, biases, float(values[-1])


def _loss(values: Floats, bags: _Bags, centre: Floats, pull: Floats) -> tuple[float, Floats]:
    """The logistic loss and its gradient. Means of exponentials stand in for the worst and the best."""
    weights, outputs, biases, bias = _parts(values)
    hidden = np.tanh(bags.signs @ weights.T + biases)
    odds = (hidden @ outputs + bias).clip(-100, 100)
    lows = np.exp(-2 * odds)[bags.runs]
    runs = 1 / lows.mean(axis=1)
    totals = np.add.reduceat(runs, np.cumsum(bags.sizes) - bags.sizes)
    best = np.log(totals) / 2 - np.log(bags.sizes) / 4
    singles = _WINDOW_COST * np.abs(bags.labels)
    loss = bags.costs @ (np.logaddexp(0, best) - bags.is_wave * best) + pull @ (values - centre) ** 2
    loss += singles @ np.logaddexp(0, -bags.labels * odds)
    by_run = (
        np.repeat(bags.costs * (special.expit(best) - bags.is_wave) / totals, bags.sizes) * runs**2 / _RUN
    )
    by_odds = np.bincount(bags.runs.ravel(), (by_run[:, None] * lows).ravel(), len(odds))
    by_odds -= singles * bags.labels * special.expit(-bags.labels * odds)
    by_unit = by_odds[:, None] * outputs * (1 - hidden**2)
    gradient = np.r_[(by_unit.T @ bags.signs).ravel(), by_odds @ hidden, by_unit.sum(axis=0), by_odds.sum()]
    return float(loss), gradient + 2 * pull * (values - centre)


def _bags(courses: Sequence[Course], line: bool) -> _Bags:
    signs, labels, ends, costs, is_wave, first_row = [], [], [], [], [], 0
    for course in courses:
        is_kept = (course.has_line == line) & np.isfinite(course.signs[:, 0])
        if len(is_kept) < _RUN:
            continue
        # The windows that end a run, and each window's row among those kept.
        last = np.flatnonzero(sliding_window_view(is_kept, _RUN).all(axis=1)) + _RUN - 1
        rows, label = first_row + np.cumsum(is_kept) - 1, -course.is_quiet.astype(float)
        chosen = []
        for wave in course.waves:
            label[wave] = 1
            inside = last[(last >= wave.start) & (last < wave.stop)]
            chosen.append((inside[inside < wave.start + windows(_LATEST_S)], 1.0, True))
            chosen.append((inside[inside == wave.start + windows(_PROMPT_S) - 1], _LATE_COST[line], True))
        quiet = last[course.is_quiet[last]]
        stretch = quiet // windows(_QUIET_STRETCH_S)
        chosen += [(quiet[stretch == each], _FALSE_COST[line], False) for each in np.unique(stretch)]
        for bag, cost, is_a_wave in chosen:
            if len(bag):
                ends.append(rows[bag])
                costs.append(cost)
                is_wave.append(is_a_wave)
        signs.append(course.signs[is_kept] / _UNITS)
        labels.append(label[is_kept])
        first_row += int(is_kept.sum())
    return _Bags(
        np.vstack([np.empty((0, len(SIGNS))), *signs]),
        np.concatenate([np.empty(0, np.intp), *ends])[:, None] - np.arange(_RUN),
        np.array([len(each) for each in ends], np.intp),
        np.array(is_wave, bool),
        np.array(costs),
        np.concatenate([[], *labels]),
    )
