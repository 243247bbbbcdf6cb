import itertools
import math

import numpy as np
import pytest

from simulators.patients import MODELS, RATE_HZ, SCENARIOS, simulate
from simulators.patients.regrid import on_grid
from simulators.patients.sampling import CHUNK, Lag


def table(chunks):
    return np.hstack([[chunk.t, chunk.abp, chunk.fv_left, chunk.fv_right, chunk.icp] for chunk in chunks])


def pressure(seconds, mean=90, pulse=20):
    return mean + pulse * np.sin(2 * np.pi * 1.2 * np.arange(seconds * RATE_HZ) / RATE_HZ)


def test_a_longer_run_of_a_seed_begins_with_the_shorter():
    short, long = table(simulate("ambulance", 4, 1.5)), table(simulate("ambulance", 4, 3))
    assert short.shape == (5, 9000)
    np.testing.assert_array_equal(short, long[:, :9000])
    assert not np.allclose(short[4], table(simulate("ambulance", 5, 1.5))[4], atol=0.5)


def test_an_endless_run_streams_on_an_even_grid():
    t = table(itertools.islice(simulate("repeating", minutes=math.inf), 3))[0]
    np.testing.assert_allclose(t, np.arange(3 * CHUNK) / RATE_HZ)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_scenario_stays_within_what_a_body_can_do(scenario, model):
    _, abp, left, right, icp = table(simulate(scenario, 1, 25 if scenario == "cushing" else 14, model=model))
    assert np.isnan(abp).mean() < (0.05 if "ambulance" in scenario else 1e-9)
    assert 30 < np.nanmedian(abp) < 160
    assert min(left.min(), right.min()) >= (-100 if SCENARIOS[scenario].on_arrival else 0)
    assert max(left.max(), right.max()) < 450
    assert -10 < icp.min() < icp.max() < 160


@pytest.mark.parametrize("seed", range(3))
def test_the_pressure_pulse_reaches_the_wrist_after_the_head(seed):
    _, abp, fv, _, _ = table(simulate("normal", seed, 1))
    lag = np.argmax([np.corrcoef(abp[shift : shift + 5000], fv[:5000])[0, 1] for shift in range(30)])
    assert 2 <= lag <= 18


def test_an_ambulance_ride_has_flushes_and_dropouts():
    _, abp, left, _, _ = table(simulate("ambulance", 0, 60))
    seconds = left.reshape(-1, RATE_HZ).mean(axis=1)
    assert np.nanmax(abp) > 290
    assert (seconds < 0.1 * np.median(seconds)).sum() > 10


@pytest.mark.parametrize(
    "arguments",
    [{"scenario": "flat"}, {"model": "other"}, {"seed": -1}, {"minutes": math.nan}, {"checks": 1}],
)
def test_bad_arguments_are_refused_before_the_first_chunk(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        simulate(**{"scenario": "normal"} | arguments)


def test_a_recorded_pressure_comes_out_again_however_it_is_cut():
    abp = pressure(70)
    whole = table(simulate("normal", abp=[abp]))
    np.testing.assert_array_equal(whole, table(simulate("normal", abp=np.array_split(abp, 37))))
    assert whole.shape[1] == len(abp)
    assert min(np.abs(whole[1, delay:] - abp[:-delay]).max() for delay in range(1, 20)) < 1.2


@pytest.mark.parametrize("artefact", [math.nan, math.inf, 0, 300])
def test_a_recorded_artefact_does_not_reach_the_brain(artefact):
    clean, spoilt = pressure(120), pressure(120)
    spoilt[6000:8000] = artefact
    before, after = (table(simulate("normal", abp=[abp])) for abp in (clean, spoilt))
    assert after[4, 6000:].mean() == pytest.approx(before[4, 6000:].mean(), abs=1)
    assert not (np.abs(after[1, 6100:7900] - 90) < 50).any()


@pytest.mark.parametrize("rate_hz", [50, 100, 125, 1000])
@pytest.mark.parametrize("pieces", [1, 400])
def test_any_rate_in_any_blocks_lands_on_the_grid(rate_hz, pieces):
    t = np.arange(5 * rate_hz) / rate_hz
    blocks = [(part, np.sin(6 * part)) for part in np.array_split(t, pieces)]
    result = np.concatenate(list(on_grid(blocks, rate_hz)))
    assert len(result) == pytest.approx(500, abs=1)
    np.testing.assert_allclose(result, np.sin(6 * np.arange(len(result)) / RATE_HZ), atol=0.03)


def test_a_jump_in_time_becomes_missing_samples():
    t = np.arange(100) / 100
    result = np.concatenate(list(on_grid([(t, t), (t + 3, t)], 100)))
    assert np.isnan(result[100:300]).all()
    np.testing.assert_allclose(result[301:], t[1:])


def test_the_lag_filter_equals_its_recurrence_across_chunks():
    rng = np.random.default_rng(0)
    x, tau_s = rng.normal(size=(2, CHUNK)), rng.uniform(0.008, 0.1, (2, CHUNK))
    lag, expected = Lag(3.0), [3.0]
    for value, tau in zip(x.flat, tau_s.flat, strict=True):
        expected.append(value + (expected[-1] - value) * math.exp(-1 / (RATE_HZ * tau)))
    np.testing.assert_allclose(np.ravel([lag(x[0], tau_s[0]), lag(x[1], tau_s[1])]), expected[1:], atol=1e-9)
