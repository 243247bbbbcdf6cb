"""What the link to the broker and the link to the unit's page share."""

import contextlib
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections import deque

from edge.mqtt.connection import Received
from edge.protocol.reports import Status

HEALTH_EVERY_S = 5.0
_FIRST_RETRY_S = 0.25


class LinkThread(ABC):
    """A thread that serves one connection after another. The run loop only touches its bounded queues."""

    def __init__(self, name: str, max_commands: int, max_retry_s: float) -> None:
        self.commands: deque[Received] = deque(maxlen=max_commands)
        self._status: Status | None = None
        self._waves: deque[bytes] = deque(maxlen=2)
        self._stopping = threading.Event()
        # The thread waits on its connection and on `_wakeups`, which `wake` makes readable.
        self._wakeups, self._waker = socket.socketpair()
        self._thread = threading.Thread(target=self._run, args=[max_retry_s], name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def set_status(self, status: Status) -> None:
        self._status = status
        self.wake()

    def show(self, waves: bytes) -> None:
        """Sends live samples if the link has room for them now. They are never kept."""
        self._waves.append(waves)
        self.wake()

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._waker.send(b"!", socket.MSG_DONTWAIT)

    def _clear_wakeups(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._wakeups.recv(4096, socket.MSG_DONTWAIT)

    def _stop(self, timeout_s: float) -> None:
        self._stopping.set()
        self.wake()
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        if not self._thread.is_alive():
            self._waker.close()
            self._wakeups.close()

    def _run(self, max_retry_s: float) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._stopping.is_set():
            began = time.monotonic()
            self._attempt()
            lasted = time.monotonic() - began > max_retry_s
            retry_s = _FIRST_RETRY_S if lasted else min(2 * retry_s, max_retry_s)
            self._stopping.wait(retry_s)

    @abstractmethod
    def _attempt(self) -> None:
        """Serves one connection until it fails or the link stops. It never raises."""
