import math

import numpy as np
import pytest
from msgspec.structs import replace

from edge.methods.table import METHODS
from edge.pipeline import Pipeline
from edge.settings import Analysis
from edge.signals.beat_measures import Levels
from edge.signals.cycles import difference_indices
from edge.signals.features import SideFeatures
from edge.signals.haemodynamics import arterial_bed, pulsatility_index, resistance_index
from hal.readings import Block
from tests.support.pulses import beat_times, median_of, patient, pulses, summaries


@pytest.fixture(scope="module")
def side():
    t, channels = patient(40)
    seen = []
    pipeline = Pipeline(dict.fromkeys(channels, 100), on_window=lambda _, features, __: seen.append(features))
    pipeline.feed([Block(role, t, values) for role, values in channels.items()])
    return seen[-1].sides["left"]


def mmhg(key, side, **analysis):
    return METHODS[key].estimate(side, Analysis(**analysis)).mmhg


def like(side, abp, fv, heart_rate, abp_amplitude, fv_amplitude):
    return replace(
        side,
        mean_pressure=abp.mean,
        abp=abp,
        fv=fv,
        abp_wave=replace(side.abp_wave, heart_rate=heart_rate, amplitude=abp_amplitude),
        fv_wave=replace(side.fv_wave, heart_rate=heart_rate, amplitude=fv_amplitude),
    )


# Medians of 36 plateau waves (Cardim 2017): ABP, heart rate, FVm, FVs, FVd, PI and CrCP.
BASELINE = 93.34, 75.72, 57.31, 109.35, 31.04, 1.39, 51.37
PLATEAU = 93.55, 74.73, 45.52, 113.55, 22.99, 2.00, 65.33


@pytest.mark.parametrize(
    ("medians", "fv_amplitude", "expected"),
    [
        (BASELINE, 24.40, {"nicp_pi": 18.8, "nicp_fvd": 28.8, "nicp_crcp": 20.7}),
        (PLATEAU, 30.75, {"nicp_pi": 21.6, "nicp_fvd": 32.3, "nicp_crcp": 24.4}),
    ],
)
def test_the_closed_forms_on_the_plateau_papers_medians(side, medians, fv_amplitude, expected):
    abp, heart_rate, mean, systolic, diastolic, pi, crcp = medians
    # The harmonics are those that give the paper's CrCP with a pressure harmonic of 20 mmHg.
    side = like(side, Levels(abp, 140, 70), Levels(mean, systolic, diastolic), heart_rate, 20, fv_amplitude)
    assert pulsatility_index(side) == pytest.approx(pi, abs=0.03)
    assert arterial_bed(side).crcp == pytest.approx(crcp, abs=0.1)
    assert {key: mmhg(key, side) for key in expected} == pytest.approx(expected, abs=0.06)


def test_the_other_forms_on_the_baseline_medians(side):
    side = like(side, Levels(93.34, 140, 70), Levels(57.31, 109.35, 31.04), 75.72, 20, 24.4)
    bed = arterial_bed(side)
    assert resistance_index(side) == pytest.approx(0.7161, abs=1e-4)
    assert (bed.cvr, bed.ca, bed.tau) == pytest.approx((1.6287, 0.15386, 0.25059), rel=1e-3)
    assert mmhg("nicp_aaslid", side) == pytest.approx(46.36, abs=0.01)
    assert mmhg("nicp_edouard", side) == pytest.approx(42.42, abs=0.01)
    assert mmhg("nicp_pi", side, pi_formula="bellner") == pytest.approx(13.66, abs=0.01)
    assert mmhg("nicp_pi", side, pi_formula="behrens") == pytest.approx(45.43, abs=0.01)


def test_the_difference_indices_of_known_cycles():
    assert difference_indices(np.array([0, 1, 0.6, 0.2]), np.array([0, 1, 0.2, 0.4])) == pytest.approx(
        (0.05, 0.15, math.sqrt(0.05))
    )


def test_cycles_of_one_shape_do_not_differ_whatever_their_scale_and_lag():
    found = summaries(*patient(lag_s=0.733))
    assert median_of(found, "di_rsq") < 0.01


@pytest.mark.parametrize("key", METHODS)
class TestEveryMethod:
    def test_gives_a_finite_number_and_the_same_one_again(self, key, side):
        assert math.isfinite(mmhg(key, side))
        assert mmhg(key, side) == mmhg(key, side)

    def test_ignores_the_probes_angle(self, key):
        t, channels = patient(40)
        turned = channels | {"fv_left": 0.6 * channels["fv_left"]}
        assert median_of(summaries(t, turned), key) == pytest.approx(
            median_of(summaries(t, channels), key), abs=0.1
        )

    def test_needs_pressure_if_the_table_says_so(self, key, side):
        estimate = METHODS[key].estimate(SideFeatures(side.fv, side.fv_wave), Analysis())
        assert (estimate is None) == METHODS[key].needs_pressure

    def test_gives_nothing_without_net_flow(self, key, side):
        assert METHODS[key].estimate(replace(side, fv=Levels(0, 50, -20)), Analysis()) is None


def circuit(icp, compliance_s, lag_s, heart_rate, rate_hz=100):
    """FV = (ABP - ICP) / R + C dABP/dt, with R = 1.3 and RC as given."""
    t, beats = np.arange(100 * rate_hz) / rate_hz, beat_times(100, heart_rate)
    fine = np.arange(-3000, 103000) / 1000
    abp = pulses(fine, beats, 75, 125)
    fv = np.interp(t, fine, (abp - icp + compliance_s * np.gradient(abp, fine)) / 1.3)
    noise = np.random.default_rng(0).normal(0, 1, len(t))
    return t, {"abp": np.interp(t - lag_s, fine, abp), "fv_left": fv + noise}


@pytest.mark.parametrize("icp", [5, 20, 50])
@pytest.mark.parametrize(
    ("compliance_s", "lag_s", "heart_rate", "rate_hz"),
    [(0.01, 0, 70, 100), (0.03, 0.057, 55, 125), (0.06, 1.043, 100, 100), (0.12, -0.4, 75, 250)],
)
def test_the_model_recovers_icp_from_its_own_circuit(icp, compliance_s, lag_s, heart_rate, rate_hz):
    found = summaries(*circuit(icp, compliance_s, lag_s, heart_rate, rate_hz))
    assert [summary.nicp_model for summary in found[2:]] == pytest.approx([icp] * 8, abs=2)


def test_a_raised_head_lowers_the_model_and_the_perfusion_pressure():
    signals = circuit(30, 0.03, 0.05, 70)
    level, raised = summaries(*signals)[-1], summaries(*signals, head_height_cm=20)[-1]
    assert raised.nicp_model == pytest.approx(level.nicp_model - 15.6, abs=0.02)
    assert raised.ncpp == pytest.approx(raised.abp_mean - 15.6 - raised.nicp, abs=0.02)


def test_the_model_is_reported_but_does_not_move_the_one_estimate():
    signals = circuit(30, 0.03, 0.05, 70)
    level, raised = summaries(*signals)[-1], summaries(*signals, head_height_cm=20)[-1]
    assert (raised.nicp, raised.nicp_high) == (level.nicp, level.nicp_high)
