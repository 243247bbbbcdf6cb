import functools
import logging
import socket

import pytest

from edge.config.broker import MqttConfig
from edge.device import link
from edge.device.broker_check import probe_broker
from edge.device.link import Link
from edge.device.pipeline_run import PipelineRun
from edge.errors import InputError
from edge.mqtt import connection
from edge.protocol.reports import Response, Status
from edge.steps import Advance
from edge.storage.outbox import Outbox
from edge.storage.outbox_file import Letter
from simulators.broker import free_port, local_broker
from tests.support import outage
from tests.support.brokers import Broker, Cable, FrugalBroker, require
from tests.support.subscriber import subscribe
from tests.support.units import (
    TIMEOUT_S,
    Sensors,
    Viewer,
    anonymous,
    command,
    live,
    patient,
    running,
    wait_until,
    with_lost_signal,
)


def numbered(viewer):
    return [message for message in viewer.heard if "seq" in message]


def test_after_an_outage_every_message_arrives_once(tmp_path):
    require("mosquitto", "mosquitto_sub")
    outcome = outage.measure(tmp_path, 1500)
    assert outcome.made >= 149
    assert (outcome.missing, outcome.repeated, outcome.newest_came_first) == (0, 0, True)


def test_on_reconnection_the_present_comes_before_the_backlog(broker, tmp_path):
    made = []
    with Cable(broker) as cable, Viewer(broker) as viewer:
        cable.unplugged = True
        source = live(Sensors(with_lost_signal(30), 85))
        with running(source, mqtt=MqttConfig(url=cable.url), state_dir=tmp_path, on_message=made.append):
            wait_until(lambda: len(made) == 9)
            cable.unplugged = False
            viewer.until(lambda: len(numbered(viewer)) == 9)
    alert, *summaries = numbered(viewer)
    assert alert["kind"] == "signal_lost"
    assert [summary["t"] for summary in summaries] == [80, 10, 20, 30, 40, 50, 60, 70]
    assert sorted(summaries, key=lambda s: s["time"]) == sorted(summaries, key=lambda s: s["seq"])
    assert viewer.all("health")[0]["backlog"] == 9
    assert viewer.all("status", state="online")[-1]["alerts"] == [anonymous(alert)]


@pytest.mark.parametrize("has_disk", [True, False])
def test_an_answer_outlasts_a_dead_link_and_comes_once_after_its_status_and_before_the_backlog(
    broker, tmp_path, monkeypatch, has_disk
):
    # amqtt may repeat the command after the reconnection, which would cut the link again.
    require("mosquitto")
    made, obey = [], PipelineRun.answer

    def obey_as_the_link_dies(run, received, t):
        cable.unplugged = True
        wait_until(lambda: not cable._peers)
        while run.summary_t < 300:
            run.apply(Advance(run.summary_t + 15))
        return obey(run, received, t)

    monkeypatch.setattr(PipelineRun, "answer", obey_as_the_link_dies)
    options = {"state_dir": tmp_path if has_disk else None, "on_message": made.append}
    with (
        Cable(broker) as cable,
        Viewer(broker) as viewer,
        running(live(Sensors(patient(), 0)), mqtt=MqttConfig(url=cable.url), **options),
    ):
        viewer.wait("health")
        viewer.send(command("patient", label="Kim"))
        wait_until(lambda: len(made) > 30)
        cable.unplugged = False
        viewer.until(lambda: len(numbered(viewer)) == len(made))
    (answer,) = viewer.all("response")
    place = viewer.heard.index
    assert place(viewer.all("status", label="Kim")[0]) < place(answer) < place(viewer.all("summary")[1])


def test_each_answer_follows_the_status_that_shows_its_effect(broker):
    with Viewer(broker) as viewer, running(live(Sensors(patient(), 0)), mqtt=MqttConfig(url=broker.url)):
        viewer.wait("health")
        for label in map(str, range(20)):
            answer = viewer.ask("patient", label=label)
            assert viewer.heard.index(viewer.all("status", label=label)[0]) < viewer.heard.index(answer)
    assert len(viewer.all("response")) == 20


def test_a_stalled_connection_is_found_out_by_its_missing_acknowledgements(broker, monkeypatch, caplog):
    monkeypatch.setattr(link, "ANSWER_TIMEOUT_S", 0.5)
    caplog.set_level("INFO", link.__name__)
    sensors = Sensors(patient(), 0)
    with (
        Cable(broker) as cable,
        Viewer(broker) as viewer,
        running(live(sensors), mqtt=MqttConfig(url=cable.url)),
    ):
        viewer.wait("health")
        cable.stalled, sensors.until_s = True, 45
        wait_until(lambda: "stopped acknowledging" in caplog.text)
        cable.stalled = False
        viewer.until(lambda: {message["seq"] for message in numbered(viewer)} == {1, 2, 3, 4})
        # Those may be the old connection's held bytes, and a unit that is not back yet gets no command.
        wait_until(lambda: "connected to the broker" in caplog.text.rpartition("stopped acknowledging")[2])
        assert viewer.ask("silence", seconds=0)["ok"]


def test_a_restarted_broker_gets_the_status_again_and_commands_work(broker):
    with running(live(Sensors(patient(), 0)), mqtt=MqttConfig(url=broker.url)):
        with Viewer(broker) as viewer:
            viewer.wait("status", state="online")
        broker.stop()
        broker.start()
        with Viewer(broker) as viewer:
            viewer.wait("status", state="online")
            assert viewer.ask("silence", seconds=0)["ok"]
    with Viewer(broker) as late:
        assert late.wait("status", state="offline")["reason"] == "stopped"


def test_a_fault_in_the_mqtt_library_costs_only_a_reconnection(broker, monkeypatch):
    faults, publish = [RuntimeError("bug")], connection.Connection.publish

    def fail_once(self, topic, payload, **options):
        if faults and topic.endswith("summary"):
            raise faults.pop()
        return publish(self, topic, payload, **options)

    monkeypatch.setattr(connection.Connection, "publish", fail_once)
    with Viewer(broker) as viewer, running(live(Sensors(patient(), 15)), mqtt=MqttConfig(url=broker.url)):
        assert viewer.wait("summary")["seq"] == 1
    assert not faults


def test_a_message_that_the_broker_denies_is_kept_until_it_is_allowed(tmp_path, caplog):
    require("mosquitto")
    (rules := tmp_path / "acl").write_text("topic readwrite nicp/#\ntopic deny nicp/bed/summary\n")
    unit = functools.partial(running, state_dir=tmp_path / "state")
    with (
        Broker(tmp_path, f"allow_anonymous true\nacl_file {rules}") as strict,
        unit(live(Sensors(patient(), 15)), mqtt=MqttConfig(url=strict.url)),
    ):
        wait_until(lambda: "does not let this unit publish to nicp/bed/summary" in caplog.text)
    with (
        Broker(tmp_path) as lenient,
        Viewer(lenient) as viewer,
        unit(live(Sensors(patient(), 0)), mqtt=MqttConfig(url=lenient.url)),
    ):
        assert viewer.wait("summary")["t"] == 10


def test_a_broker_that_speaks_only_mqtt_3_works_too():
    with (
        local_broker() as url,
        subscribe(MqttConfig(url=url), "nicp/bed/summary") as heard,
        running(live(Sensors(patient(), 15)), mqtt=MqttConfig(url=url)),
    ):
        assert b'"seq":1' in heard.get(TIMEOUT_S)[1]


def test_a_subscriber_carries_on_after_its_broker_restarts(broker, caplog):
    caplog.set_level(logging.WARNING)
    with subscribe(MqttConfig(url=broker.url), "nicp/bed/status") as heard:
        broker.stop()
        wait_until(lambda: "trying again" in caplog.text)
        broker.start()
        with running(live(Sensors(patient(), 0)), mqtt=MqttConfig(url=broker.url)):
            assert heard.get(TIMEOUT_S)[0] == "nicp/bed/status"


def test_a_port_with_no_broker_behind_it_is_named(broker, monkeypatch):
    with pytest.raises(InputError, match=r"cannot reach the broker at 127\.0\.0\.1:\d+ \(Connection refused"):
        probe_broker(MqttConfig(url=f"mqtt://127.0.0.1:{free_port()}"), "bed")
    monkeypatch.setattr(connection, "ANSWER_TIMEOUT_S", 0.2)
    with pytest.raises(InputError, match="TLS port"):
        probe_broker(MqttConfig(url=f"mqtts://127.0.0.1:{broker.port}"), "bed")
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(InputError, match="does not answer"):
        probe_broker(MqttConfig(url=f"mqtt://127.0.0.1:{mute.getsockname()[1]}"), "bed")


def test_a_broker_that_allows_one_message_at_a_time_gets_them_all():
    with FrugalBroker(1) as frugal, running(live(Sensors(patient(), 65)), mqtt=MqttConfig(url=frugal.url)):
        wait_until(lambda: sum(name.endswith("summary") for name, _ in frugal.published) == 6)
    assert frugal.most_unanswered == 1
    assert b'"reason":"stopped"' in frugal.published[-1][1]


def test_a_flood_of_refusals_does_not_hold_back_an_alert():
    outbox, unit = Outbox(None, 0), {"device": "bed", "run": "r"}
    outbox.put([Letter("nicp/bed/alert", b"{}", "a")], ["a"], None)
    will = Status(**unit, state="offline", source="live")
    with FrugalBroker(20) as frugal:
        link = Link(MqttConfig(url=frugal.url), outbox, will, dict)
        for _ in range(60):
            link.respond(Response(**unit, id=None, ok=False, text=""))
        link.start()
        wait_until(lambda: sum(name.endswith("response") for name, _ in frugal.published) == 60)
        link.close(will, 2)
    assert "nicp/bed/alert" in [name for name, _ in frugal.published[:10]]
