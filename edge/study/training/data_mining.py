"""Fits the library of regressions, and the map that predicts each one's error on a window."""

import numpy as np

from edge.methods.learned import rules
from edge.signals.filters import Indices
from edge.study.training.black_box import choose_centres, fit_black_box
from edge.study.training.examples import Examples, spread_over
from edge.study.training.ridge import INNER_FOLDS
from hal.readings import Floats

_MOST_ROWS = 6000
_MOST_ENTRIES = 96
_LEVELS_A_PATIENT = 3
# An entry sees one patient at one level of ICP, so it keeps the cohort's slopes unless its own data object.
_ENTRY_PENALTY = 0.3
_MAP_PENALTIES = (1e-3, 0.01, 0.1, 1.0)
_ENTRIES_USED = np.array([1, 3, 6])


def fit_data_mining(examples: Examples) -> rules.DataMining:
    examples = examples.thinned(_MOST_ROWS)
    entries, owners = _library(examples)
    centres, width, _ = choose_centres(examples)
    mapped = examples.with_terms(rules.kernel_terms(examples.x, centres, width))
    estimates = examples.x @ entries.T
    errors = np.abs(estimates - examples.icp[:, None])

    scores, weights = np.zeros((len(_MAP_PENALTIES), len(_ENTRIES_USED))), examples.weights()
    for held_out in examples.folds(INNER_FOLDS):
        # A new patient has no entry in the library, so the held-out patients must have none either.
        others = ~np.isin(owners, examples.patient[held_out])
        counts = _ENTRIES_USED.clip(max=others.sum())
        maps = _error_maps(mapped[~held_out], errors[~held_out][:, others])
        for score, error_map in zip(scores, maps, strict=True):
            ranked = rules.best_first(estimates[held_out][:, others], mapped.x[held_out] @ error_map.T)
            means = ranked.cumsum(axis=1)[:, counts - 1] / counts
            score += weights[held_out] @ (means - examples.icp[held_out, None]) ** 2
    penalty, used = divmod(int(scores.argmin()), len(_ENTRIES_USED))
    error_map = _error_maps(mapped, errors)[penalty]
    return rules.DataMining(
        centres.tolist(), width, entries.tolist(), error_map.tolist(), int(_ENTRIES_USED[used])
    )


def _library(examples: Examples) -> tuple[Floats, Indices]:
    """Each patient's lowest, middle and highest ICP make an entry each. Returns them, and whose they are."""
    general = np.array(fit_black_box(examples).weights)
    groups = [
        level
        for rows in map(examples.rows_of, examples.patients())
        for level in np.array_split(rows[examples.icp[rows].argsort(kind="stable")], _LEVELS_A_PATIENT)
        if len(level)
    ]
    groups = [groups[index] for index in spread_over(np.arange(len(groups)), _MOST_ENTRIES)]
    penalty = np.diag([0] + [_ENTRY_PENALTY] * (len(general) - 1))
    entries = []
    for rows in groups:
        terms, residuals = examples.x[rows], examples.icp[rows] - examples.x[rows] @ general
        entries.append(general + np.linalg.solve(terms.T @ terms + len(rows) * penalty, terms.T @ residuals))
    return np.array(entries), examples.patient[[rows[0] for rows in groups]]


def _error_maps(examples: Examples, errors: Floats) -> list[Floats]:
    """A map for each penalty. It leaves the constant free, and goes by each other term's variance."""
    weighted = examples.x.T * examples.weights()
    gram, moments = weighted @ examples.x, weighted @ errors
    shape = np.diag([0, *(examples.x[:, 1:].var(axis=0) + 1e-3)])
    return [np.linalg.solve(gram + penalty * shape, moments).T for penalty in _MAP_PENALTIES]
