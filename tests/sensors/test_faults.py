"""The real drivers and the pipeline against failing hardware, in simulated time."""

import functools

import msgspec
import numpy as np
import pytest

from edge.messages import Alert, Summary
from edge.pipeline import Pipeline
from hal.readings import Block
from simulators.hardware.signals import Fault, trace
from simulators.hardware.verdict import judge
from simulators.patients import RATE_HZ, simulate
from tests.support.simulated_unit import SimulatedUnit

START_S, END_S = 13, 31


@functools.cache
def patient(scenario, minutes):
    chunks = list(simulate(scenario, 1, minutes))
    return {r: np.concatenate([getattr(chunk, r) for chunk in chunks]) for r in ("abp", "fv_left", "icp")}


def run_on(waves, adc, feed, adc_faults=(), feed_faults=(), poll_s=0.25):
    signals = {role: trace(values.tolist(), RATE_HZ) for role, values in waves.items()}
    unit = SimulatedUnit()
    unit.add_adc(adc, {"abp": signals["abp"]}, adc_faults)
    unit.add_feed(feed, {"fv_left": signals["fv_left"]}, feed_faults, pace=1.0002, jitter_s=0.001)
    sensors = unit.start()
    pipeline, events, blocks = Pipeline(sensors.rates_hz), [], []
    while sensors.now() < len(waves["abp"]) / RATE_HZ - 1:
        readings, complete_s = sensors.read(poll_s)
        blocks += [reading for reading in readings if isinstance(reading, Block)]
        events += [(sensors.now(), e) for e in pipeline.feed(readings) + pipeline.advance(complete_s)]
    return events, blocks


@pytest.mark.parametrize(
    ("driver", "kind", "cause"),
    [
        ("mcp3008", "stuck_high", "stuck high"),
        ("mcp3208", "stuck_high", "stuck high"),
        ("mcp3208", "stuck_low", "only zeros"),
        ("mcp3208", "unplugged", "not there"),
        ("mcp3208", "hang", "stalled"),
        ("ads1220", "stuck_low", "stuck low"),
        ("ads1220", "stuck_high", "read back wrong"),
        ("ads1220", "reset", "has reset"),
        ("ads1115", "nack", "does not answer"),
        ("ads1115", "stuck", "bus is stuck"),
        ("ads1115", "reset", "has reset"),
        ("ads1115", "corrupt", "read back wrong"),
        ("serial-lines", "unplugged", "plug"),
        ("serial-lines", "busy", "another program"),
        ("serial-lines", "silent", "nothing is arriving"),
        ("serial-lines", "garbage", "garbled"),
        ("serial-lines", "cut", "whole line|garbled"),
        ("serial-lines", "unterminated", "whole line"),
        ("serial-lines", "stolen", "other program"),
        ("serial-frames", "unplugged", "plug"),
        ("serial-frames", "garbage", "garbled"),
        ("serial-frames", "cut", "garbled"),
        ("serial-frames", "stolen", "lost|other program"),
        ("spencer-st3", "unplugged", "plug"),
        ("spencer-st3", "garbage", "garbled"),
        ("spencer-st3", "cut", "garbled"),
    ],
)
def test_a_failure_gives_a_gap_and_one_alert_with_its_cause_then_recovery_in_30_s(driver, kind, cause):
    waves, faults = patient("normal", 1.1), [Fault(kind, START_S, END_S)]
    if driver.startswith(("serial", "spencer")):
        events, _ = run_on(waves, "mcp3208", driver, feed_faults=faults)
    else:
        events, _ = run_on(waves, driver, "serial-frames", adc_faults=faults)
    summaries = {event.t: (came_s, event) for came_s, event in events if isinstance(event, Summary)}
    assert list(summaries) == [10, 20, 30, 40, 50, 60]
    assert max(came_s - t for t, (came_s, _) in summaries.items()) <= 6.5

    raised, cleared = (e for _, e in events if isinstance(e, Alert) and e.kind == "sensor_fault")
    assert (raised.t, raised.state, cleared.state) == (20, "raised", "cleared")
    assert driver in raised.evidence["source"]
    assert any(words in raised.evidence["cause"] for words in cause.split("|")), raised.text

    mean = "fv_mean" if driver.startswith(("serial", "spencer")) else "abp_mean"
    assert getattr(summaries[30][1], mean) is None
    came_s, recovered = summaries[50]
    assert came_s < END_S + 30
    assert recovered.quality != "unusable"
    assert recovered.abp_mean == pytest.approx(waves["abp"][4000:5000].mean(), rel=0.02)
    assert recovered.fv_mean == pytest.approx(waves["fv_left"][4000:5000].mean(), rel=0.03)


@pytest.mark.parametrize(
    ("driver", "kind"), [("ads1115", "nack"), ("ads1115", "reset"), ("ads1220", "reset")]
)
def test_a_glitch_costs_a_few_samples_and_gives_no_wrong_one(driver, kind):
    waves = patient("normal", 0.4)
    events, blocks = run_on(waves, driver, "serial-frames", [Fault(kind, 12, 12.015)])
    t, values = np.concatenate([(b.t, b.values) for b in blocks if b.role == "abp"], axis=1)
    assert values == pytest.approx([*map(trace(waves["abp"], RATE_HZ), t)], abs=1)
    assert 0.015 < np.diff(t).max() < 0.12
    assert [e.kind for _, e in events if isinstance(e, Alert)] == ["sensor_fault"]


def test_a_plateau_wave_through_the_drivers_raises_and_clears_its_alert():
    waves = patient("plateau", 30)
    events, _ = run_on(waves, "mcp3208", "serial-lines", poll_s=0.5)
    alerts = [(e.kind, e.state) for _, e in events if isinstance(e, Alert)]
    assert [state for kind, state in alerts if kind == "plateau_wave"] == ["raised", "cleared"]
    heard = [
        (came_s, msgspec.to_builtins(e) | {"run": "a", "seq": n}) for n, (came_s, e) in enumerate(events)
    ]
    checks = judge(heard, {role: waves[role] for role in ("abp", "fv_left")}, waves["icp"], 1799)
    assert [check for check in checks if not check.passed] == []
    assert checks[-1].name.startswith("wave at")
