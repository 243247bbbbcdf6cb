"""The unit's link to its own page: a thread that keeps the page's process running, and talks to it.

The run loop only adds to bounded queues here, so nothing that befalls the page can delay it. Each line on the
socket is a word, a space and a payload. To the page, the word is a topic's last level. From the page it is
`command`, `problem`, or `stored` with the count of letters that are safely in its history, and then any
fault of that history.
"""

import contextlib
import logging
import select
import socket
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import msgspec

from edge.device.bell import Bell
from edge.device.link import HEALTH_EVERY_S
from edge.mqtt.connection import Received
from edge.protocol.reports import Health, Status

log = logging.getLogger(__name__)

# The page says `stored` twice a second. A Raspberry Pi that is still booting may be slow to start it.
START_S, HUNG_S = 60.0, 10.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 8.0
_MAX_LETTERS = 720  # two hours
_MAX_UNSTORED = 200
_MAX_COMMANDS = 20
_MAX_LINE_BYTES = 16_384


class _Gone(Exception):
    pass


class PageLink:
    def __init__(self, command: Sequence[str], health: Callable[[], Health]) -> None:
        """`command` starts the page's process, which gets the socket as its standard input."""
        self.commands: deque[Received] = deque(maxlen=_MAX_COMMANDS)
        # Why the page is not running, and why one that runs cannot keep its history.
        self._failure: str | None = None
        self._history_problem = ""
        self._command, self._health = command, health
        self._status: Status | None = None
        self._waves: deque[bytes] = deque(maxlen=2)
        # Letters stay here until the page has stored them, so the next page gets what a dead one had not.
        self._unsent: deque[bytes] = deque(maxlen=_MAX_LETTERS)
        self._unstored: deque[bytes] = deque()
        self._stopping = threading.Event()
        self._bell = Bell()
        self._thread = threading.Thread(target=self._run, name="page", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def set_status(self, status: Status) -> None:
        self._status = status
        self._bell.ring()

    def post(self, letters: Iterable[tuple[str, bytes]]) -> None:
        """Summaries, alerts and responses, each with its topic."""
        self._unsent.extend(_line(topic.rpartition("/")[2], payload) for topic, payload in letters)
        self._bell.ring()

    def show(self, waves: bytes) -> None:
        self._waves.append(waves)
        self._bell.ring()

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
        self._stopping.set()
        self._bell.ring()
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        if not self._thread.is_alive():
            self._bell.close()

    def _run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self._run_page()
            except Exception as error:  # whatever ends the page, it is started again
                problem = f"the unit's own page is not running: {error}"
                if problem != self._failure and not self._stopping.is_set():
                    log.warning("%s. Monitoring goes on, and the page is started again.", problem)
                self._failure = problem
            retry_s = _FIRST_RETRY_S if time.monotonic() - began > HUNG_S else min(2 * retry_s, _LAST_RETRY_S)
            self._stopping.wait(retry_s)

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
                raise _Gone("its process has ended") from None
            finally:
                page.kill()
                page.wait()

    def _talk(self, page: socket.socket) -> None:
        again, self._waves = self._unstored.copy(), deque(maxlen=2)
        status, stored, incoming, outgoing = None, 0, b"", b""
        health_due, heard_by = 0.0, time.monotonic() + START_S
        while not self._stopping.is_set():
            now = time.monotonic()
            if now > heard_by:
                raise _Gone("it has stopped answering")
            if outgoing or self._status is None:
                pass
            elif status is not self._status:
                status = self._status
                outgoing = _line("status", msgspec.json.encode(status))
            elif now >= health_due and heard_by - now <= HUNG_S:
                outgoing, health_due = (
                    _line("health", msgspec.json.encode(self._health())),
                    now + HEALTH_EVERY_S,
                )
            elif self._waves:
                outgoing = _line("waves", self._waves.popleft())
            elif again:
                outgoing = again.popleft()
            elif self._unsent and len(self._unstored) < _MAX_UNSTORED:
                outgoing = self._unsent.popleft()
                self._unstored.append(outgoing)
            readable, writable, _ = select.select(
                [page, self._bell.socket], [page] if outgoing else [], [], 0.5
            )
            self._bell.quieten()
            if page in readable:
                data = page.recv(_MAX_LINE_BYTES)
                *lines, incoming = (incoming + data).split(b"\n")
                if not data or len(incoming) > _MAX_LINE_BYTES:
                    raise ConnectionError
                for word, _, payload in (line.partition(b" ") for line in lines):
                    if word == b"problem":
                        raise _Gone(payload.decode(errors="replace"))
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
