import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from edge.pipeline import Pipeline
from hal.readings import Block
from tests.support import pulses
from tests.support.models import METHODS, side, stored

EACH_METHOD = pytest.mark.parametrize("method", METHODS)
MODELS = {method: stored(method) for method in METHODS}


def as_real(model):
    return replace(model, training=replace(model.training, simulated=False))


def summaries(model, t, channels, pieces=1):
    pipeline, events = Pipeline(dict.fromkeys(channels, 100), model=model), []
    for rows in np.array_split(np.arange(len(t)), pieces):
        events += pipeline.feed(Block(role, t[rows], values[rows]) for role, values in channels.items())
    return pulses.only_summaries(events + pipeline.finish())


@EACH_METHOD
def test_a_stronger_pulse_on_less_flow_reads_higher(method):
    rest, wave = (MODELS[method].predictor()(each) for each in (side(), side(fv_mean=44, fv_amp=27)))
    assert rest.familiar and wave.familiar
    if method == "semi-supervised":
        assert rest.mmhg is None and 0 < rest.probability < wave.probability < 1
    else:
        assert rest.probability is None and wave.mmhg > rest.mmhg + 5
        assert wave.amplitude_mmhg > rest.amplitude_mmhg
        assert wave.cycle_mmhg.mean() == pytest.approx(wave.mmhg)


@EACH_METHOD
@pytest.mark.parametrize("strange", [{"points": 35}, {"fv_amp": 4}, {"fv_mean": 8}], ids=str)
def test_input_unlike_the_training_data_is_flagged(method, strange):
    assert not MODELS[method].predictor()(side(**strange)).familiar


@pytest.mark.parametrize("abp_mean", [45, 160])
def test_so_is_a_pressure_outside_the_cohorts(abp_mean):
    assert not MODELS["black-box"].predictor()(side(abp_mean=abp_mean)).familiar


@EACH_METHOD
@given(st.floats(1, 300), st.floats(0, 100), st.floats(2, 300), st.floats(0, 200), st.integers(12, 300))
def test_any_window_gives_finite_numbers(method, abp_mean, abp_amp, fv_mean, fv_amp, points):
    found = MODELS[method].predictor()(side(abp_mean, abp_amp, fv_mean, fv_amp, points))
    if method == "semi-supervised":
        assert 0 <= found.probability <= 1
    else:
        assert np.isfinite([found.mmhg, found.amplitude_mmhg, *found.cycle_mmhg]).all()


@EACH_METHOD
def test_a_predictor_keeps_no_more_as_time_goes_on(method):
    predict, window, held = MODELS[method].predictor(), side(), []
    tracemalloc.start()
    try:
        for _ in range(3):
            for _ in range(100):
                predict(window)
            arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
            held.append(
                sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([arrays]).traces)
            )
    finally:
        tracemalloc.stop()
    assert held[2] <= held[0]


def test_a_model_can_be_sent_to_a_worker_process():
    assert [pickle.loads(pickle.dumps(model)) for model in MODELS.values()] == list(MODELS.values())


@EACH_METHOD
def test_a_simulated_model_marks_every_summary_and_stays_out_of_nicp(method):
    t, channels = pulses.patient(50)
    channels["fv_left"][2000:3200] = np.nan
    found = summaries(MODELS[method], t, channels)
    assert all("trained_on_simulation" in summary.flags for summary in found)
    assert [s.nicp for s in found] == [s.nicp for s in summaries(None, t, channels)]
    assert (found[2].quality, found[2].nicp_bb, found[2].icp_probability) == ("unusable", None, None)
    assert found[0].icp_probability if method == "semi-supervised" else found[0].nicp_bb_cycle


@pytest.mark.parametrize(("heart_rate", "familiar"), [(72, True), (160, False)])
def test_another_model_joins_nicp_only_on_familiar_input(heart_rate, familiar):
    t, channels = pulses.patient(20, fv=(22, 100), heart_rate=heart_rate)
    found, plain = (summaries(model, t, channels)[-1] for model in (as_real(MODELS["black-box"]), None))
    assert found.nicp_bb is not None and "trained_on_simulation" not in found.flags
    assert ("fv_left_unlike_training" not in found.flags) == familiar
    assert (found.nicp != plain.nicp) == familiar


def test_only_the_classifier_runs_on_velocity_alone():
    t, channels = pulses.patient(20)
    del channels["abp"]
    assert 0 < summaries(MODELS["semi-supervised"], t, channels)[-1].icp_probability < 1
    assert summaries(MODELS["black-box"], t, channels)[-1].nicp_bb is None


def test_how_the_input_is_cut_changes_nothing():
    t, channels = pulses.patient(240)
    assert summaries(MODELS["adaptive"], t, channels) == summaries(MODELS["adaptive"], t, channels, 37)
