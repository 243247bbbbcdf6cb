import contextlib
import json
import sqlite3
import threading
from datetime import UTC, datetime, timedelta

import pytest
from msgspec import Raw
from msgspec.json import encode

from edge import linux
from edge.config.broker import MqttConfig
from edge.device import resume
from edge.pipeline import Pipeline, Snapshot
from edge.steps import decode_snapshot
from tests.support.units import (
    RATE_HZ,
    Sensors,
    Viewer,
    anonymous,
    copy_of_outbox,
    live,
    patient,
    reanalyse,
    run_live,
    running,
    wait_until,
    with_lost_signal,
)


@pytest.fixture
def restart(monkeypatch):
    """Saves a state, and gives what is made of it once the two clocks have moved on by so much."""
    monkeypatch.setattr(resume, "_CLOCK_PATIENCE_S", 0)

    def restart(wall_s, uptime_s=None, synced=True, rtc=False, **changes):
        monkeypatch.setattr(linux, "clock_synced", lambda: synced)
        monkeypatch.setattr(linux, "clock_survives_power_cuts", lambda: rtc)
        monkeypatch.setattr(linux, "boot_id", lambda: "this boot")
        monkeypatch.setattr(linux, "uptime_s", lambda: 480.0)
        saved = json.loads(resume.encode_state("bed", encode(Snapshot()), {}))
        saved["time"] = datetime.now(UTC) - timedelta(seconds=wall_s)
        saved |= {"boot_id": "last boot"} if uptime_s is None else {"uptime_s": saved["uptime_s"] - uptime_s}
        return resume.last_run(encode(saved | changes), "bed", threading.Event())

    return restart


@pytest.mark.parametrize(
    "case",
    [
        {"wall_s": 10**6, "uptime_s": 500, "synced": False},
        {"wall_s": 500},
        {"wall_s": 500, "synced": False, "rtc": True},
    ],
)
def test_a_short_break_is_carried_over_by_whichever_clock_can_be_trusted(restart, case):
    assert restart(**case).downtime_s == pytest.approx(500, abs=60)


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ({"wall_s": 0, "uptime_s": 601}, "over 10 minutes"),
        ({"wall_s": 601}, "over 10 minutes"),
        ({"wall_s": 550}, "time before this boot"),
        ({"wall_s": 5, "synced": False}, "fit a real-time clock"),
        ({"wall_s": 5, "clock_trusted": False}, "fit a real-time clock"),
        ({"wall_s": -500}, "no clock tells"),
        ({"wall_s": 5, "device": "other"}, "another name"),
        ({"wall_s": 5, "v": 2}, "newer release"),
        ({"wall_s": 5, "snapshot": {"v": 4}}, "cannot be read"),
        ({"wall_s": 5, "recent": 1}, "cannot be read"),
        ({"wall_s": 5, "snapshot": Raw(b"[" * 100_000 + b"]" * 100_000)}, "cannot be read"),
    ],
)
def test_otherwise_the_unit_starts_afresh_and_says_why(restart, caplog, case, reason):
    assert restart(**case).snapshot is None
    assert reason in caplog.text


def test_an_alert_outlives_its_run_and_is_cleared_under_its_id(tmp_path):
    first = run_live(Sensors(with_lost_signal(0), 35), state_dir=tmp_path)
    second = run_live(Sensors(patient(), 35), state_dir=tmp_path)
    raised, cleared = (message for message in first + second if message.get("kind") == "signal_lost")
    assert (raised["state"], cleared["state"], cleared["id"]) == ("raised", "cleared", raised["id"])
    assert raised["run"] != cleared["run"]


def plateau_alerts(messages):
    return [message for message in messages if message.get("kind") == "plateau_wave"]


@pytest.fixture(scope="module")
def wave():
    """A patient with one plateau wave, and the time of its alert in an unbroken run."""
    samples = patient("plateau", 40)
    raised, _ = plateau_alerts(run_live(Sensors(samples, 2400)))
    return samples, int(raised["t"])


def test_a_crash_in_mid_wave_keeps_the_alert_its_id_and_its_acknowledgement(wave, broker, tmp_path):
    (samples, raised_s), mqtt = wave, MqttConfig(url=broker.url)
    sensors = Sensors(samples, raised_s + 55)
    with Viewer(broker) as viewer, running(live(sensors), mqtt=mqtt, state_dir=tmp_path / "first"):
        raised = viewer.wait("alert", kind="plateau_wave")
        assert viewer.ask("acknowledge", alert=raised["id"])["ok"]
        viewer.wait("summary", t=raised_s + 50)
        wait_until(lambda: is_saved(tmp_path / "first", tmp_path / "second", raised["id"]))

    rest = samples[:, (raised_s + 90) * RATE_HZ :]
    sensors = Sensors(rest, 0)
    with Viewer(broker) as viewer, running(live(sensors), mqtt=mqtt, state_dir=tmp_path / "second"):
        status = viewer.until(lambda: [s for s in viewer.all("status") if s["run"] != raised["run"]])[0]
        assert [alert["id"] for alert in plateau_alerts(status["alerts"])] == [raised["id"]]
        assert raised["id"] in status["acknowledged"]
        sensors.until_s = rest.shape[1] // RATE_HZ
        viewer.wait("alert", kind="plateau_wave", state="cleared")
    (cleared,) = plateau_alerts(viewer.all("alert", run=status["run"]))
    assert cleared["id"] == raised["id"]
    assert cleared["t"] > 120


def is_saved(state_dir, copy, alert_id):
    # A copy that is taken during a write may be torn in a way that no crash leaves.
    with (
        contextlib.suppress(sqlite3.DatabaseError),
        contextlib.closing(copy_of_outbox(state_dir, copy)) as store,
    ):
        snapshot = decode_snapshot(encode(json.loads(store.state)["snapshot"]))
        return alert_id in Pipeline({"abp": RATE_HZ}, resume=snapshot).acknowledged


def test_the_restored_baseline_catches_a_wave_that_begins_during_the_restart(wave, tmp_path):
    samples, raised_s = wave
    assert not plateau_alerts(run_live(Sensors(samples, raised_s - 120), state_dir=tmp_path))
    rest = samples[:, raised_s * RATE_HZ :]
    assert not plateau_alerts(run_live(Sensors(rest, 120)))
    messages = run_live(Sensors(rest, 120), state_dir=tmp_path)
    assert [alert["state"] for alert in plateau_alerts(messages)] == ["raised"]
    assert reanalyse(max(tmp_path.glob("recordings/*"))) == [*map(anonymous, messages)]
