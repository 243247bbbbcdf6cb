"""The rig's end of a port on the network: a serial server, or a monitor's LAN."""

import contextlib
import socket
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from simulators.hardware.outlets import READ_BYTES, Wire

_INTELLIVUE_PORT = 24105


class _Datagrams:
    """Answers whoever spoke last."""

    def __init__(self, bound: socket.socket) -> None:
        self._socket = bound
        self._peer: Any = None

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            data, self._peer = self._socket.recvfrom(READ_BYTES)
            return data
        return b""

    def __call__(self, data: bytes) -> None:
        if self._peer:
            self._socket.sendto(data, self._peer)


class _SerialServer:
    """Serves whoever connected last."""

    def __init__(self, listening: socket.socket) -> None:
        self._listening = listening
        self._client: socket.socket | None = None

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            return client.recv(READ_BYTES) if (client := self._newest()) else b""
        return b""

    def __call__(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if client := self._newest():
                client.send(data)

    def close(self) -> None:
        if self._client:
            self._client.close()

    def _newest(self) -> socket.socket | None:
        with contextlib.suppress(BlockingIOError):
            client = self._listening.accept()[0]
            self.close()
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._client


@contextlib.contextmanager
def network_end(url: str) -> Iterator[Wire]:
    """Listens at a socket:// or udp:// address, which must be one of this machine's."""
    address = urlsplit(url)
    kind = socket.SOCK_DGRAM if address.scheme == "udp" else socket.SOCK_STREAM
    family = socket.AF_INET6 if ":" in (address.hostname or "") else socket.AF_INET
    with socket.socket(family, kind) as own:
        own.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        own.bind((address.hostname, address.port or _INTELLIVUE_PORT))
        own.setblocking(False)
        if kind == socket.SOCK_DGRAM:
            yield _Datagrams(own)
            return
        own.listen()
        with contextlib.closing(_SerialServer(own)) as server:
            yield server
