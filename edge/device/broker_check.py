"""For `nicp check`: proves that a unit may publish, without cutting off a unit that is at work."""

import contextlib
import re
import ssl
import time
from pathlib import Path

from msgspec import json

from edge.config.broker import MqttConfig
from edge.mqtt.connection import Connection, connect_briefly
from edge.mqtt.credentials import Credentials, load_credentials
from edge.mqtt.faults import LinkError, Refused
from edge.protocol.reports import Response
from edge.protocol.topics import topic

_ECHO_S = 3.0
# As deploy/mosquitto/certificate.sh names it.
_WARD_AUTHORITY = "nicp ward authority"
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)
# In DER: the object id of a common name, then the tag and the length of its text.
_COMMON_NAME = re.compile(rb"\x06\x03\x55\x04\x03[\x0c\x13](.)", re.DOTALL)


def probe_broker(mqtt: MqttConfig, device: str) -> None:
    """Publishes one answer to no command, which no page shows and the broker does not retain."""
    text = "This is a test by nicp check. No command was sent."
    payload = json.encode(Response(device=device, run="check", id=None, ok=False, text=text))
    responses = topic(device, "response")
    credentials = load_credentials(mqtt, device)
    _refuse_anothers_login(mqtt, credentials, device)
    with contextlib.closing(connect_briefly(mqtt.address, credentials)) as connection:
        connection.subscribe(topic(device, "command"))
        if not connection.reports_denials:
            with contextlib.suppress(Refused):
                connection.subscribe(responses)
        connection.publish(responses, payload)
        connection.await_consent(f"publish to {responses}")
        if not (connection.reports_denials or _comes_back(connection, payload)):
            raise LinkError(
                f"the broker at {mqtt.address} speaks no MQTT 5, so it does not say whether it took a "
                f"message, and none came back: let this login both publish to and read {responses}"
            )


def _comes_back(connection: Connection, payload: bytes) -> bool:
    deadline = time.monotonic() + _ECHO_S
    while message := connection.receive(deadline - time.monotonic()):
        if message.payload == payload:
            return True
    return False


def _refuse_anothers_login(mqtt: MqttConfig, credentials: Credentials, device: str) -> None:
    """A ward's broker gives each login one connection, so merely trying another unit's would cut it off.

    Other brokers may name their logins as they like, so there only the attempt can tell.
    """
    if not mqtt.ca_file or _WARD_AUTHORITY not in _common_names(mqtt.ca_file):
        return
    names = _common_names(mqtt.cert_file) if mqtt.cert_file else []
    key, login = ("cert_file", names[-1]) if names else ("username", credentials.username)
    if login not in (None, device):
        raise Refused(
            f"{key} logs in as {login}, which may not publish as {device}: "
            "give this unit its own certificate or password, or correct its device name"
        )


def _common_names(path: str) -> list[str]:
    """Of the file's first certificate: its issuer's, then its own. `ssl` decodes only a peer's."""
    pem = _PEM.search(Path(path).read_text("ascii", "ignore"))
    der = ssl.PEM_cert_to_DER_cert(pem[0]) if pem else b""
    return [der[m.end() :][: ord(m[1])].decode(errors="replace") for m in _COMMON_NAME.finditer(der)]
