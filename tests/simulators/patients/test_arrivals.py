"""Those who arrive sick, and hand-held checks, read without the product's own measurements."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import find_peaks

from simulators.patients import MODELS, RATE_HZ, looks, simulate
from simulators.patients.truth import flow_pattern

pytestmark = pytest.mark.parametrize("model", MODELS)

SEEDS = range(300, 308)
KEYS = ("t", "abp", "fv_left", "fv_right", "icp", "true_left", "true_right")


def whole(*arguments, **options):
    chunks = list(simulate(*arguments, **options))
    return SimpleNamespace(**{key: np.concatenate([getattr(each, key) for each in chunks]) for key in KEYS})


def first_minutes(scenario, model):
    return [whole(scenario, seed, 1, model=model) for seed in SEEDS]


def pulsatility(fv):
    return np.median(np.ptp(fv.reshape(-1, 2 * RATE_HZ), axis=1)) / fv.mean()


def beat_gaps_s(abp):
    return np.diff(find_peaks(abp, prominence=5, distance=15)[0]) / RATE_HZ


def test_icp_is_high_and_settled_from_the_first_sample(model):
    patients = [whole("arrives-high", seed, 5, model=model) for seed in SEEDS]
    assert all(each.t[0] == 0 and each.icp[: 10 * RATE_HZ].mean() > 40 for each in patients)
    assert abs(np.median([each.icp[-6000:].mean() - each.icp[:6000].mean() for each in patients])) < 2


def test_one_who_arrives_sick_can_be_driven_by_a_short_recording(model):
    abp = whole("normal", 0, 0.5).abp
    driven = whole("arrives-high", abp=[abp], model=model)
    assert len(driven.t) == len(abp)
    assert driven.icp.mean() > 40


def test_only_some_probes_show_the_reversed_flow(model):
    patients = [each for each in first_minutes("arrives-critical", model) if each.true_left.min() < -3]
    assert {each.fv_left.min() < 0 for each in patients} == {True, False}


def test_failing_flow_passes_through_each_pattern_in_order(model):
    order, courses = ["forward", "no_diastole", "reversed", "spikes", "faded"], []
    for seed in SEEDS:
        windows = whole("failing-flow", seed, model=model).true_left.reshape(-1, 10 * RATE_HZ)
        courses.append(list(dict.fromkeys(map(flow_pattern, windows))))
    assert all({"reversed", "spikes"} < set(course) and course[-1] == "faded" for course in courses)
    assert courses.count(order) >= len(SEEDS) / 2


def test_a_lesion_spoils_one_side_alone(model):
    sides = [
        [pulsatility(each.fv_left), pulsatility(each.fv_right)] for each in first_minutes("one-sided", model)
    ]
    assert all(min(pair) < 1.4 and max(pair) > 1.3 * min(pair) for pair in sides)
    assert set(np.argmax(sides, axis=1)) == {0, 1}


def test_vasospasm_is_fast_at_a_normal_icp(model):
    for each in first_minutes("vasospasm", model):
        assert max(each.fv_left.mean(), each.fv_right.mean()) > 110
        assert each.icp.mean() < 16


def test_each_odd_heart_has_its_own_pulse(model):
    for each in first_minutes("fibrillation", model):
        assert np.std(np.log(beat_gaps_s(each.abp))) > 0.12
    for each in first_minutes("balloon-pump", model):
        assert 60 / beat_gaps_s(each.abp).mean() > 130
    for each in first_minutes("assisted-circulation", model):
        assert pulsatility(each.true_left) < 0.35
    for each in first_minutes("child", model):
        assert each.abp.mean() < 90
        assert 60 / beat_gaps_s(each.abp).mean() > 70


def test_a_probe_that_hears_noise_has_none_of_the_pulse(model):
    patients = [whole("noise", seed, 5, model=model) for seed in SEEDS]
    assert all(abs(np.corrcoef(each.fv_left, each.true_left)[0, 1]) < 0.1 for each in patients)
    assert max(each.fv_left.max() for each in patients) > 60


def test_a_hand_held_probe_hears_each_side_when_the_schedule_says(model):
    fixed, held = (whole("one-sided", 1, 8, model=model, checks=checks) for checks in (None, 4))
    schedule, lifted = list(itertools.islice(looks(1, 4), 4)), np.ones(len(held.t), bool)
    assert [look.side for look in schedule] == ["left", "right"] * 2
    assert 240 <= schedule[2].start_s < 245
    for look in schedule:
        steady = (held.t > look.found_s) & (held.t < look.end_s)
        there = getattr(fixed, f"fv_{look.side}")[steady]
        assert held.fv_left[steady].mean() == pytest.approx(look.scale * there.mean(), rel=0.04)
        lifted &= (held.t < look.start_s) | (held.t > look.end_s + 1)
    assert abs(np.corrcoef(held.fv_left[lifted], fixed.fv_left[lifted])[0, 1]) < 0.05
    assert np.isnan(held.fv_right).all()
    np.testing.assert_array_equal(held.icp, fixed.icp)
