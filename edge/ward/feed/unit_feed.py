"""The feed of a unit's own page: a socket to the monitoring process, in place of a broker.

`edge/device/page_link.py` is the other end, and describes the lines.
"""

import contextlib
import select
import socket
import threading

from edge.mqtt.connection import Received
from edge.ward.beds.board import Board
from edge.ward.feed.outgoing import CommandSender

_POLL_S = 0.05
_MAX_UNSTORED = 100
_QUEUED = (b"summary", b"alert", b"response")


class UnitFeed(CommandSender):
    def __init__(self, unit: socket.socket, device: str, board: Board) -> None:
        super().__init__()
        self._unit, self._device, self._board = unit, device, board
        self._incoming, self._taken, self._stored = b"", 0, 0
        board.set_broker_problem(None)

    def serve(self, heartbeat: threading.Event) -> None:
        """Until the unit hangs up. The page sets `heartbeat` to show that it is alive."""
        with contextlib.suppress(ConnectionError):
            while self._read():
                while self.unsent:
                    self._unit.sendall(b"command %s\n" % self.unsent.popleft()[2])
                # A disk that is broken or hung must not make the unit hold messages without end.
                if self._board.history.is_written or self._taken - self._stored > _MAX_UNSTORED:
                    self._stored = self._taken
                if heartbeat.is_set():
                    heartbeat.clear()
                    problem = " ".join((self._board.history.problem or "").split())
                    self._unit.sendall(f"stored {self._stored} {problem}\n".encode(errors="replace"))

    def _read(self) -> bool:
        if not select.select([self._unit], [], [], _POLL_S)[0]:
            return True
        data = self._unit.recv(65536)
        *lines, self._incoming = (self._incoming + data).split(b"\n")
        for word, _, payload in (line.partition(b" ") for line in lines):
            self._board.take(Received(f"nicp/{self._device}/{word.decode()}", payload, False))
            self._taken += word in _QUEUED
        return bool(data)
