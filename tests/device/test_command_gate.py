import contextlib
import json
import random
import zlib
from datetime import UTC, datetime, timedelta
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.cli.unit_page import page_command
from edge.config.broker import MqttConfig
from edge.config.page import PageConfig
from edge.device import pipeline_run, resume
from edge.device.annunciator import Annunciator
from edge.device.command_gate import (
    MAX_AGE_S,
    MAX_RECENT,
    MAX_REMEMBERED,
    REMEMBERED_S,
    Rejected,
    let_through,
    remember,
)
from edge.files.readers.stay import open_unit_recording
from edge.mqtt.connection import Received
from edge.protocol.commands import MAX_BYTES
from edge.steps import Obey
from simulators.broker import free_port
from tests.support.brokers import require
from tests.support.units import (
    Sensors,
    Viewer,
    anonymous,
    command,
    live,
    patient,
    reanalyse,
    running,
    wait_until,
    with_lost_signal,
)

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def received(age_s=0, retained=False, **fields):
    time = (NOW - timedelta(seconds=age_s)).isoformat()
    return Received(
        "nicp/bed/command",
        json.dumps({"type": "new_patient", "id": "a", "time": time} | fields).encode(),
        retained,
    )


def refusal(message, now=NOW, recent=None):
    with pytest.raises(Rejected) as raised:
        let_through(message, now, recent or {})
    return raised.value.error


@pytest.mark.parametrize(
    ("message", "error"),
    [
        (received(retained=True), "retained"),
        (received(age_s=MAX_AGE_S + 1), "stale"),
        (received(age_s=-MAX_AGE_S - 1), "stale"),
        (received(time="0001-01-01T00:00:00+14:00"), "stale"),
        (received(type="mark", text="x" * MAX_BYTES), "oversized"),
        (received(time="2030-01-01T00:00:00"), "malformed"),
        (received(type="reboot"), "malformed"),
        (received(v=2), "malformed"),
        (received(id=""), "malformed"),
        (received(extra=1), "malformed"),
        (received(type="cuff", mean_mmhg=12), "malformed"),
        (received(type="calibrate", icp_mmhg=float("nan")), "malformed"),
        (received(type="mark", text="\ud800"), "malformed"),
        *((Received("", raw, False), "malformed") for raw in (b"", b"null", b'{"id": "\xff"}', b"[" * 4000)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_command_is_rejected_by_name(message, error):
    assert refusal(message) == error


def obey(recent, at_s, **fields):
    now = NOW + timedelta(seconds=at_s)
    remember(let_through(received(age_s=-at_s, **fields), now, recent), now, recent)


@pytest.mark.parametrize("name", ["a", "é" * 64])
@pytest.mark.parametrize("later_s", [0, 62, REMEMBERED_S])
def test_an_obeyed_id_is_repeated_for_a_day_whatever_its_time(name, later_s):
    obey(recent := {}, 0, id=name)
    obey(recent, later_s, id="b")
    for age_s in (0, -later_s):
        assert refusal(received(age_s, id=name), NOW + timedelta(seconds=later_s), recent) == "repeated"
    assert refusal(received(id=name), recent={name: NOW}) == "repeated"
    obey(recent, later_s + REMEMBERED_S + 1, id=name)
    assert len(recent) == 1


def test_a_flood_is_refused_for_a_minute_however_it_is_dated():
    recent = {}
    for n in range(MAX_RECENT):
        obey(recent, 0, id=str(n), time=(NOW - timedelta(seconds=MAX_AGE_S)).isoformat())
    assert refusal(received(), NOW + timedelta(seconds=MAX_AGE_S), recent) == "refused"
    obey(recent, MAX_AGE_S + 2)


def test_the_ids_of_a_long_flood_take_little_room_and_the_newest_are_kept():
    recent, draw = {}, random.Random(0)
    names = [draw.randbytes(32).hex() for _ in range(2 * MAX_REMEMBERED)]
    for n, name in enumerate(names):
        obey(recent, n / 3, id=name)
    assert len(recent) == MAX_REMEMBERED
    assert refusal(received(id=names[-MAX_REMEMBERED]), recent=recent) == "repeated"
    assert len(zlib.compress(resume.encode_state("bed", b"{}", recent))) < 9000


@given(st.integers(0, 90), st.binary(max_size=6))
def test_a_garbled_command_is_admitted_or_rejected_and_nothing_else(at, garbage):
    payload = received(type="cuff", mean_mmhg=90).payload
    with contextlib.suppress(Rejected):
        admitted = let_through(Received("", payload[:at] + garbage + payload[at + 1 :], False), NOW, {})
        assert abs(admitted.time - NOW) <= timedelta(seconds=MAX_AGE_S)


@contextlib.contextmanager
def unit_and_viewer(broker, sensors, **options):
    with Viewer(broker) as viewer, running(live(sensors), mqtt=MqttConfig(url=broker.url), **options):
        viewer.wait("status", state="online")
        yield viewer


def play_to(t, sensors, viewer):
    sensors.until_s = t + 2
    return viewer.wait("summary", t=t)


def test_cuff_calibration_and_new_patient_take_effect_and_the_recording_reproduces_them(broker, tmp_path):
    sensors = Sensors(patient(), 0, roles=("fv_left", "fv_right"))
    with unit_and_viewer(broker, sensors, state_dir=tmp_path) as viewer:
        assert viewer.ask("calibrate", icp_mmhg=30)["error"] == "refused"
        assert play_to(10, sensors, viewer)["ncpp"] is None
        assert viewer.ask("cuff", mean_mmhg=90)["ok"]
        assert play_to(60, sensors, viewer)["cuff_mean"] == 90
        assert viewer.ask("calibrate", icp_mmhg=30)["ok"]
        assert play_to(70, sensors, viewer)["nicp"] == pytest.approx(30, abs=3)
        assert viewer.ask("mark", text="Mannitol ½")["ok"]
        assert viewer.ask("new_patient")["ok"]
        viewer.wait("status", new_patient_t=72)
        after = play_to(90, sensors, viewer)
        assert (after["cuff_mean"], after["nicp_offset"]) == (None, None)
    first, second = sorted(tmp_path.glob("recordings/*"))
    assert reanalyse(first) + reanalyse(second) == [anonymous(message) for message in viewer.in_order_made()]
    obeyed = [step for step in open_unit_recording(first).steps() if isinstance(step, Obey)]
    assert [step.t for step in obeyed] == [12, 62, 72, 72]
    assert obeyed[2].command.text == "Mannitol ½"


def test_silence_and_acknowledge_stop_the_sound_and_leave_the_alert(broker):
    with unit_and_viewer(broker, Sensors(with_lost_signal(0), 35)) as viewer:
        alert = viewer.wait("alert", kind="signal_lost")
        viewer.wait("status", sounding="medium")
        assert viewer.ask("silence", seconds=120)["ok"]
        assert (
            viewer.until(lambda: [s for s in viewer.all("status") if s["silenced_s"]])[0]["sounding"] is None
        )
        assert viewer.ask("silence", seconds=10**6)["error"] == "refused"
        assert viewer.ask("silence", seconds=0)["ok"]
        assert viewer.ask("acknowledge", alert="other")["error"] == "refused"
        assert viewer.ask("acknowledge", alert=alert["id"])["ok"]
        status = viewer.wait("status", acknowledged=[alert["id"]])
        assert (status["sounding"], status["silenced_s"], status["alerts"]) == (None, 0, [anonymous(alert)])
        assert "not recording" in viewer.ask("mark", text="lost")["text"]


def test_bad_commands_are_answered_and_do_nothing(broker):
    require("mosquitto")
    with Viewer(broker) as earlier:
        earlier.send(command("new_patient"), retain=True)
        earlier.until(lambda: earlier._connection.answers)
    with unit_and_viewer(broker, Sensors(patient(), 0)) as viewer:
        viewer.send(command("new_patient"), retain=True)
        viewer.send(command("new_patient", time="2020-01-01T00:00:00Z"))
        viewer.send(json.dumps(command("new_patient")).encode() + b" " * MAX_BYTES)
        viewer.send(command("new_patient", bed=4))
        viewer.send(once := command("silence", seconds=0))
        viewer.send(once | {"seconds": 100})
        viewer.wait("response", error="repeated")
        assert viewer.wait("response", ok=True)["command"]["seconds"] == 0
        errors = [response["error"] for response in viewer.all("response", ok=False)]
        assert errors == ["retained", "retained", "stale", "oversized", "malformed", "repeated"]
        assert viewer.ask("cuff", mean_mmhg=90)["ok"]
        assert {(status["new_patient_t"], status["silenced_s"]) for status in viewer.all("status")} == {
            (None, 0)
        }


def test_a_burst_is_answered_in_full_and_huge_commands_do_not_deafen_the_unit(broker):
    require("mosquitto")
    with unit_and_viewer(broker, Sensors(patient(), 0)) as viewer:
        for _ in range(25):
            viewer.send(b"x" * 300_000)
        for _ in range(150):
            viewer.send(command("silence", seconds=0))
        assert viewer.until(lambda: len(viewer.all("response", ok=True)) == 150)


@pytest.mark.parametrize("carries_on", [True, False])
def test_a_command_is_not_obeyed_again_after_a_restart(broker, tmp_path, monkeypatch, carries_on):
    monkeypatch.setattr(resume, "MAX_DOWNTIME_S", 600 if carries_on else -1)
    once = command("new_patient")
    for error in (None, "repeated"):
        with unit_and_viewer(broker, Sensors(patient(), 0), state_dir=tmp_path) as viewer:
            viewer.send(once)
            assert viewer.wait("response", id=once["id"])["error"] == error


def test_a_refused_command_may_come_again_and_once_obeyed_is_repeated_after_a_restart(
    broker, tmp_path, monkeypatch
):
    class Later(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(seconds=62)

    with unit_and_viewer(broker, Sensors(patient(), 0), state_dir=tmp_path) as viewer:
        viewer.ask("discharge")
        assert viewer.ask("standby", id="once")["error"] == "refused"
        viewer.ask("admit")
        viewer.send(once := command("standby", id="once"))
        viewer.until(lambda: len(viewer.all("response", id="once")) == 2)
        assert viewer.wait("response", id="once")["ok"]
    monkeypatch.setattr(pipeline_run, "datetime", Later)
    with unit_and_viewer(broker, Sensors(patient(), 0), state_dir=tmp_path) as viewer:
        later = Later.now(UTC).isoformat()
        assert viewer.ask("resume", time=later)["ok"]
        viewer.send(once)
        viewer.send(once | {"time": later})
        viewer.until(lambda: len(viewer.all("response", id="once")) == 2)
        assert [each["error"] for each in viewer.all("response", id="once")] == ["repeated"] * 2


def test_a_flood_from_the_broker_leaves_the_page_and_the_button_working(broker, tmp_path):
    require("mosquitto")
    panel, port = Annunciator(), free_port()
    page, url = (
        page_command("bed", PageConfig(port=port), tmp_path, False),
        f"http://127.0.0.1:{port}/api/beds/bed",
    )

    def on_page(**fields):
        request = Request(url, json.dumps(fields).encode(), {"Content-Type": "application/json"})
        with contextlib.suppress(OSError), build_opener(ProxyHandler({})).open(request) as answer:
            return json.load(answer)

    options = {"state_dir": tmp_path, "page_command": page, "annunciator": contextlib.nullcontext(panel)}
    with unit_and_viewer(broker, Sensors(with_lost_signal(0), 35), **options) as viewer:
        viewer.wait("status", sounding="medium")
        wait_until(lambda: on_page(type="silence", seconds=0), poll_s=0.1)
        for _ in range(260):
            viewer.send(command("mark", text="flood"))
            viewer.send(b"{")
        viewer.until(lambda: len(viewer.all("response", error="refused")) > 60)
        assert on_page(type="silence", seconds=30)["ok"]
        assert viewer.wait("status", silenced_s=30)["sounding"] is None
        panel.presses.append("press")
        viewer.wait("status", silenced_s=120)
        assert on_page(type="admit", label="B")["ok"]
        run = viewer.wait("status", label="B")["run"]
        panel.presses.append("hold")
        viewer.wait("status", stay=f"{run}-3")
        assert viewer.ask("silence", seconds=0)["error"] == "refused"
