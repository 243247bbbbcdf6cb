"""From a cohort's examples to a model, with its error cross-validated by patient.

Each fold repeats the whole of training, scaling and tuning included, without its own patients.
"""

import json
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import get_args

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
from edge.study.training.scores import pressure_error, probability_error, rms
from edge.study.training.semi_supervised import choose_threshold, fit_semi_supervised
from hal.readings import Floats

CLASSIFIER = "semi-supervised"
_PRESSURE_FITS: dict[str, Callable[[Examples], rules.Rule]] = {
    "black-box": black_box.fit_black_box,
    "adaptive": black_box.fit_adaptive,
    "kernel": black_box.fit_kernel,
    "data-mining": fit_data_mining,
}
METHODS = (*_PRESSURE_FITS, CLASSIFIER)
LEAST_PATIENTS = 3  # one to test on, one to tune on and one to fit

_FOLDS = 10
_STORED_DIGITS = 7  # more would be noise, and would double the file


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
    threshold_mmhg = choose_threshold(examples, threshold_mmhg) if method == CLASSIFIER else None
    training = Training(
        release=version("nicp-edge"),
        simulated=simulated,
        patients=len(examples.patients()),
        windows=len(set(zip(examples.recording.tolist(), examples.step.tolist(), strict=True))),
        folds=min(patients, _FOLDS),
        recordings=sorted(recordings),
        ranges=_ranges(examples),
        error=_cross_validate(method, examples, threshold_mmhg),
    )
    model = Model(training, *_fit(method, examples, threshold_mmhg))
    rounded = json.loads(msgspec.json.encode(model), parse_float=_rounded)
    return msgspec.convert(rounded, Model)


def _rounded(number: str) -> float:
    return float(f"{float(number):.{_STORED_DIGITS}g}")


def _fit(
    method: str, examples: Examples, threshold_mmhg: float | None
) -> tuple[Scaling, rules.Rule, PulseFilter | None]:
    """Only the classifier has a threshold."""
    scaling = fit_scaling(examples, TCD_CHARACTERISTICS if threshold_mmhg is None else PULSE_SHAPE)
    scaled = _scaled(scaling, examples)
    if threshold_mmhg is None:
        return scaling, _PRESSURE_FITS[method](scaled), black_box.fit_pulse(scaled)
    return scaling, fit_semi_supervised(scaled, threshold_mmhg), None


def _scaled(scaling: Scaling, examples: Examples) -> Examples:
    return examples.with_terms(scaling.apply(examples.x)[0])


def estimate(scaling: Scaling, rule: rules.Rule, examples: Examples) -> Floats:
    """What the bedside would give for each row."""
    results = rule.apply(_scaled(scaling, examples).x)
    if isinstance(rule, rules.Adaptive):
        return rules.blend(results, black_box.impaired_shares(examples, results[:, 0]))
    return results


def _cross_validate(
    method: str, examples: Examples, threshold_mmhg: float | None
) -> PressureError | ProbabilityError:
    estimates, constants, amplitudes, constant_amplitudes = np.full((4, len(examples)), np.nan)
    true_amplitudes = examples.abp_amp * first_gain(examples.pulse_gains)
    for held_out in examples.folds(_FOLDS):
        seen, unseen = examples[~held_out], examples[held_out]
        scaling, rule, pulse = _fit(method, seen, threshold_mmhg)
        estimates[held_out] = estimate(scaling, rule, unseen)
        known = seen.referenced()
        truth = known.icp if threshold_mmhg is None else known.icp >= threshold_mmhg
        constants[held_out] = known.weights() @ truth
        if pulse:
            amplitudes[held_out] = unseen.abp_amp * first_gain(pulse.gains(_scaled(scaling, unseen).x))
            pulsatile = ~held_out & np.isfinite(true_amplitudes)
            constant_amplitudes[held_out] = examples[pulsatile].weights() @ true_amplitudes[pulsatile]
    if threshold_mmhg is not None:
        return probability_error(examples, estimates, constants, threshold_mmhg)
    error = pressure_error(examples, estimates, constants)
    if not np.isfinite(amplitudes - true_amplitudes).any():
        return error
    return msgspec.structs.replace(
        error,
        amplitude_rmse=rms(examples, amplitudes - true_amplitudes),
        constant_amplitude_rmse=rms(examples, constant_amplitudes - true_amplitudes),
    )


def _ranges(examples: Examples) -> dict[Measure, tuple[float, float]]:
    ranges = {}
    for measure in get_args(Measure):
        values = getattr(examples, measure)
        if np.isfinite(values).any():
            low, high = np.nanquantile(values, (0.01, 0.99)).round(2).tolist()
            ranges[measure] = low, high
    return ranges
