from datetime import datetime, timedelta

import pytest

from edge.config.broker import MqttConfig
from edge.device import live_source as module
from hal.readings import SensorFault
from tests.support.units import (
    Sensors,
    Viewer,
    anonymous,
    live,
    patient,
    reanalyse,
    run_live,
    running,
    with_lost_signal,
)


def set_clock_at_25_s(sensors, monkeypatch):
    """A Pi boots with a stale clock, which the network then sets."""

    class PiClock(datetime):
        @classmethod
        def now(cls, tz):
            year = 2030 if sensors.now() > 25 else 2020
            return datetime(year, 1, 1, tzinfo=tz) + timedelta(seconds=sensors.now())

    monkeypatch.setattr(module, "datetime", PiClock)
    monkeypatch.setattr(module, "clock_synced", lambda: sensors.now() > 25)
    monkeypatch.setattr(module, "_CLOCK_CHECK_S", 0)


def test_a_jump_of_the_wall_clock_moves_time_but_never_t(tmp_path, monkeypatch):
    set_clock_at_25_s(sensors := Sensors(patient(), 45), monkeypatch)
    messages = run_live(sensors, state_dir=tmp_path)
    assert [(m["t"], m["time"], m["clock_synced"]) for m in messages] == [
        (10, "2020-01-01T00:00:10Z", False),
        (20, "2020-01-01T00:00:20Z", False),
        (30, "2030-01-01T00:00:30Z", True),
        (40, "2030-01-01T00:00:40Z", True),
    ]
    assert reanalyse(tmp_path) == [*map(anonymous, messages)]


def test_after_a_restart_an_alert_has_the_time_with_which_it_was_published(broker, tmp_path, monkeypatch):
    set_clock_at_25_s(sensors := Sensors(with_lost_signal(30), 55), monkeypatch)
    raised = run_live(sensors, state_dir=tmp_path)[-1]
    assert raised["time"] == "2030-01-01T00:00:50Z"
    source = live(Sensors(patient(), 0))
    with Viewer(broker) as viewer, running(source, mqtt=MqttConfig(url=broker.url), state_dir=tmp_path):
        assert viewer.wait("status")["alerts"] == [anonymous(raised)]


def test_a_bug_in_a_driver_ends_the_run_with_its_recording_saved(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run_live(Sensors(patient(), 45, lambda t: 1 / (t - 23)), state_dir=tmp_path)
    assert [message["t"] for message in reanalyse(tmp_path)] == [10, 20]


def test_a_sensor_s_fault_and_its_recovery_are_logged(caplog):
    sensors = Sensors(patient(), 0)
    faults = [SensorFault("feed on x", 0, "the port is not there"), SensorFault("feed on x", 5, None)]
    sensors.read = lambda _: (faults, 5.0)
    with (source := live(sensors)).opened(), caplog.at_level("INFO"):
        source.read(0)
    assert caplog.messages == ["feed on x: the port is not there", "feed on x works again"]
