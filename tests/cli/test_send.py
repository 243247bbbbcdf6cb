import contextlib
import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
import typer

from edge.cli import send as module
from edge.cli.send import send
from edge.config.broker import MqttConfig
from edge.device import pipeline_run
from edge.errors import InputError
from edge.mqtt.connection import Connection
from edge.mqtt.credentials import Credentials
from tests.support.units import Sensors, Viewer, live, patient, running, wait_until


def test_the_answer_is_printed_and_only_an_obeyed_command_exits_0(broker, capsys, monkeypatch):
    def sent(kind, *keys):
        with pytest.raises(typer.Exit) as ended:
            send("bed", kind, list(keys), broker.url)
        return ended.value.exit_code, capsys.readouterr().out

    class SlowClock(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) - timedelta(days=3)

    with Viewer(broker) as viewer, running(live(Sensors(patient(), 0)), mqtt=MqttConfig(url=broker.url)):
        viewer.wait("status", state="online")
        assert sent("admit", "label=12", "child=true", "by=Kim")[0] == 0
        assert viewer.wait("status", label="12")["child"] is True
        assert "high ICP 25 mmHg" in sent("limits", "alerts.icp_high.limit=25")[1]
        assert "pressure 60 mmHg" in sent("limits", 'alerts={"cpp_low": {"limit": 60}}')[1]
        code, text = sent("calibrate", "icp_mmhg=20")
        assert code == 1 and "Wait for a usable signal" in text
        monkeypatch.setattr(pipeline_run, "datetime", SlowClock)
        assert sent("cuff", "sys_mmhg=120", "dia_mmhg=75")[0] == 0


def test_an_entry_is_withdrawn_by_the_id_that_was_told(broker, capsys, caplog):
    def sent(kind, *keys):
        caplog.clear()
        with pytest.raises(typer.Exit) as ended:
            send("bed", kind, list(keys), broker.url)
        assert ended.value.exit_code == 0 and "entry=" not in capsys.readouterr().out
        return re.findall(r"entry=\w+", caplog.text)

    caplog.set_level("INFO")
    sensors = Sensors(patient(), 0, roles=())
    with Viewer(broker) as viewer, running(live(sensors), mqtt=MqttConfig(url=broker.url)):
        viewer.wait("status", state="online")
        assert sent("admit", "child=true") == []
        assert "conditions" not in viewer.wait("response")["command"]
        sent("patient", "conditions=craniectomy,open_drain")
        viewer.wait("status", child=True, conditions=["craniectomy", "open_drain"])
        sent("patient", "conditions=", "child=false", "label=A")
        viewer.wait("status", child=False, conditions=[], label="A")
        [entry] = sent("velocities", "side=left", "sys_cm_s=70", "dia_cm_s=-15")
        assert viewer.until(lambda: viewer.all("status")[-1]["exams"])["left"]["fv_dia"] == -15
        sent("withdraw", entry)
        viewer.until(lambda: not viewer.all("status")[-1]["exams"])


def test_a_unit_that_is_not_there_is_named(broker, monkeypatch):
    monkeypatch.setattr(module, "ANSWER_S", 0.1)
    with pytest.raises(TimeoutError, match="bed-9 did not answer"):
        send("bed-9", "resume", None, broker.url)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["bed/#", "resume"], "DEVICE must be"),
        (["bed", "reboot"], "The commands are"),
        (["bed", "cuff", "90"], "not KEY=VALUE"),
        (["bed", "cuff", "mean=90"], "cuff takes by, stay, mean_mmhg"),
        (["bed", "cuff", "sys_mmhg=70", "dia_mmhg=120"], "must be above"),
        (["bed", "cuff", "sys_mmhg=120"], "both sys_mmhg and dia_mmhg"),
        (["bed", "patient", "conditions=drain"], "are craniectomy, open_drain"),
        (["bed", "limits", "alerts={"], "limits takes"),
        (["bed", "limits", "alerts=" + '{"a":' * 20_000], "limits takes"),
        (["bed", "limits", "alerts=1", "alerts.icp_high.limit=2"], "limits takes"),
        (["bed", "mark", "text=\udcff"], "mark takes"),
    ],
)
def test_a_bad_command_is_refused_before_anything_is_sent(arguments, words):
    with pytest.raises(InputError, match=words):
        send(*arguments[:2], arguments[2:], "not even a url")


FIRST, SECOND = {}, {"mode": "monitoring", "stay": "s"}


def to_earlier_unit(broker, status, line, error=None):
    """Gives the command as it reaches a unit whose status has only these later keys."""
    report = {"device": "bed", "run": "r"}
    status = report | {"type": "status", "state": "online", "source": "live", "alerts": []} | status
    unit = Connection(MqttConfig(url=broker.url).address, Credentials(None, None, None), "unit")
    with contextlib.closing(unit), ThreadPoolExecutor(1) as pool:
        unit.subscribe("nicp/bed/command")
        unit.publish("nicp/bed/status", json.dumps(status).encode(), retain=True)
        unit.await_consent("publish")
        kind, *keys = line.split()
        sending = pool.submit(send, "bed", kind, keys, broker.url)
        wait_until(lambda: unit.poll(0.02) or unit.received or (sending.done() and sending.result()))
        command = json.loads(unit.received[0].payload)
        answer = report | {"id": command["id"], "ok": not error, "error": error, "text": "Answered."}
        unit.publish("nicp/bed/response", json.dumps(answer).encode())
        assert sending.exception().exit_code == bool(error)
    return {key: value for key, value in command.items() if key not in ("v", "id", "time")}


@pytest.mark.parametrize(
    ("status", "line", "expected", "ignored"),
    [
        (FIRST, "silence seconds=9", {"type": "silence", "seconds": 9}, []),
        (FIRST, "mark text=a by=Kim stay=s", {"type": "mark", "text": "a"}, ["by, stay"]),
        (FIRST, "cuff sys_mmhg=120 dia_mmhg=60", {"type": "cuff", "mean_mmhg": 80}, []),
        (FIRST, "admit label=A child=true", {"type": "new_patient"}, ["label, child"]),
        (SECOND, "admit label=A by=Kim stay=s", {"type": "admit", "label": "A", "by": "Kim"}, []),
    ],
)
def test_an_earlier_release_gets_only_the_keys_that_it_knows(broker, caplog, status, line, expected, ignored):
    assert to_earlier_unit(broker, status, line) == expected
    assert re.findall("ignored these keys: (.*)", caplog.text) == ignored


@pytest.mark.parametrize(
    ("status", "line", "words"),
    [
        (FIRST, "standby", "cannot do 'standby'. Have the unit upgraded"),
        (SECOND, "reference icp_mmhg=14", "cannot do 'reference'"),
        (SECOND, "admit conditions=craniectomy", "cannot take conditions"),
        (SECOND, "discharge stay=other", "patient has changed"),
    ],
)
def test_what_an_earlier_release_cannot_do_is_not_sent(broker, status, line, words):
    with pytest.raises(InputError, match=words):
        to_earlier_unit(broker, status, line)


def test_a_valid_command_that_the_unit_cannot_read_is_put_down_to_its_release(broker, caplog):
    to_earlier_unit(broker, SECOND, "limits alerts.flow_poor.delay_s=30", "malformed")
    assert "upgrade it" in caplog.text
