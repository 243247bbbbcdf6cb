"""The physiology, read from the raw samples without the product's own measurements."""

import numpy as np
import pytest

from simulators.patients import MODELS, RATE_HZ, simulate
from simulators.patients.truth import find_waves, has_surge
from tests.support.recorded_abp import recorded_abp

pytestmark = pytest.mark.parametrize("model", MODELS)

SEEDS = range(300, 305)
STEADY, FALLS, RISES, HOLDS_OR_RISES = (0.92, 1.08), (0, 0.92), (1.08, np.inf), (0.9, np.inf)


def minutes(chunks):
    """Each measure, minute by minute."""
    rows = []
    for chunk in chunks:
        spans = chunk.fv_left.reshape(-1, 2 * RATE_HZ)
        fvm, fvs, fvd = spans.mean(), np.median(spans.max(axis=1)), np.median(spans.min(axis=1))
        rows.append((chunk.icp.mean(), chunk.abp.mean(), fvm, fvs, (fvs - fvd) / fvm))
    return dict(zip(("icp", "abp", "fvm", "fvs", "pi"), np.transpose(rows), strict=True))


def icp_means(chunks):
    return np.concatenate([chunk.icp.reshape(-1, 10 * RATE_HZ).mean(axis=1) for chunk in chunks])


@pytest.mark.parametrize(
    ("scenario", "minute", "expected"),
    [
        ("plateau", 15, {"icp": (1.5, 4), "abp": STEADY, "fvm": FALLS, "fvs": HOLDS_OR_RISES, "pi": RISES}),
        ("hypotension", 14, {"abp": FALLS, "fvm": (0, 0.97), "fvs": HOLDS_OR_RISES, "pi": RISES}),
        ("hypocapnia", 14, {"icp": (0, 0.97), "abp": STEADY, "fvm": FALLS, "fvs": FALLS, "pi": RISES}),
        ("hypercapnia", 14, {"icp": (1.03, 2), "abp": STEADY, "fvm": RISES, "pi": (0, 1)}),
        ("wide-pulse", 14, {"icp": STEADY, "abp": STEADY, "fvm": STEADY, "fvs": RISES, "pi": RISES}),
        ("probe-shift", 13, {"icp": STEADY, "abp": STEADY, "fvm": FALLS, "pi": STEADY}),
        ("infusion", 22, {"icp": (1.5, 10), "pi": RISES}),
        ("cushing", 25, {"icp": (2, 8), "abp": (1.2, 1.6), "fvm": FALLS, "pi": RISES}),
    ],
)
def test_the_typical_patient_changes_as_physiology_says(scenario, minute, expected, model):
    patients = [minutes(simulate(scenario, seed, minute + 1, model=model)) for seed in SEEDS]
    for key, (low, high) in expected.items():
        assert low < np.median([each[key][-1] / each[key][3:8].mean() for each in patients]) < high, key


@pytest.mark.parametrize("recorded", [False, True])
def test_plateau_gives_one_wave_after_eight_quiet_minutes(recorded, model, request):
    # On the recorded pressure, seeds 43 and 174 have their wave while it swings.
    for seed in (43, 174, 300):
        abp = recorded_abp(request.getfixturevalue("recordings"), seed) if recorded else None
        icp = icp_means(simulate("plateau", seed, 32, model=model, abp=abp))
        [wave] = find_waves(icp, 10)
        assert icp[:48].max() < 40
        assert 510 < wave.half_rise_s < wave.half_fall_s < 1800


def test_repeating_gives_several_waves(model):
    assert len(find_waves(icp_means(simulate("repeating", 300, model=model)), 10)) >= 3


def test_a_slow_rise_gets_high_without_a_wave(model):
    icp = icp_means(simulate("slow-rise", 300, model=model))
    assert icp[-30:].mean() > 40
    assert find_waves(icp, 10) == []


def test_the_look_alikes_that_dilate_vessels_seldom_surge(model):
    runs = [
        simulate(name, seed, 17, model=model) for name in ("hypotension", "hypercapnia") for seed in SEEDS
    ]
    assert sum(has_surge(icp_means(run), 10) for run in runs) <= 1
