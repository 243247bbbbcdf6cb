"""On made-up characteristics, where what there is to learn is known."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import brier_score_loss, roc_auc_score

from edge.errors import InputError
from edge.methods.learned.characteristics import PULSE_SHAPE, TCD_CHARACTERISTICS, tcd_characteristics
from edge.methods.learned.pulse_filter import PULSE_GAINS
from edge.study.training import ridge, semi_supervised
from edge.study.training.description import cautions
from edge.study.training.examples import Examples
from edge.study.training.scores import probability_error
from edge.study.training.trainer import CLASSIFIER, METHODS, estimate, train_model
from tests.support.models import side, stored

PRESSURE_METHODS = [method for method in METHODS if method != CLASSIFIER]


def cohort(icp, method="black-box", patients=5, windows=60, apart=0.3, seed=0):
    """`icp` is a function of standard scores and patient numbers. `apart` spreads the patients' means."""
    rng, rows = np.random.default_rng(seed), patients * windows
    spreads = np.array(list((PULSE_SHAPE if method == CLASSIFIER else TCD_CHARACTERISTICS).values()))
    patient, ones = np.arange(patients).repeat(windows), np.ones(rows)
    z = rng.normal(0, 1, (rows, len(spreads))) + rng.normal(0, apart, (patients, len(spreads)))[patient]
    gains = np.zeros((rows, PULSE_GAINS))
    gains[:, 0] = -2 + 0.3 * z[:, 1]
    return Examples(
        patient=patient,
        recording=patient,
        step=np.tile(np.arange(windows), patients),
        side=0 * patient,
        x=2 * spreads * z,
        abp_mean=rng.normal(90, 20, rows),
        abp_amp=20 * ones,
        fv_mean=rng.normal(50, 5, rows),
        hr=70 * ones,
        pi=ones,
        icp=icp(z, patient) + rng.normal(0, 1, rows),
        pulse_gains=gains,
    )


def line(z, _):
    return 20 + 8 * z[:, 2]


def train(method, examples, **options):
    return train_model(method, examples, recordings=[], simulated=False, **options)


@pytest.mark.parametrize("method", PRESSURE_METHODS)
def test_each_method_learns_a_line_down_to_its_noise(method):
    model = train(method, cohort(line))
    error = model.training.error
    assert 0.9 < error.rmse < 1.6 and 7 < error.constant_rmse < 10
    assert error.amplitude_rmse < 0.1 * error.constant_amplitude_rmse
    others = cohort(line, seed=1)
    assert np.std(estimate(model.scaling, model.rule, others) - others.icp) < 1.6
    assert not any("constant guess" in caution for caution in cautions(model))


@pytest.mark.parametrize("method", METHODS)
def test_knowing_the_patient_does_not_pass_for_skill(method):
    """Each has a level of ICP and features of their own, so folds by window would score near to perfectly."""
    levels = np.array([8, 34, 12, 30, 6, 36])
    model = train(method, cohort(lambda _, patient: levels[patient], method, 6, windows=20, apart=10))
    error = model.training.error
    assert error.auc < 0.7 if method == CLASSIFIER else error.rmse > 0.8 * error.constant_rmse


@pytest.mark.parametrize("method", ["black-box", CLASSIFIER])
def test_a_model_that_learned_nothing_says_so(method):
    model = train(method, cohort(lambda _, patient: 10 + 20 * (patient % 2), method, 4, windows=10, apart=0))
    assert "no better than a constant guess" in next(cautions(model))


@pytest.mark.parametrize("method", ["kernel", "data-mining"])
def test_a_curve_is_followed_better_than_by_the_black_box(method):
    examples = cohort(lambda z, _: 10 + 5 * z[:, 2] ** 2)
    examples = replace(examples, x=examples.x * (np.arange(11) == 2))
    assert (
        train(method, examples).training.error.rmse < 0.7 * train("black-box", examples).training.error.rmse
    )


def test_the_adaptive_box_tells_the_states_of_autoregulation_apart():
    examples = cohort(lambda z, patient: 20 + np.where(patient % 2, 8, 2) * z[:, 2], patients=6, windows=150)
    passive = np.where(examples.patient % 2, 0.5, -0.1) * (examples.abp_mean - examples.icp)
    examples = replace(examples, fv_mean=examples.fv_mean + passive)
    model = train("adaptive", examples)
    assert model.rule.impaired[3] > 2.5 * model.rule.intact[3]
    assert model.training.error.rmse < 0.7 * train("black-box", examples).training.error.rmse


@pytest.mark.parametrize("method", PRESSURE_METHODS)
def test_cross_validation_estimates_as_the_bedside_does(method):
    model, rng = stored(method), np.random.default_rng(0)
    sides = [side(abp_mean=90 + 5 * a, fv_mean=55 + 3 * (a + b)) for a, b in rng.normal(size=(60, 2))]
    steps = np.flatnonzero(np.arange(60) % 9)
    predict = model.predictor()
    bedside = [predict(each if step in steps else None) for step, each in enumerate(sides)]
    examples = replace(
        cohort(line, patients=1),
        x=np.array([tcd_characteristics(each) for each in sides]),
        abp_mean=np.array([each.abp.mean for each in sides]),
        fv_mean=np.array([each.fv.mean for each in sides]),
    )[steps]
    np.testing.assert_allclose(estimate(model.scaling, model.rule, examples), [p.mmhg for p in bedside if p])


@pytest.mark.parametrize("method", PRESSURE_METHODS)
def test_a_cohort_without_variety_or_an_icp_waveform_gives_a_constant(method):
    examples = cohort(line, patients=3, windows=3)
    flat = replace(
        examples, x=0 * examples.x, icp=12 * examples.pi, pulse_gains=np.nan * examples.pulse_gains
    )
    model = train(method, flat)
    found = model.predictor()(side())
    assert (found.mmhg, found.amplitude_mmhg, found.familiar) == (pytest.approx(12), None, False)
    assert any("mean ICP only" in caution for caution in cautions(model))


def test_the_pulse_amplitude_does_not_run_away_outside_the_cohort():
    examples = cohort(line)
    gains = train("black-box", examples).pulse.gains(np.full((1, 12), 5.0) ** (np.arange(12) > 0))
    assert np.median(examples.pulse_gains[:, 0]) < gains[0, 0] <= examples.pulse_gains[:, 0].max()


def test_a_long_recording_counts_no_more_than_a_short_one():
    examples = cohort(line)
    longer = examples[np.concatenate([np.arange(len(examples)), *[examples.rows_of(0)] * 9])]
    first, second = (train("black-box", each) for each in (examples, longer))
    np.testing.assert_allclose(*(estimate(m.scaling, m.rule, examples) for m in (first, second)), atol=0.1)


def test_two_patients_are_too_few():
    with pytest.raises(InputError, match=r"at least 3 patients.* has 2"):
        train("black-box", cohort(line, patients=2))


def test_the_classifier_learns_from_the_shape_where_pi_says_nothing():
    model = train(CLASSIFIER, cohort(line, CLASSIFIER, patients=10, windows=30))
    error = model.training.error
    assert model.threshold_mmhg == 20 and error.auc > 0.95 and error.brier < 0.5 * error.constant_brier


def test_patients_without_a_reference_shape_the_classifier_but_are_not_scored():
    examples = cohort(line, CLASSIFIER, patients=7)
    examples = replace(examples, icp=np.where(examples.patient < 4, examples.icp, np.nan))
    both, labelled = train(CLASSIFIER, examples), train(CLASSIFIER, examples.referenced())
    assert (both.training.patients, both.training.folds) == (7, 4)
    assert both.training.error.auc > 0.95
    assert both.rule.weights != pytest.approx(labelled.rule.weights, abs=0.01)


def test_the_threshold_moves_aloud_to_divide_the_cohort_unless_it_was_asked_for(caplog):
    high = cohort(lambda z, _: 33 + 12 * np.tanh(z[:, 2]), CLASSIFIER)
    assert semi_supervised.choose_threshold(high, None) == 30
    assert "means 30 mmHg" in caplog.text
    assert semi_supervised.choose_threshold(high, 35) == 35
    with pytest.raises(InputError, match=r"ICP runs from .* change --threshold"):
        semi_supervised.choose_threshold(high, 20)


def with_constant(examples):
    return examples.with_terms(np.column_stack((np.ones(len(examples)), examples.x / examples.x.std(axis=0))))


def test_the_ridge_regression_is_scikit_learns(monkeypatch):
    monkeypatch.setattr(ridge, "_STRENGTHS", [0.3])
    monkeypatch.setattr(ridge, "_BETWEEN_WEIGHTS", [1.0])
    examples = with_constant(cohort(line)[25:])
    theirs = Ridge(0.3).fit(examples.x[:, 1:], examples.icp, examples.weights())
    [ours] = ridge.tuned_ridge(examples, examples.icp[:, None], [np.eye(11)])
    np.testing.assert_allclose(ours, [theirs.intercept_, *theirs.coef_], atol=1e-6)


def test_the_logistic_regression_is_scikit_learns_on_the_windows_clear_of_the_threshold():
    examples = with_constant(cohort(line)[25:])
    clear = np.abs(examples.icp - 20) >= semi_supervised.MARGIN_MMHG
    theirs = LogisticRegression(C=10, tol=1e-9)
    theirs.fit(examples.x[clear, 1:], examples.icp[clear] > 20, examples.weights()[clear])
    [ours] = semi_supervised._fit_logistic(examples, 20, np.diag([0] + [0.1] * 11)[None])
    np.testing.assert_allclose(ours, [*theirs.intercept_, *theirs.coef_[0]], atol=1e-5)


def test_the_auc_and_the_brier_score_are_scikit_learns():
    examples = cohort(line)[25:]
    chances, raised = (0.5 + 0.5 * np.tanh(examples.x[:, 1:3].sum(axis=1) / 9)).round(1), examples.icp >= 20
    error, weights = probability_error(examples, chances, 0 * chances, 20), examples.weights()
    assert error.auc == pytest.approx(roc_auc_score(raised, chances, sample_weight=weights))
    assert error.brier == pytest.approx(brier_score_loss(raised, chances, sample_weight=weights))
