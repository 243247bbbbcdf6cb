"""The unit's link to the broker: a thread that connects, sends the outbox and listens for commands."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

import msgspec

from edge.config.broker import MqttConfig
from edge.device.bell import Bell
from edge.device.blinding import blind_letter
from edge.errors import InputError
from edge.mqtt.connection import ANSWER_TIMEOUT_S, Connection, Received
from edge.mqtt.credentials import load_credentials
from edge.mqtt.faults import LinkError, Refused, denied
from edge.mqtt.live_stream import LiveStream
from edge.mqtt.probe import probe
from edge.protocol.commands import MAX_BYTES
from edge.protocol.reports import Health, Response, Status
from edge.protocol.topics import topic
from edge.storage.outbox import Outbox
from edge.storage.outbox_file import Letter

log = logging.getLogger(__name__)

HEALTH_EVERY_S = 5.0
_STATUS_EVERY_S = 60.0
_IN_FLIGHT = 10  # few enough that a new alert is never far behind on a slow link
_MAX_WAITING_COMMANDS = 500
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 5.0
_RESEND_DENIED_S = 60.0


def probe_broker(mqtt: MqttConfig, device: str) -> None:
    """Proves that the unit can publish under its own name, by an answer to no command, which is not shown."""
    text = "This is a test by nicp check. No command was sent."
    payload = msgspec.json.encode(Response(device=device, run="check", id=None, ok=False, text=text))
    try:
        probe(mqtt, device, reads=topic(device, "command"), writes=topic(device, "response"), payload=payload)
    except LinkError as error:
        raise InputError(str(error)) from None


class Link:
    def __init__(self, mqtt: MqttConfig, outbox: Outbox, will: Status, health: Callable[[], Health]) -> None:
        self.commands: deque[Received] = deque(maxlen=_MAX_WAITING_COMMANDS)
        self.error: LinkError | None = None
        self.tried = threading.Event()
        self._address, self._credentials = mqtt.address, load_credentials(mqtt, will.device)
        self._outbox, self._will, self._health = outbox, will, health
        self._device = will.device
        self._status = will
        self._responses: deque[Response] = deque(maxlen=_MAX_WAITING_COMMANDS)
        self._waves = LiveStream(topic(will.device, "waves"))
        self._finishing = self._stopping = self.drained = False
        self._stopped = threading.Event()
        self._bell = Bell()
        self._thread = threading.Thread(target=self._run, name="link", daemon=True)
        outbox.on_ready = self._bell.ring

    def start(self) -> None:
        self._thread.start()

    def set_status(self, status: Status) -> None:
        self._status = status
        self._bell.ring()

    def respond(self, response: Response) -> None:
        """For a refusal, which changed nothing and so is not stored."""
        self._responses.append(response)
        self._bell.ring()

    def show(self, waves: bytes) -> None:
        """Sends live samples if the link has room for them now. They are never kept."""
        self._waves.offer(waves)
        self._bell.ring()

    def finish(self) -> None:
        """No more messages will come: `drained` turns true once the broker has them all."""
        self._finishing = True
        self._bell.ring()

    def close(self, last_status: Status, timeout_s: float) -> None:
        """Gives what is waiting half the time to go out, then leaves `last_status` with the broker."""
        self.finish()
        deadline = time.monotonic() + timeout_s / 2
        while self._thread.is_alive() and not (self.drained or self.error) and time.monotonic() < deadline:
            time.sleep(0.01)
        self._status, self._stopping = last_status, True
        self._stopped.set()
        self._bell.ring()
        if self._thread.is_alive():
            self._thread.join(timeout_s / 2)
        if not self._thread.is_alive():
            self._bell.close()

    def _run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._stopping:
            began = time.monotonic()
            try:
                self._connect_and_serve()
            except LinkError as error:
                self._fail(error)
            except Exception as error:  # the link must outlive a fault in the library under it
                self._fail(LinkError(f"the link to the broker at {self._address} failed ({error!r})"))
            if not self._stopping:
                self._waves.on_loss()
            self._outbox.connected(False)
            self.tried.set()
            lasted = time.monotonic() - began > _LAST_RETRY_S
            retry_s = _FIRST_RETRY_S if lasted else min(2 * retry_s, _LAST_RETRY_S)
            self._stopped.wait(retry_s)

    def _fail(self, error: LinkError) -> None:
        # A replay that is refused ends, with this as its error.
        fatal = isinstance(error, Refused) and self._will.source == "replay"
        if str(error) != str(self.error) and not fatal:
            log.warning("%s. Messages wait meanwhile.", error)
        self.error = error.with_traceback(None)

    def _connect_and_serve(self) -> None:
        # With one client id for all runs, the broker ends a dead connection and sends its will before the
        # new status, never after.
        will = (topic(self._device, "status"), msgspec.json.encode(self._will))
        connection = Connection(self._address, self._credentials, f"nicp-{self._device}", will)
        try:
            # With no session QoS 1 adds nothing, and Mosquitto 2.0.11 stops sending at QoS 1 once it has
            # held back 20 messages as too large.
            connection.subscribe(topic(self._device, "command"), qos=0)
            status = self._status
            connection.publish(will[0], msgspec.json.encode(status), retain=True)
            connection.await_consent(f"publish to {will[0]}")
            # Whoever was warned of the loss must hear that it is over.
            level = logging.WARNING if self.error else logging.INFO
            log.log(level, "connected to the broker at %s", self._address)
            self.error = None
            self._waves.on_connect()
            self._outbox.connected(True)
            self.tried.set()
            self._serve(connection, status)
            connection.close()
        finally:
            connection.abort()

    def _serve(self, connection: Connection, status: Status) -> None:
        in_flight: dict[int, Letter | str] = {}
        refusals = topic(self._device, "response")

        def has_room() -> bool:
            return len(in_flight) < _IN_FLIGHT and connection.has_room

        def send(name: str, report: Status | Health | Response) -> None:
            payload = msgspec.json.encode(report)
            in_flight[connection.publish(name, payload, retain=isinstance(report, Status))] = name

        letter: Letter | None = None
        began = answered_at = status_at = health_due = time.monotonic()
        while True:
            now, finishing, stopping = time.monotonic(), self._finishing, self._stopping
            if connection.answers or not in_flight:
                answered_at = now
            # A socket can look connected for many minutes after the path has gone. Only answers count.
            if now - answered_at > ANSWER_TIMEOUT_S:
                raise LinkError(f"the broker at {self._address} has stopped acknowledging messages")
            self._settle(connection, in_flight)
            if self.error and now - began > _RESEND_DENIED_S and not in_flight and self._outbox.all_taken:
                return

            if has_room() and (status is not self._status or now - status_at > _STATUS_EVERY_S):
                status, status_at = self._status, now
                send(topic(self._device, "status"), status)
            # Half the room at most, so that a flood of bad commands cannot hold back an alert.
            while self._responses and has_room() and [*in_flight.values()].count(refusals) < _IN_FLIGHT // 2:
                send(refusals, self._responses.popleft())
            if now >= health_due and has_room():
                health_due = now + HEALTH_EVERY_S
                send(topic(self._device, "health"), self._health())
            # A letter waits for the status that was set before it was made, which shows its effect.
            while has_room() and not stopping and (letter := letter or self._outbox.take()):
                if status is not self._status:
                    break
                if payload := blind_letter(letter.payload) if self._will.blind else letter.payload:
                    in_flight[connection.publish(letter.topic, payload)] = letter
                else:
                    self._outbox.acknowledge(letter)
                letter = None
            if len(in_flight) < _IN_FLIGHT:
                self._waves.send(connection)

            all_taken = self._outbox.all_taken and not letter
            if not in_flight:
                if stopping:
                    return
                self.drained = finishing and all_taken and not self.error
            connection.poll(1.0 if all_taken else 0.05, self._bell.socket)
            self._bell.quieten()

    def _settle(self, connection: Connection, in_flight: dict[int, Letter | str]) -> None:
        # One byte over the limit is enough to tell that a command is oversized.
        self.commands.extend(r._replace(payload=r.payload[: MAX_BYTES + 1]) for r in connection.received)
        connection.received.clear()
        while connection.answers:
            mid, refusal = connection.answers.popleft()
            sent = in_flight.pop(mid)
            if refusal:
                # It stays in the outbox, and does not hold up the others.
                name = sent.topic if isinstance(sent, Letter) else sent
                if not self.error:
                    self._fail(denied(self._address, f"publish to {name}", refusal))
            elif isinstance(sent, Letter):
                self._outbox.acknowledge(sent)
