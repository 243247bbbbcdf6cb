"""Commands on their way to units, and the answers that are awaited. Each kind of feed carries them."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from typing import NamedTuple

import msgspec

from edge.mqtt.connection import Received
from edge.protocol.commands import Command
from edge.protocol.reports import Response
from edge.protocol.waves import LEASE_S, AskForWaves
from edge.ward.feed import dialect, inbox
from edge.ward.views.wording import printable


class Answer(NamedTuple):
    ok: bool
    text: str


class CommandSender:
    def __init__(self, on_message: Callable[[Received], None]) -> None:
        # What is wrong with the link, or None.
        self.problem: str | None = None
        self._on_message = on_message
        self._unsent: deque[tuple[str, str | None, bytes]] = deque()
        self._awaited: dict[tuple[str, str | None], Future[Answer]] = {}
        self._waves_asked_at: dict[str, float] = {}

    @contextlib.contextmanager
    def asking(self, device: str, command: Command) -> Iterator[Future[Answer]]:
        """The unit's answer, if it comes. A command still unsent at the end of the block is never sent."""
        answer = self._awaited[device, command.id] = Future()
        if self.problem:
            answer.set_result(Answer(False, "Not sent: there is no connection to the broker."))
        else:
            self._unsent.append((device, command.id, dialect.encode(command)))
        try:
            yield answer
        finally:
            del self._awaited[device, command.id]

    def ask_for_waves(self, device: str) -> None:
        """Call it for as long as someone looks."""
        now = time.monotonic()
        if not self.problem and now - self._waves_asked_at.get(device, -LEASE_S) > LEASE_S / 4:
            self._waves_asked_at[device] = now
            self._unsent.append((device, None, msgspec.json.encode(AskForWaves())))

    def _next_to_send(self) -> tuple[str, str | None, bytes] | None:
        """The device, the command's id if an answer is awaited, and the payload."""
        while self._unsent:
            device, command_id, _ = unsent = self._unsent.popleft()
            if command_id is None or (device, command_id) in self._awaited:
                return unsent
        return None

    def _receive(self, received: Received) -> None:
        self._on_message(received)
        if received.topic.endswith("/response") and inbox.sender(received.topic):
            with contextlib.suppress(inbox.Unreadable):
                response = inbox.decode(received.topic, received.payload)
                assert isinstance(response, Response)
                self._settle(response.device, response.id, Answer(response.ok, printable(response.text)))

    def _settle(self, device: str, command_id: str | None, answer: Answer) -> None:
        if awaited := self._awaited.get((device, command_id)):
            with contextlib.suppress(InvalidStateError):
                awaited.set_result(answer)
