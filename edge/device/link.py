"""The unit's link to the broker: a thread that connects, sends the outbox and listens for commands."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

import msgspec

from edge.config.broker import MqttConfig
from edge.device.blinding import blind_letter
from edge.device.link_thread import HEALTH_EVERY_S, LinkThread
from edge.mqtt.connection import ANSWER_TIMEOUT_S, Connection
from edge.mqtt.credentials import load_credentials
from edge.mqtt.faults import LinkError, Refused, denied
from edge.protocol.commands import MAX_BYTES
from edge.protocol.reports import Health, Response, Status
from edge.protocol.topics import topic
from edge.storage.outbox import Outbox
from edge.storage.outbox_file import Letter

log = logging.getLogger(__name__)

_STATUS_EVERY_S = 60.0
_IN_FLIGHT = 10  # few enough that a new alert is never far behind on a slow link
_MAX_WAITING_COMMANDS = 500
_MAX_RETRY_S = 5.0
_RESEND_DENIED_S = 60.0
# Some brokers deny a topic by hanging up. If that follows the first wave this soon, waves are paused.
_HANG_UP_S = 2.0
_WAVES_PAUSE_S = 600.0


class Link(LinkThread):
    _status: Status

    def __init__(self, mqtt: MqttConfig, outbox: Outbox, will: Status, health: Callable[[], Health]) -> None:
        self._address, self._credentials = mqtt.address, load_credentials(mqtt, will.device)
        super().__init__("link", _MAX_WAITING_COMMANDS, _MAX_RETRY_S)
        self.error: LinkError | None = None
        self.tried = threading.Event()
        self._outbox, self._will, self._health = outbox, will, health
        self._device, self._status = will.device, will
        self._responses: deque[Response] = deque(maxlen=_MAX_WAITING_COMMANDS)
        self._first_wave_at: float | None = None
        self._waves_paused_until = 0.0
        self._finishing = self.drained = False
        outbox.on_ready = self.wake

    def respond(self, response: Response) -> None:
        """For a refusal, which changed nothing and so is not stored."""
        self._responses.append(response)
        self.wake()

    def finish(self) -> None:
        """No more messages will come: `drained` turns true once the broker has them all."""
        self._finishing = True
        self.wake()

    def close(self, last_status: Status, timeout_s: float) -> None:
        """Gives what is waiting half the time to go out, then leaves `last_status` with the broker."""
        self.finish()
        deadline = time.monotonic() + timeout_s / 2
        while self._thread.is_alive() and not (self.drained or self.error) and time.monotonic() < deadline:
            time.sleep(0.01)
        self._status = last_status
        self._stop(timeout_s / 2)

    def _attempt(self) -> None:
        self._first_wave_at = None
        try:
            self._connect_and_serve()
        except LinkError as error:
            self._fail(error)
        except Exception as error:  # the link must outlive a fault in the library under it
            self._fail(LinkError(f"the link to the broker at {self._address} failed ({error!r})"))
        if not self._stopping.is_set():
            self._pause_waves_if_denied()
        self._outbox.connected(False)
        self.tried.set()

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
            self._waves.clear()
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
            now, finishing, stopping = time.monotonic(), self._finishing, self._stopping.is_set()
            if connection.answers or not in_flight:
                answered_at = now
            # A socket can look connected for many minutes after the path has gone. Only answers count.
            if now - answered_at > ANSWER_TIMEOUT_S:
                raise LinkError(f"the broker at {self._address} has stopped acknowledging messages")
            self._take_incoming(connection, in_flight)
            # Messages that the broker denied are sent again on a new connection.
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
                self._send_waves(connection)

            all_taken = self._outbox.all_taken and not letter
            if not in_flight:
                if stopping:
                    return
                self.drained = finishing and all_taken and not self.error
            connection.poll(1.0 if all_taken else 0.05, self._wakeups)
            self._clear_wakeups()

    def _send_waves(self, connection: Connection) -> None:
        while self._waves:
            payload, now = self._waves.popleft(), time.monotonic()
            if now >= self._waves_paused_until:
                self._first_wave_at = self._first_wave_at or now
                connection.publish_or_drop(topic(self._device, "waves"), payload)

    def _pause_waves_if_denied(self) -> None:
        if self._first_wave_at and time.monotonic() - self._first_wave_at < _HANG_UP_S:
            self._waves_paused_until = time.monotonic() + _WAVES_PAUSE_S
            log.warning(
                f"the broker hung up at the first message on {topic(self._device, 'waves')}, so none is "
                f"sent for {_WAVES_PAUSE_S / 60:.0f} minutes: allow that topic in its access list"
            )

    def _take_incoming(self, connection: Connection, in_flight: dict[int, Letter | str]) -> None:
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
