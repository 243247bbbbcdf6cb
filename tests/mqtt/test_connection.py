import contextlib

import pytest

from edge.config.broker import MqttConfig
from edge.mqtt.connection import Connection
from edge.mqtt.credentials import Credentials
from tests.support.brokers import Cable, FrugalBroker, require
from tests.support.units import wait_until


@pytest.mark.parametrize(("leave", "first"), [(Connection.abort, b"while away"), (Connection.close, b"back")])
def test_a_session_outlasts_a_lost_connection_but_not_a_goodbye(broker, leave, first):
    require("mosquitto")
    target = MqttConfig(url=broker.url).address, Credentials(None, None, None)
    viewer = Connection(*target, "viewer", session_s=600)
    viewer.subscribe("t")
    leave(viewer)
    with contextlib.closing(Connection(*target, "unit")) as unit:
        unit.publish("t", b"while away")
        unit.await_consent("publish")
        with contextlib.closing(Connection(*target, "viewer", session_s=600)) as viewer:
            viewer.subscribe("t")
            viewer.publish("t", b"back")
            assert wait_until(lambda: viewer.poll(0.05) or viewer.received)[0].payload == first


def connect(broker):
    address = MqttConfig(url=broker.url).address
    return contextlib.closing(Connection(address, Credentials(None, None, None), "unit"))


@pytest.mark.parametrize("allowed", [1, 3])
def test_no_more_messages_await_an_answer_than_the_broker_allows(allowed):
    payloads = [b"%d" % number for number in range(8)]
    with FrugalBroker(allowed) as broker, connect(broker) as unit:
        ids = [unit.publish("t", payload) for payload in payloads]
        assert not unit.has_room
        wait_until(lambda: unit.poll(0.05) or len(unit.answers) == len(ids), poll_s=0)
        assert unit.has_room and list(unit.answers) == [(each, None) for each in ids]
    assert broker.published == [("t", payload) for payload in payloads]
    assert broker.most_unanswered == allowed


def test_a_message_at_qos_0_arrives_and_gets_no_answer(broker):
    with connect(broker) as unit:
        unit.subscribe("t")
        unit.publish_or_drop("t", b"wave")
        assert wait_until(lambda: unit.poll(0.05) or unit.received)[0].payload == b"wave"
        assert not unit.answers


def test_messages_at_qos_0_do_not_pile_up_behind_a_stalled_network(broker):
    with Cable(broker) as cable, connect(cable) as unit:
        unit.subscribe("t", qos=0)
        cable.stalled = True
        for _ in range(1000):
            unit.publish_or_drop("t", bytes(50_000))
        cable.stalled = False
        unit.publish("t", b"last")
        wait_until(lambda: unit.poll(0.05) or b"last" in (m.payload for m in unit.received), poll_s=0)
    assert len(unit.received) < 500
