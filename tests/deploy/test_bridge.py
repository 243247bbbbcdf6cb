import contextlib
import json
import shutil

import pytest

from tests.deploy.ward_broker import (
    PASSWORD_PORT,
    VIEWER,
    VIEWER_PORT,
    WardBroker,
    heard_until,
    publish,
    replay,
)
from tests.support.units import wait_until

STATE = "nicp-bridge/ward-1"


@pytest.fixture
def hospital(mosquitto, tmp_path):
    """Any broker would do. In this one, the bridge and the viewer may do everything."""
    broker = WardBroker(mosquitto, tmp_path / "hospital").enrol("ward-1")
    rules = [f"user {login}\ntopic readwrite #\n" for login in ("ward-1", VIEWER)]
    (broker.folder / "ward.acl").write_text("".join(rules))
    yield broker
    broker.stop()


@pytest.fixture
def ward(mosquitto, tmp_path, hospital):
    broker = WardBroker(mosquitto, tmp_path / "ward").enrol("bed-1")
    shutil.copy(hospital.folder / "ca.crt", broker.folder / "hospital-ca.crt")
    address = f"127.0.0.1:{hospital.ports[PASSWORD_PORT]}"
    broker.add("bridge.conf", {"broker.hospital.example:8883": address, "CHANGE-ME": "secret of ward-1"})
    yield broker
    broker.stop()


@contextlib.contextmanager
def bridged(hospital, ward):
    """Starts both, and gives a listener at the hospital once the bridge is up."""
    hospital.start()
    with hospital.client(VIEWER, VIEWER_PORT, "#") as listener:
        ward.start()
        assert heard_until(listener, STATE)[-1].payload == b"1"
        yield listener


def test_a_units_messages_reach_the_hospital_but_no_command_comes_back(hospital, ward, tmp_path):
    with bridged(hospital, ward) as listener, ward.client(VIEWER, VIEWER_PORT, "nicp/#") as viewer:
        publish(listener, "nicp/bed-1/command")
        result = replay(tmp_path, "bed-1", ward.login("bed-1"))
        assert result.returncode == 0, result.stderr
        with ward.client("bed-1", PASSWORD_PORT) as unit:
            publish(unit, "nicp/bed-1/response")
        forwarded = heard_until(listener, "nicp/bed-1/response")
        assert "nicp/bed-1/command" not in {m.topic for m in heard_until(viewer, "nicp/bed-1/response")}
    assert [json.loads(m.payload)["t"] for m in forwarded if m.topic == "nicp/bed-1/summary"] == [10, 20, 30]
    assert {"nicp/bed-1/status", "nicp/bed-1/health"} <= {message.topic for message in forwarded}


def test_the_hospital_is_told_when_the_ward_goes(hospital, ward):
    with bridged(hospital, ward) as listener:
        ward.stop()
        assert heard_until(listener, STATE)[-1].payload == b"0"


@pytest.mark.parametrize("was_ever_up", [True, False])
def test_nothing_is_lost_in_an_outage_during_which_the_ward_restarts(hospital, ward, was_ever_up):
    if was_ever_up:
        with bridged(hospital, ward):
            hospital.stop()
    else:
        ward.start()
    sent = [b"%d" % number for number in range(1200)]
    for half in (sent[:600], sent[600:]):
        with ward.client("bed-1", PASSWORD_PORT) as unit:
            for payload in half:
                publish(unit, "nicp/bed-1/summary", payload)
        ward.stop()
        if half[0] == sent[0]:
            ward.start()
    hospital.start()
    with hospital.client(VIEWER, VIEWER_PORT, "nicp/#") as listener:
        ward.start()
        heard = listener.received
        wait_until(lambda: listener.poll(0.05) or (heard and heard[-1].payload == sent[-1]), poll_s=0)
    assert [message.payload for message in heard] == sent


def test_the_bridges_queue_outlasts_an_outage_that_ends_a_viewers_session(hospital, ward):
    hospital.start()
    with hospital.client(VIEWER, VIEWER_PORT, "#") as listener:
        ward.start(with_false_clock=True)
        heard_until(listener, STATE)
    hospital.stop()
    ward.abandon_session("gone")
    with ward.client("bed-1", PASSWORD_PORT) as unit:
        publish(unit, "nicp/bed-1/alert", b"raised")
    ward.set_clock(hours_ahead=48)
    wait_until(lambda: "Expiring client gone" in ward.log())
    ward.stop()
    hospital.start()
    with hospital.client(VIEWER, VIEWER_PORT, "nicp/#") as listener:
        ward.start()
        assert heard_until(listener, "nicp/bed-1/alert")[-1].payload == b"raised"
