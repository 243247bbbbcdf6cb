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
from edge.study.training.detector.courses import Course
from hal.readings import Floats

_RUN = tuning.CONFIRMING_WINDOWS
_STEPS = 300  # of the optimiser
_STORED_DIGITS = 5
_PROMPT_S = 50  # after a wave's half-way point, by which it should be found
_LATEST_S = 400  # by which it must be
_QUIET_STRETCH_S = 1200  # in which at most one false alert is counted
# What a late alert and a false one cost, beside a missed wave, with a line and without.
_LATE_COST = {True: 0.3, False: 0.03}
_FALSE_COST = {True: 0.9, False: 1.1}
_WINDOW_COST = 0.005  # of a single wrong window, so that the score stays high through a wave and low at rest
_PULL = 2.0  # the cost of moving a weight by 1 from where it started
# A typical size of each sign, so that one cost serves all weights. Most are relative changes.
_SIZES = {"rise_by_pulsatility": 20.0, "rise_by_closing_pressure": 15}
_SIZES |= {"sharper_velocity_pulse": 0.04, "difference_index": 0.04}
_UNITS = np.array([_SIZES.get(sign, 0.15) for sign in SIGNS])


@dataclass(frozen=True)
class Bags:
    """A bag is a wave or a quiet stretch. It scores as its best run, and a run as its worst window."""

    signs: Floats
    # Rows of `signs`: one row for each run, bag after bag.
    runs: NDArray[np.intp]
    sizes: NDArray[np.intp]
    is_wave: NDArray[np.bool_]
    costs: Floats
    # For each row of `signs`: 1 in a wave, -1 where quiet, and otherwise 0.
    labels: Floats


def refit(start: Network, courses: Sequence[Course], *, line: bool) -> Network:
    """The weights leave those of `start` only as far as these courses give cause."""
    bags = make_bags(courses, line)
    if not bags.is_wave.any():
        return start
    first = np.r_[(np.array(start.weights) * _UNITS).ravel(), start.outputs, start.biases, start.bias]
    fitted = minimise(bags, first, centre=first, pull=np.full(len(first), _PULL))
    return as_network(*fitted, start.below, start.above)


def minimise(bags: Bags, first: Floats, centre: Floats, pull: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Searches from `first`, with each value pulled towards its `centre`. Only a bias may be negative."""
    weights, outputs, biases, _ = _parts(first)
    bounds = [(0, None)] * (weights.size + len(outputs)) + [(None, None)] * (len(biases) + 1)
    given = bags, centre, pull
    fit = optimize.minimize(_loss, first, given, "L-BFGS-B", True, bounds=bounds, options={"maxiter": _STEPS})
    return _parts(fit.x)


def as_network(weights: Floats, outputs: Floats, biases: Floats, *scalars: float) -> Network:
    parts = weights / _UNITS, biases, outputs, *scalars
    return Network(*(np.round(part, _STORED_DIGITS).tolist() for part in parts))


def _parts(values: Floats) -> tuple[Floats, Floats, Floats, float]:
    hidden = len(values) // (len(SIGNS) + 2)
    weights, outputs, biases = np.split(values[:-1], [hidden * len(SIGNS), hidden * (len(SIGNS) + 1)])
    return weights.reshape(hidden, -1), outputs, biases, float(values[-1])


def _loss(values: Floats, bags: Bags, centre: Floats, pull: Floats) -> tuple[float, Floats]:
    """The logistic loss and its gradient. Means of exponentials approximate the worst and the best."""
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


def make_bags(courses: Sequence[Course], line: bool) -> Bags:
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
    return Bags(
        np.vstack([np.empty((0, len(SIGNS))), *signs]),
        np.concatenate([np.empty(0, np.intp), *ends])[:, None] - np.arange(_RUN),
        np.array([len(each) for each in ends], np.intp),
        np.array(is_wave, bool),
        np.array(costs),
        np.concatenate([[], *labels]),
    )
