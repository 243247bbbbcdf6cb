"""The unit's link to its own page: a thread that keeps the page's process running, and talks to it.

Each line on the socket is a word, a space and a payload. To the page, the word is a topic's last level.
From the page it is `command`, `problem`, or `stored` with the count of letters that are safely in its
history, and then any fault of that history.
"""

import contextlib
import logging
import select
import socket
import subprocess
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import msgspec

from edge.device.link_thread import HEALTH_EVERY_S, LinkThread
from edge.mqtt.connection import Received
from edge.protocol.reports import Health

log = logging.getLogger(__name__)

START_S = 60.0  # a Raspberry Pi that is still booting may be slow to start the page
HUNG_S = 10.0  # the page says `stored` twice a second
_MAX_RETRY_S = 10.0
_MAX_LETTERS = 720  # two hours
_MAX_UNSTORED = 200
_MAX_COMMANDS = 20
_MAX_LINE_BYTES = 16_384


class PageLink(LinkThread):
    def __init__(self, command: Sequence[str], health: Callable[[], Health]) -> None:
        """`command` starts the page's process, which gets the socket as its standard input."""
        super().__init__("page", _MAX_COMMANDS, _MAX_RETRY_S)
        # Why the page is not running, and why one that runs cannot keep its history.
        self._failure: str | None = None
        self._history_problem = ""
        self._command, self._health = command, health
        # Letters stay here until the page has stored them, so the next page gets what a dead one had not.
        self._unsent: deque[bytes] = deque(maxlen=_MAX_LETTERS)
        self._unstored: deque[bytes] = deque()

    def post(self, letters: Iterable[tuple[str, bytes]]) -> None:
        """Summaries, alerts and responses, each with its topic."""
        self._unsent.extend(_line(topic.rpartition("/")[2], payload) for topic, payload in letters)
        self.wake()

    @property
    def problem(self) -> str | None:
        history = self._history_problem
        return self._failure or (f"on the unit's own page: {history}" if history else None)

    @property
    def crowded(self) -> bool:
        """A source that can wait should."""
        return not self._failure and len(self._unsent) > _MAX_LETTERS // 2

    def close(self, timeout_s: float) -> None:
        """Gives a page that is running the time to store what is left."""
        deadline = time.monotonic() + timeout_s
        while (self._unsent or self._unstored) and not self._failure and time.monotonic() < deadline:
            time.sleep(0.01)
        self._stop(timeout_s)

    def _attempt(self) -> None:
        try:
            self._run_page()
        except Exception as error:  # whatever ends the page, it is started again
            problem = f"the unit's own page is not running: {error}"
            if problem != self._failure and not self._stopping.is_set():
                log.warning("%s. Monitoring goes on, and the page is started again.", problem)
            self._failure = problem

    def _run_page(self) -> None:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                # In a session of its own, Ctrl-C does not reach it before the last letters have.
                page = subprocess.Popen(
                    self._command, stdin=theirs.fileno(), stdout=subprocess.DEVNULL, start_new_session=True
                )
            try:
                ours.setblocking(False)
                self._talk(ours)
                ours.close()
                page.wait(1)
            except ConnectionError:
                raise RuntimeError("its process has ended") from None
            finally:
                page.kill()
                page.wait()

    def _talk(self, page: socket.socket) -> None:
        self._waves.clear()
        again = self._unstored.copy()
        status, stored, incoming, outgoing = None, 0, b"", b""
        health_due, heard_by = 0.0, time.monotonic() + START_S
        while not self._stopping.is_set():
            now = time.monotonic()
            if now > heard_by:
                raise RuntimeError("it has stopped answering")
            if outgoing or self._status is None:
                pass
            elif status is not self._status:
                status = self._status
                outgoing = _line("status", msgspec.json.encode(status))
            elif now >= health_due and heard_by - now <= HUNG_S:
                health_due = now + HEALTH_EVERY_S
                outgoing = _line("health", msgspec.json.encode(self._health()))
            elif self._waves:
                outgoing = _line("waves", self._waves.popleft())
            elif again:
                outgoing = again.popleft()
            elif self._unsent and len(self._unstored) < _MAX_UNSTORED:
                outgoing = self._unsent.popleft()
                self._unstored.append(outgoing)
            readable, writable, _ = select.select([page, self._wakeups], [page] if outgoing else [], [], 0.5)
            self._clear_wakeups()
            if page in readable:
                data = page.recv(_MAX_LINE_BYTES)
                *lines, incoming = (incoming + data).split(b"\n")
                if not data or len(incoming) > _MAX_LINE_BYTES:
                    raise ConnectionError
                for word, _, payload in (line.partition(b" ") for line in lines):
                    if word == b"problem":
                        raise RuntimeError(payload.decode(errors="replace"))
                    if word == b"command":
                        self.commands.append(Received("", payload, False))
                    else:
                        count, _, self._history_problem = payload.decode().partition(" ")
                        for _ in range(int(count) - stored):
                            self._unstored.popleft()
                        stored, heard_by, self._failure = int(count), time.monotonic() + HUNG_S, None
            if writable:
                with contextlib.suppress(BlockingIOError, ConnectionError):
                    outgoing = outgoing[page.send(outgoing) :]


def _line(word: str, payload: bytes) -> bytes:
    return b"%s %s\n" % (word.encode(), payload)
