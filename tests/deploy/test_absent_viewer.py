"""What the shipped broker keeps for a viewer that is cut off."""

import contextlib

import pytest

from edge.config.broker import MqttConfig
from edge.ward.feed.broker_feed import BrokerFeed
from tests.deploy.ward_broker import (
    CERTIFICATE_PORT,
    PASSWORD_PORT,
    VIEWER,
    VIEWER_PORT,
    WardBroker,
    connect,
    heard_until,
    publish,
)
from tests.support.brokers import Cable
from tests.support.units import wait_until


@pytest.fixture
def ward(mosquitto, tmp_path):
    with WardBroker(mosquitto, tmp_path).enrol("bed-1", "bed-2") as broker:
        yield broker


@pytest.mark.parametrize("meanwhile", [None, "reload", "restart"])
def test_the_wards_page_loses_nothing_while_its_cable_is_out(ward, meanwhile):
    ward.start()
    heard, sent = [], []
    with Cable(port=ward.ports[VIEWER_PORT]) as cable:
        login = ward.login(VIEWER, VIEWER_PORT) | {"url": cable.url.replace("mqtt:", "mqtts:")}
        with BrokerFeed(MqttConfig(**login), heard.append, lambda _problem: None) as feed:
            cable.unplugged = True
            wait_until(lambda: feed.problem)
            if meanwhile:
                getattr(ward, meanwhile)()
            for name, port in {"bed-1": PASSWORD_PORT, "bed-2": CERTIFICATE_PORT}.items():
                with ward.client(name, port) as unit:
                    for number in range(30):
                        sent.append((f"nicp/{name}/{'summary' if number % 5 else 'alert'}", b"%d" % number))
                        publish(unit, *sent[-1])
            cable.unplugged = False
            wait_until(lambda: not feed.problem)
            with ward.client("bed-1", PASSWORD_PORT) as unit:
                publish(unit, "nicp/bed-1/health", b"last")
            wait_until(lambda: heard and heard[-1].payload == b"last")
    assert [(message.topic, message.payload) for message in heard[:-1]] == sent


def test_a_session_is_kept_for_12_hours_and_holds_no_waves(ward):
    ward.start(with_false_clock=True)
    ward.abandon_session("early")
    ward.set_clock(hours_ahead=2)
    ward.abandon_session("late")
    with ward.client("bed-1", PASSWORD_PORT) as unit:
        unit.publish_or_drop("nicp/bed-1/waves", b"samples")
        publish(unit, "nicp/bed-1/alert", b"raised")
    ward.set_clock(hours_ahead=13)
    wait_until(lambda: "Expiring client early" in ward.log())
    assert "Expiring client late" not in ward.log()
    with contextlib.closing(connect(ward.login(VIEWER, VIEWER_PORT), "late", session_s=1)) as viewer:
        assert [message.payload for message in heard_until(viewer, "nicp/bed-1/alert")] == [b"raised"]
