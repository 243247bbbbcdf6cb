import pytest

from edge.config.broker import MqttConfig
from edge.device import broker_check
from edge.device.broker_check import probe_broker
from edge.errors import InputError
from edge.mqtt import connection
from tests.deploy.ward_broker import (
    CERTIFICATE_PORT,
    PASSWORD_PORT,
    VIEWER,
    VIEWER_PORT,
    WardBroker,
    heard_until,
    publish,
)
from tests.support.brokers import Broker, require

on_both_ports = pytest.mark.parametrize("port", [PASSWORD_PORT, CERTIFICATE_PORT])


@pytest.fixture(scope="module")
def ward(mosquitto, tmp_path_factory):
    with WardBroker(mosquitto, tmp_path_factory.mktemp("ward")).enrol("bed-1", "bed-2", "bed-9") as broker:
        with (broker.folder / "ward.acl").open("a") as rules:
            rules.write("user bed-9\ntopic deny #\n")
        broker.start()
        yield broker


@on_both_ports
def test_a_check_sends_one_response_and_leaves_nothing_behind(ward, port):
    with ward.client(VIEWER, VIEWER_PORT, "nicp/#", "early") as early:
        probe_broker(MqttConfig(**ward.login("bed-1", port)), "bed-1")
        with ward.client(VIEWER, VIEWER_PORT, "nicp/#", "late") as late:
            publish(late, "nicp/bed-2/command")
            first, second = (
                [m.topic for m in heard_until(v, "nicp/bed-2/command")[:-1]] for v in (early, late)
            )
    assert (first, second) == (["nicp/bed-1/response"], [])


@on_both_ports
def test_another_units_login_fails_without_cutting_that_unit_off(ward, port):
    with ward.client("bed-2", port) as at_work:
        with pytest.raises(InputError, match="logs in as bed-2, which may not publish as bed-1"):
            probe_broker(MqttConfig(**ward.login("bed-2", port)), "bed-1")
        publish(at_work, "nicp/bed-2/summary")


@on_both_ports
def test_a_unit_that_was_shut_out_fails(ward, port):
    with pytest.raises(InputError, match="does not let this unit publish to nicp/bed-9/"):
        probe_broker(MqttConfig(**ward.login("bed-9", port)), "bed-9")


def test_under_any_other_authority_the_broker_decides(ward, monkeypatch):
    monkeypatch.setattr(broker_check, "_WARD_AUTHORITY", "another")
    with pytest.raises(InputError, match="does not let this unit publish to nicp/bed-1/"):
        probe_broker(MqttConfig(**ward.login("bed-2", CERTIFICATE_PORT)), "bed-1")


def test_with_no_mqtt_5_the_message_must_come_back(tmp_path, monkeypatch):
    require("mosquitto")
    monkeypatch.setattr(connection.Connection, "_greet", speaking_only_mqtt_3(connection.Connection._greet))
    (rules := tmp_path / "acl").write_text("topic read nicp/#\ntopic write nicp/allowed/#\n")
    with Broker(tmp_path, f"allow_anonymous true\nmax_queued_messages 10\nacl_file {rules}") as old:
        probe_broker(MqttConfig(url=old.url), "allowed")
        monkeypatch.setattr(broker_check, "_ECHO_S", 0.2)
        with pytest.raises(InputError, match="none came back"):
            probe_broker(MqttConfig(url=old.url), "denied")


def speaking_only_mqtt_3(greet):
    return lambda self, _version, *rest, **options: greet(self, connection._V311, *rest, **options)
