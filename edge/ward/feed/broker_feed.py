"""A viewer's link to the broker: a thread that listens to every unit, and sends commands."""

import logging
import secrets
import threading
from collections.abc import Callable
from typing import Self

import msgspec

from edge.config.broker import MqttConfig
from edge.errors import InputError
from edge.mqtt.connection import Connection, Received
from edge.mqtt.credentials import load_credentials
from edge.mqtt.faults import LinkError, Refused
from edge.protocol.reports import Response
from edge.protocol.topics import topic
from edge.ward.feed import inbox
from edge.ward.feed.outgoing import CommandSender
from edge.ward.views.display import printable

log = logging.getLogger(__name__)

_POLL_S = 0.1
_SESSION_S = 3600  # how long the broker is asked to keep messages for a viewer that is cut off
_LASTING_SESSION_S = 72 * 3600  # and for one that has a state directory
# The other topics are of use only while they are new. They go at QoS 0, which no broker keeps.
_KEPT = ("summary", "alert", "response")
# A viewer reconnects sooner than the units do, or a broker that keeps nothing would lose their backlogs.
_RETRY_S = 0.1
_REFUSED_RETRY_S = 5.0
_CLOSE_S = 1.0


class BrokerFeed(CommandSender):
    """Entering it connects. `on_link` is told what is wrong with the link, and None once nothing is.

    With a `lasting_name`, the broker keeps what comes after the end for the next feed of that name.
    """

    def __init__(
        self,
        mqtt: MqttConfig,
        on_message: Callable[[Received], None],
        on_link: Callable[[str | None], None],
        lasting_name: str | None = None,
    ) -> None:
        super().__init__()
        self._on_message = on_message
        self._address, self._credentials = mqtt.address, load_credentials(mqtt, None)
        self._client_id = f"nicp-viewer-{lasting_name or secrets.token_hex(5)}"
        self._on_link, self._lasting = on_link, lasting_name is not None
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        """Only a refusal is fatal, since a broker that is away may be starting."""
        connection = None
        try:
            connection = self._connect()
        except Refused as error:
            raise InputError(str(error)) from None
        except LinkError as error:
            self._report(str(error))
        self._thread = threading.Thread(target=self._listen, args=[connection], name="feed", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join(_CLOSE_S)

    def _connect(self) -> Connection:
        session_s = _LASTING_SESSION_S if self._lasting else _SESSION_S
        connection = Connection(self._address, self._credentials, self._client_id, session_s=session_s)
        try:
            for name in sorted(inbox.TOPICS, key=lambda name: name != "status"):
                connection.subscribe(f"nicp/+/{name}", qos=int(name in _KEPT), retain_as_published=False)
        except LinkError:
            self._end(connection.abort, connection)
            raise
        self._report(None)
        return connection

    def _listen(self, connection: Connection | None) -> None:
        while not self._closed.is_set():
            try:
                connection = connection or self._connect()
                self._serve(connection)
            except Exception as error:  # whatever fails, the viewer must say so and try again
                self._report(str(error) if isinstance(error, LinkError) else f"the link failed ({error!r})")
                if connection:
                    self._end(connection.abort, connection)
                connection = None
                self._closed.wait(_REFUSED_RETRY_S if isinstance(error, Refused) else _RETRY_S)
        if connection:
            self._end(connection.abort if self._lasting else connection.close, connection)

    def _end(self, ending: Callable[[], None], connection: Connection) -> None:
        """Passes on what is still unread. The broker has had its acknowledgement, and will not resend it."""
        ending()
        self._drain(connection)

    def _drain(self, connection: Connection) -> None:
        while connection.received:
            self._on_message(connection.received.popleft())

    def _serve(self, connection: Connection) -> None:
        in_flight: dict[int, tuple[str, str]] = {}
        while not self._closed.is_set():
            self._drain(connection)
            while connection.has_room and self.unsent:
                device, command_id, payload = self.unsent.popleft()
                if command_id is None:
                    connection.publish_or_drop(topic(device, "command"), payload)
                else:
                    in_flight[connection.publish(topic(device, "command"), payload)] = device, command_id
            while connection.answers:
                mid, refusal = connection.answers.popleft()
                if (key := in_flight.pop(mid, None)) and refusal:
                    self._refuse(*key, f"Not sent: the broker refused the command ({refusal}).")
            connection.poll(_POLL_S)

    def _refuse(self, device: str, command_id: str, text: str) -> None:
        response = Response(device=device, run="broker", id=command_id, ok=False, text=text)
        self._on_message(Received(topic(device, "response"), msgspec.json.encode(response), False))

    def _report(self, problem: str | None) -> None:
        problem = problem and printable(problem)
        if problem != self.problem:
            log.info("%s", f"{problem}. Trying again." if problem else "the broker is back")
        self.problem = problem
        self._on_link(problem)
