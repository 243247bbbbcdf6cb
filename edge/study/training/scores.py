"""Errors of held-out estimates. A window's sides are averaged, as in a summary; patients count equally."""

import math

import numpy as np

from edge.methods.learned.model import PressureError, ProbabilityError
from edge.methods.published import Z_95
from edge.study.training.examples import Examples
from hal.readings import Floats


def pressure_error(examples: Examples, estimates: Floats, constants: Floats) -> PressureError:
    windows, errors = _by_window(examples, estimates - examples.icp)
    rmse = rms(examples, estimates - examples.icp)
    return PressureError(
        rmse=rmse,
        bias=float(windows.weights() @ errors),
        limits=Z_95 * rmse,
        constant_rmse=rms(examples, constants - examples.icp),
    )


def probability_error(
    examples: Examples, probabilities: Floats, constants: Floats, threshold_mmhg: float
) -> ProbabilityError:
    truth = np.where(np.isnan(examples.icp), np.nan, examples.icp >= threshold_mmhg)
    windows, chances = _by_window(examples, np.where(np.isnan(truth), np.nan, probabilities))
    codes, raised = np.unique(chances, return_inverse=True)[1], windows.icp >= threshold_mmhg
    high, low = (np.bincount(codes, windows.weights() * side) for side in (raised, ~raised))
    return ProbabilityError(
        auc=float(high @ (low.cumsum() - low / 2) / (high.sum() * low.sum())),
        brier=rms(examples, probabilities - truth) ** 2,
        constant_brier=rms(examples, constants - truth) ** 2,
    )


def _by_window(examples: Examples, values: Floats) -> tuple[Examples, Floats]:
    """One row for each window that has a value, with its sides' mean."""
    known = np.isfinite(values)
    examples = examples[known]
    keys = examples.step * (examples.recording.max() + 1) + examples.recording
    _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
    return examples[firsts], np.bincount(codes, values[known]) / np.bincount(codes)


def rms(examples: Examples, errors: Floats) -> float:
    windows, means = _by_window(examples, errors)
    return math.sqrt(windows.weights() @ means**2)
