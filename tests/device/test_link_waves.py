import contextlib

from edge.config.broker import MqttConfig
from edge.device.link import Link
from edge.protocol.reports import Response, Status
from edge.storage.outbox import Outbox
from tests.support.brokers import Broker, require
from tests.support.subscriber import subscribe
from tests.support.units import TIMEOUT_S, wait_until

STATUS = Status(device="bed", run="r", state="online", source="live")
RESPONSE = Response(device="bed", run="r", id=None, ok=False, text="")


@contextlib.contextmanager
def linked(broker):
    link = Link(MqttConfig(url=broker.url), Outbox(None, 1_000_000), STATUS, lambda: STATUS)
    link.show(b"from before the connection")
    link.start()
    link.tried.wait(TIMEOUT_S)
    try:
        yield link
    finally:
        link.close(STATUS, 1)


def test_only_waves_that_are_made_while_connected_are_sent(broker):
    with subscribe(MqttConfig(url=broker.url), "nicp/bed/waves") as heard, linked(broker) as link:
        link.show(b"now")
        assert heard.get(TIMEOUT_S) == ("nicp/bed/waves", b"now")


def test_a_broker_that_hangs_up_on_waves_does_so_only_once(tmp_path, caplog):
    """As the first release's config does."""
    require("mosquitto")
    (rules := tmp_path / "acl").write_text("topic readwrite nicp/#\ntopic deny nicp/bed/waves\n")
    with (
        Broker(tmp_path, f"allow_anonymous true\nacl_file {rules}") as strict,
        subscribe(MqttConfig(url=strict.url), "nicp/bed/response") as heard,
        linked(strict) as link,
    ):
        link.show(b"denied")
        wait_until(lambda: "allow that topic" in caplog.text and not link.error)
        for _ in range(3):
            link.show(b"held back")
            link.respond(RESPONSE)
            assert heard.get(TIMEOUT_S)
    assert caplog.text.count("allow that topic") == 1
