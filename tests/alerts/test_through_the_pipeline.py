import msgspec
import numpy as np
import pytest

from edge.pipeline import Pipeline, Snapshot
from edge.settings import AlertLimits, Settings
from hal.readings import Block, SensorFault
from simulators.patients import RATE_HZ, simulate
from simulators.patients.truth import find_waves
from tests.support.pulses import events, only_alerts, only_summaries, patient

RATES_HZ = dict.fromkeys(("abp", "fv_left", "fv_right"), RATE_HZ)


@pytest.fixture(scope="module")
def minutes():
    return list(simulate("plateau", seed=0, minutes=30))


@pytest.fixture(scope="module")
def wave(minutes):
    (found,) = find_waves(np.concatenate([m.icp.reshape(-1, 1000).mean(axis=1) for m in minutes]), 10)
    return found


def fed(pipeline, minutes):
    origin_s = minutes[0].t[0]
    blocks = [[Block(role, m.t - origin_s, getattr(m, role)) for role in RATES_HZ] for m in minutes]
    return [event for minute in blocks for event in pipeline.feed(minute)]


def test_a_simulated_wave_is_raised_reported_as_long_and_cleared(minutes, wave):
    settings = Settings(alerts={"plateau_prolonged": AlertLimits(limit=180)})
    found = fed(Pipeline(RATES_HZ, settings), minutes)
    raised, cleared = only_alerts(found, "plateau_wave")
    assert abs(raised.t - wave.half_rise_s) <= 90
    assert 0 < cleared.t - wave.half_fall_s <= 120
    assert cleared.duration_s == pytest.approx(wave.half_fall_s - wave.half_rise_s, abs=90)
    prolonged, ended = only_alerts(found, "plateau_prolonged")
    assert raised.t < prolonged.t <= raised.t + 180 and ended.t == cleared.t
    assert next(summary.t for summary in only_summaries(found) if summary.wave_score is not None) <= 300


def test_a_snapshot_carries_the_baseline_and_the_alert_over_a_restart(minutes, wave):
    cut = int(wave.half_rise_s // 60) + 3
    before = Pipeline(RATES_HZ)
    (raised,) = only_alerts(fed(before, minutes[:cut]), "plateau_wave")
    stored = msgspec.json.decode(msgspec.json.encode(before.snapshot()), type=Snapshot)
    after = Pipeline(RATES_HZ, resume=stored, downtime_s=60)
    (cleared,) = only_alerts(fed(after, minutes[cut + 1 :]), "plateau_wave")
    assert (cleared.state, cleared.id) == ("cleared", raised.id)
    assert cleared.t + 60 * (cut + 1) > wave.half_fall_s


def test_a_new_patient_clears_the_alerts_and_the_baseline(minutes, wave):
    pipeline = Pipeline(RATES_HZ)
    fed(pipeline, minutes[: int(wave.half_rise_s // 60) + 3])
    assert [alert.state for alert in only_alerts(pipeline.new_patient(), "plateau_wave")] == ["cleared"]
    assert pipeline.active_alerts == [] and pipeline.snapshot().patient.reference.usual is None


@pytest.mark.parametrize(
    ("abp", "fv", "kinds"),
    [
        ((70, 130), (35, 100), set()),
        ((72, 135), (20, 114), {"flow_poor", "icp_high"}),
        ((42, 80), (35, 100), {"cpp_low"}),
    ],
)
def test_levels_alert_without_a_baseline(abp, fv, kinds):
    assert {alert.kind for alert in only_alerts(events(*patient(90, abp=abp, fv=fv)))} == kinds


def test_a_flapping_sensor_gives_one_alert_that_names_the_cause():
    faults = [
        SensorFault(t=at_s + mended, source="adc", cause=None if mended else "the bus is stuck")
        for at_s in (12, 23, 34)
        for mended in (0, 1)
    ]
    raised, cleared = only_alerts(events(*patient(70), faults), "sensor_fault")
    assert "the bus is stuck" in raised.text and raised.evidence["source"] == "adc"
    assert (raised.t, cleared.t) == (20, 50)


def test_a_fault_names_the_signal_that_it_took_away(minutes):
    pipeline, minute = Pipeline(RATES_HZ), minutes[0]
    blocks = [Block(role, minute.t, getattr(minute, role)) for role in ("abp", "fv_left")]
    found = pipeline.feed([*blocks, SensorFault("feed", 1, "check port in the config")])
    (raised,) = only_alerts(found, "sensor_fault")
    assert raised.text.startswith("A sensor has a fault: the signal is missing from the right probe. Check")
