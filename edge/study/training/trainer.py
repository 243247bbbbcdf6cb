"""From a cohort's examples to a model, with its error cross-validated by patient.

Each fold repeats the whole of training, scaling and tuning included, without its own patients.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any

import msgspec
import numpy as np

from edge.errors import InputError
from edge.methods.learned import rules
from edge.methods.learned.characteristics import PULSE_SHAPE, TCD_CHARACTERISTICS
from edge.methods.learned.model import Measure, Model, PressureError, ProbabilityError, Training
from edge.methods.learned.pulse_filter import PulseFilter, first_gain
from edge.methods.learned.scaling import Scaling
from edge.study.training import black_box
from edge.study.training.data_mining import fit_data_mining
from edge.study.training.examples import Examples
from edge.study.training.familiarity import fit_scaling
from edge.study.training.scores import pressure_error, probability_error
from edge.study.training.semi_supervised import choose_threshold, fit_semi_supervised
from hal.readings import Floats

Fit = Callable[[Examples], rules.Rule]

CLASSIFIER = "semi-supervised"
_PRESSURE_FITS: dict[str, Fit] = {
    "black-box": black_box.fit_black_box,
    "adaptive": black_box.fit_adaptive,
    "kernel": black_box.fit_kernel,
    "data-mining": fit_data_mining,
}
METHODS = (*_PRESSURE_FITS, CLASSIFIER)
# One to test on, one to tune on and one to fit.
LEAST_PATIENTS = 3

_FOLDS = 10
_MEASURES: tuple[Measure, ...] = ("icp", "abp_mean", "hr", "pi")
_STORED_DIGITS = 7


@dataclass(frozen=True)
class _Fitted:
    scaling: Scaling
    rule: rules.Rule
    pulse: PulseFilter | None


def train_model(
    method: str,
    examples: Examples,
    *,
    recordings: Sequence[str],
    simulated: bool,
    threshold_mmhg: float | None = None,
) -> Model:
    patients = len(examples.referenced().patients())
    if patients < LEAST_PATIENTS:
        raise InputError(
            f"Training needs at least {LEAST_PATIENTS} patients with a usable reference ICP, to "
            f"cross-validate by patient, and has {patients}. Add other patients' recordings."
        )
    if method == CLASSIFIER:
        threshold_mmhg = choose_threshold(examples, threshold_mmhg)
        fit = partial(_fit_classifier, threshold_mmhg)
    else:
        threshold_mmhg, fit = None, partial(_fit_pressure, _PRESSURE_FITS[method])
    fitted = fit(examples)
    training = Training(
        release=version("nicp-edge"),
        simulated=simulated,
        patients=len(examples.patients()),
        windows=len(set(zip(examples.recording.tolist(), examples.step.tolist(), strict=True))),
        folds=min(patients, _FOLDS),
        recordings=sorted(recordings),
        ranges=_ranges(examples),
        error=_cross_validate(fit, examples, threshold_mmhg),
    )
    model = Model(training, fitted.scaling, fitted.rule, fitted.pulse)
    return msgspec.convert(_rounded(msgspec.to_builtins(model)), Model)


def _fit_pressure(fit: Fit, examples: Examples) -> _Fitted:
    scaling = fit_scaling(examples, TCD_CHARACTERISTICS)
    scaled = _scaled(scaling, examples)
    return _Fitted(scaling, fit(scaled), black_box.fit_pulse(scaled))


def _fit_classifier(threshold_mmhg: float, examples: Examples) -> _Fitted:
    scaling = fit_scaling(examples, PULSE_SHAPE)
    return _Fitted(scaling, fit_semi_supervised(_scaled(scaling, examples), threshold_mmhg), None)


def _scaled(scaling: Scaling, examples: Examples) -> Examples:
    return examples.with_terms(scaling.apply(examples.x)[0])


def estimate(scaling: Scaling, rule: rules.Rule, examples: Examples) -> Floats:
    """What the bedside would give for each row."""
    results = rule.apply(_scaled(scaling, examples).x)
    if isinstance(rule, rules.Adaptive):
        return rules.blend(results, black_box.impaired_shares(examples, results[:, 0]))
    return results


def _cross_validate(
    fit: Callable[[Examples], _Fitted], examples: Examples, threshold_mmhg: float | None
) -> PressureError | ProbabilityError:
    estimates, constants, amplitudes, constant_amplitudes = np.full((4, len(examples)), np.nan)
    true_amplitudes = examples.abp_amp * first_gain(examples.pulse_gains)
    for held_out in examples.folds(_FOLDS):
        seen, unseen = examples[~held_out], examples[held_out]
        fitted, known = fit(seen), seen.referenced()
        estimates[held_out] = estimate(fitted.scaling, fitted.rule, unseen)
        constants[held_out] = known.weights() @ (
            known.icp if threshold_mmhg is None else known.icp >= threshold_mmhg
        )
        if fitted.pulse is not None:
            gains = fitted.pulse.gains(_scaled(fitted.scaling, unseen).x)
            amplitudes[held_out] = unseen.abp_amp * first_gain(gains)
            pulsatile = ~held_out & np.isfinite(true_amplitudes)
            constant_amplitudes[held_out] = examples[pulsatile].weights() @ true_amplitudes[pulsatile]
    if threshold_mmhg is not None:
        return probability_error(examples, estimates, constants, threshold_mmhg)
    return pressure_error(
        examples, (estimates, constants), true_amplitudes, (amplitudes, constant_amplitudes)
    )


def _ranges(examples: Examples) -> dict[Measure, tuple[float, float]]:
    ranges = {}
    for measure in _MEASURES:
        values = getattr(examples, measure)
        if np.isfinite(values).any():
            low, high = np.nanquantile(values, (0.01, 0.99)).round(2).tolist()
            ranges[measure] = low, high
    return ranges


def _rounded(value: Any) -> Any:
    """The digits dropped are noise, and would double the file."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.{_STORED_DIGITS}g}") if isinstance(value, float) else value
