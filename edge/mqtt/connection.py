"""One connection to the broker, driven by its owner's thread and never reused after a failure.

paho's own thread, queue and reconnection are left out: they hide failures and grow without limit.
"""

import contextlib
import itertools
import secrets
import select
import socket
import ssl
import time
from collections import deque
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.config.broker import Address
from edge.mqtt import faults
from edge.mqtt.credentials import Credentials
from edge.mqtt.faults import LinkError

ANSWER_TIMEOUT_S = 10.0
_KEEPALIVE_S = 10  # the broker sends the will after one and a half of these
_PROMPT_S = 0.3  # for the first greeting's answer, on top of twice the time that connecting took
_TLS_ALERT_S = 2.0
_MAX_PACKET_BYTES = 256 * 1024
_MAX_IN_FLIGHT = 20  # paho's own limit, beyond which it would queue messages out of sight
_V5 = MQTTProtocolVersion.MQTTv5
_V311 = MQTTProtocolVersion.MQTTv311


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Connection:
    def __init__(
        self,
        address: Address,
        credentials: Credentials,
        client_id: str,
        will: tuple[str, bytes] | None = None,
        *,
        session_s: int = 0,
    ) -> None:
        """After a lost connection, an MQTT 5 broker queues for this client id for `session_s`."""
        self.received: deque[Received] = deque()
        # The id of each publish that the broker has answered (0 for a subscribe), and why, if it said no.
        self.answers: deque[tuple[int, str | None]] = deque()
        # paho ignores MQTT 5's Receive Maximum, and a broker may hang up on one message more.
        self._receive_maximum = _MAX_IN_FLIGHT
        self._held: deque[tuple[int, str, bytes, bool]] = deque()
        self._id_by_packet: dict[int, int] = {}
        self._ids = itertools.count(1)
        self._address, self._credentials, self._session_s = address, credentials, session_s
        # Only MQTT 5 says when a publish is denied, so it is tried first. An older broker may misread that
        # CONNECT and hang up or wait for ever. An empty CONNECT tells it from one that is merely slow.
        try:
            verdict = self._greet(_V5, client_id, will, patient=False)
        except faults.NoVerdict:
            if credentials.tls and _refuses_certificate(address, credentials.tls):
                raise faults.certificate_refused(address) from None
            verdict = self._greet(_V5 if self._speaks_v5() else _V311, client_id, will)
        if verdict.value == faults.UNSUPPORTED_VERSION:
            verdict = self._greet(_V311, client_id, will)
        if verdict.is_failure:
            raise faults.turned_down(address, verdict)

    @property
    def reports_denials(self) -> bool:
        """A broker older than MQTT 5 acknowledges even a message that it denies."""
        return self._client.protocol == _V5

    @property
    def has_room(self) -> bool:
        """Whether `publish` would send now. The broker limits how many messages may await its answer."""
        return len(self._id_by_packet) + len(self._held) < self._receive_maximum

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Sends at QoS 1, as soon as there is room. Gives the id under which `answers` will list it."""
        message_id = next(self._ids)
        self._held.append((message_id, topic, payload, retain))
        self._send_held()
        return message_id

    def publish_or_drop(self, topic: str, payload: bytes) -> None:
        """Sends at QoS 0, with no answer, unless earlier bytes are still waiting for the network."""
        if not self._client.want_write():
            self._client.publish(topic, payload, qos=0)

    def subscribe(self, topic_filter: str, *, qos: int = 1, retain_as_published: bool = True) -> None:
        """Returns once the broker has agreed. Call it before the first publish.

        Without `retain_as_published`, a message counts as retained only if it is older than the subscription.
        """
        if self._client.protocol == _V5:
            options = SubscribeOptions(qos=qos, retainAsPublished=retain_as_published)
            self._client.subscribe(topic_filter, options=options)
        else:
            self._client.subscribe(topic_filter, qos=qos)
        self.await_consent(f"read {topic_filter}")

    def await_consent(self, action: str) -> None:
        """Waits for the answer to the one request that is open."""
        deadline = time.monotonic() + ANSWER_TIMEOUT_S
        while not self.answers:
            self._poll_until(deadline)
        if reason := self.answers.popleft()[1]:
            raise faults.denied(self._address, action, reason)

    def receive(self, timeout_s: float) -> Received | None:
        """The next message, or None if none comes in time."""
        deadline = time.monotonic() + timeout_s
        while not self.received and (remaining_s := deadline - time.monotonic()) > 0:
            self.poll(remaining_s)
        return self.received.popleft() if self.received else None

    def poll(self, timeout_s: float, wake: socket.socket | None = None) -> None:
        """Moves bytes both ways. Waits until some arrive, `wake` is readable, or the time is up."""
        client = self._client
        if (stream := client.socket()) is not None:
            if not (isinstance(stream, ssl.SSLSocket) and stream.pending()):
                poller = select.poll()
                poller.register(stream, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
                if wake:
                    poller.register(wake, select.POLLIN)
                poller.poll(max(timeout_s, 0) * 1000)
            try:
                failed = client.loop_read() or client.loop_write() or client.loop_misc()
            except Exception as error:  # paho lets its parser's errors through
                raise faults.not_mqtt(self._address) from error
            if not failed:
                self._send_held()
                return
        raise LinkError(f"the connection to the broker at {self._address} was lost")

    def close(self) -> None:
        """Says goodbye, so that the broker discards the will and the session."""
        ending = _properties(PacketTypes.DISCONNECT, SessionExpiryInterval=0)
        self._client.disconnect(
            properties=ending if self._session_s and self._client.protocol == _V5 else None
        )
        self.abort()

    def abort(self) -> None:
        if (stream := self._client.socket()) is not None:
            with contextlib.suppress(OSError):
                stream.close()

    def _send_held(self) -> None:
        while self._held and len(self._id_by_packet) < self._receive_maximum:
            message_id, topic, payload, retain = self._held.popleft()
            self._id_by_packet[self._client.publish(topic, payload, qos=1, retain=retain).mid] = message_id

    def _listen(self, client: Client) -> None:
        # No callback refers to `self`, so a dead connection is freed at once, without the garbage collector.
        received, answers, id_by_packet = self.received, self.answers, self._id_by_packet

        def on_message(_client: Client, _data: Any, message: MQTTMessage) -> None:
            received.append(Received(message.topic, bytes(message.payload), bool(message.retain)))

        def on_publish(_client: Client, _data: Any, packet: int, reason: ReasonCode, _: Any) -> None:
            # paho also calls this for a message at QoS 0, once it is written.
            if message_id := id_by_packet.pop(packet, None):
                answers.append((message_id, _refusal(reason)))

        def on_subscribe(_client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _: Any) -> None:
            answers.append((0, _refusal(reasons[0])))

        client.on_message, client.on_publish, client.on_subscribe = on_message, on_publish, on_subscribe

    def _speaks_v5(self) -> bool:
        try:
            verdict = self._greet(_V5, "", None)
        except faults.NoVerdict:
            return False
        self.close()
        return verdict.value != faults.UNSUPPORTED_VERSION

    def _greet(
        self,
        version: MQTTProtocolVersion,
        client_id: str,
        will: tuple[str, bytes] | None,
        patient: bool = True,
    ) -> ReasonCode:
        """Sends CONNECT, and gives the broker's answer. With no client id, it has no login or options."""
        credentials, address = self._credentials, self._address
        client = self._client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False
        )
        self._listen(client)
        verdicts: list[tuple[ReasonCode, Properties | None]] = []
        client.on_connect = lambda _client, _data, _flags, reason, limits: verdicts.append((reason, limits))
        complaints: deque[str] = deque(maxlen=4)
        # A TLS alert that comes after the handshake shows only in paho's log.
        client.on_log = lambda _client, _data, _level, text: complaints.append(text)
        client.connect_timeout = ANSWER_TIMEOUT_S
        if credentials.tls:
            client.tls_set_context(credentials.tls)
        if credentials.username and client_id:
            client.username_pw_set(credentials.username, credentials.password)
        if will:
            client.will_set(*will, qos=1, retain=True)
        options: dict[str, Any] = {}
        if version == _V5 and client_id:
            options["clean_start"] = not self._session_s
            options["properties"] = _properties(
                PacketTypes.CONNECT,
                MaximumPacketSize=_MAX_PACKET_BYTES,
                SessionExpiryInterval=self._session_s,
            )
        began = time.monotonic()
        try:
            client.connect(address.host, address.port, _KEEPALIVE_S, **options)
        except OSError as error:
            raise faults.unreachable(address, error) from None
        if isinstance(stream := client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        now = time.monotonic()
        deadline = now + (ANSWER_TIMEOUT_S if patient else _PROMPT_S + 2 * (now - began))
        with contextlib.suppress(LinkError):
            while not verdicts:
                self._poll_until(deadline)
        client.on_log = None
        if verdicts:
            verdict, limits = verdicts[0]
            self._receive_maximum = min(getattr(limits, "ReceiveMaximum", _MAX_IN_FLIGHT), _MAX_IN_FLIGHT)
            if verdict.is_failure:
                self.abort()
            return verdict
        self.abort()
        if any("SSL" in text and "alert" in text for text in complaints):
            raise faults.certificate_refused(address)
        if patient and time.monotonic() > deadline:
            raise faults.silent(address)
        raise faults.not_mqtt(address)

    def _poll_until(self, deadline: float) -> None:
        if (remaining_s := deadline - time.monotonic()) < 0:
            raise faults.silent(self._address)
        self.poll(remaining_s)


def connect_briefly(address: Address, credentials: Credentials) -> Connection:
    """With a random client id, so that it displaces no one's connection and leaves no session."""
    return Connection(address, credentials, f"nicp-{secrets.token_hex(8)}")


def _refuses_certificate(address: Address, tls: ssl.SSLContext) -> bool:
    """TLS 1.3 refuses after the handshake. A client that writes at once may lose that alert to a reset."""
    try:
        with (
            socket.create_connection((address.host, address.port), ANSWER_TIMEOUT_S) as plain,
            tls.wrap_socket(plain, server_hostname=address.host) as stream,
        ):
            stream.settimeout(_TLS_ALERT_S)
            stream.recv(1)
    except OSError as error:
        return faults.is_tls_alert(error)
    return False


def _refusal(reason: ReasonCode) -> str | None:
    return str(reason) if reason.is_failure else None


def _properties(packet_type: int, **values: int) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
