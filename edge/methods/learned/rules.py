"""Each method's learned part: from rows of terms to a mean ICP in mmHg, or to a probability.

The bedside passes one row and cross-validation many, to the same functions.
"""

from functools import cached_property
from typing import Annotated

import numpy as np
from msgspec import Meta

from edge.methods.learned.stored import MOST_ROWS, Matrix, Number, Positive, Stored, Vector, check_width
from hal.readings import Floats

# Five minutes of windows, two thirds of them usable, as for Mx.
NMX_WINDOWS = 30
_LEAST_NMX_WINDOWS = 20
# Autoregulation counts as wholly intact up to the first nMx, and wholly impaired from the second.
_NMX_BLEND = (0.0, 0.6)


class _Rule(Stored, frozen=True, tag_field="method"):
    """Each has `check`, which raises unless it fits so many terms, and `apply`, for rows of terms."""


class BlackBox(_Rule, frozen=True, tag="black-box"):
    """A multiple regression (Schmidt 1997)."""

    weights: Vector

    def check(self, terms: int) -> None:
        check_width("weights", [self.weights], terms)

    def apply(self, terms: Floats) -> Floats:
        return np.asarray(terms @ np.array(self.weights))


class Adaptive(_Rule, frozen=True, tag="adaptive"):
    """A regression for each state of autoregulation (Schmidt 2003). `general` gives the ICP for nMx."""

    general: Vector
    intact: Vector
    impaired: Vector

    def check(self, terms: int) -> None:
        check_width("each regression", [self.general, self.intact, self.impaired], terms)

    def apply(self, terms: Floats) -> Floats:
        """Gives all three estimates in a row, for `blend`."""
        return np.asarray(terms @ np.array([self.general, self.intact, self.impaired]).T)


class Kernel(_Rule, frozen=True, tag="kernel"):
    """A regression on the terms and on their similarity to chosen training windows (Xu 2010)."""

    centres: Matrix
    width: Positive
    weights: Vector

    def check(self, terms: int) -> None:
        check_width("centres", self.centres, terms)
        check_width("weights", [self.weights], terms + len(self.centres))

    def apply(self, terms: Floats) -> Floats:
        return np.asarray(kernel_terms(terms, np.array(self.centres), self.width) @ np.array(self.weights))


class DataMining(_Rule, frozen=True, dict=True, tag="data-mining"):
    """A library of regressions, and a kernel map that predicts each one's error (Hu 2006, Kim 2012)."""

    centres: Matrix
    width: Positive
    entries: Matrix
    error_map: Matrix
    entries_used: Annotated[int, Meta(ge=1, le=MOST_ROWS)]

    def check(self, terms: int) -> None:
        check_width("centres and entries", [*self.centres, *self.entries], terms)
        check_width("error_map", self.error_map, terms + len(self.centres))
        if len(self.error_map) != len(self.entries):
            raise ValueError("error_map must have a row for each entry")

    @cached_property
    def _arrays(self) -> tuple[Floats, ...]:
        return np.array(self.centres), np.array(self.entries), np.array(self.error_map)

    def apply(self, terms: Floats) -> Floats:
        centres, entries, error_map = self._arrays
        errors = kernel_terms(terms, centres, self.width) @ error_map.T
        return np.asarray(best_first(terms @ entries.T, errors)[:, : self.entries_used].mean(axis=1))


class SemiSupervised(_Rule, frozen=True, tag="semi-supervised"):
    """A logistic regression for ICP at or above a threshold (after Kim 2013)."""

    weights: Vector
    threshold_mmhg: Number

    def check(self, terms: int) -> None:
        check_width("weights", [self.weights], terms)

    def apply(self, terms: Floats) -> Floats:
        return logistic(terms @ np.array(self.weights))


Rule = BlackBox | Adaptive | Kernel | DataMining | SemiSupervised


def logistic(log_odds: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


def squared_distances(rows: Floats, others: Floats) -> Floats:
    return np.asarray((rows**2).sum(axis=1)[:, None] - 2 * rows @ others.T + (others**2).sum(axis=1)).clip(0)


def kernel_terms(terms: Floats, centres: Floats, width: float) -> Floats:
    """The terms, then a Gaussian of their distance from each centre."""
    return np.hstack((terms, np.exp(squared_distances(terms, centres) / (-2 * width**2))))


def best_first(estimates: Floats, predicted_errors: Floats) -> Floats:
    return np.take_along_axis(estimates, predicted_errors.argsort(axis=1, kind="stable"), axis=1)


def impaired_share(pasts: Floats) -> Floats:
    """From 0 to 1 by nMx, and a half while that is unknown.

    A row holds estimated CPP and mean FV over the last NMX_WINDOWS windows, with NaN for the unusable.
    """
    present = ~np.isnan(pasts)
    counts = present.sum(axis=2, keepdims=True)
    values = np.where(present, pasts, 0)
    values -= present * values.sum(axis=2, keepdims=True) / np.maximum(counts, 1)
    spreads = np.sqrt((values**2).sum(axis=2)).prod(axis=1)
    known = (counts[:, 0, 0] >= _LEAST_NMX_WINDOWS) & (spreads > 1e-9)
    nmx = values.prod(axis=1).sum(axis=1) / np.where(known, spreads, 1)
    return np.where(known, np.interp(nmx, _NMX_BLEND, (0, 1)), 0.5)


def blend(estimates: Floats, impaired: Floats) -> Floats:
    return np.asarray((1 - impaired) * estimates[:, 1] + impaired * estimates[:, 2])
