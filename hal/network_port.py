"""Ports on the network: a serial server's TCP port, and a monitor's UDP port."""

import contextlib
import errno
import select
import socket
from collections.abc import Iterator
from urllib.parse import urlsplit

from hal.faults import ChipError

_CONNECT_S = 2.0
_READ_BYTES = 4096
_INTELLIVUE_PORT = 24105
# A server that loses power or its cable says nothing. These end its connection after about 5 s.
_TCP_OPTIONS = {
    "TCP_NODELAY": 1,
    "TCP_KEEPIDLE": 2,
    "TCP_KEEPINTVL": 1,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 5000,
}
_UNKNOWN_HOST = "its host name is not known: check port in the config, or give an IP address"
_UNREACHABLE = "its address cannot be reached: check the network cable, its power and port in the config"
_HUNG_UP = "the serial server hung up: check that no other program is connected to it"
_CAUSES = {
    errno.ECONNREFUSED: "the address answers, but not on that port: check the port, and that export is on",
    errno.ECONNRESET: _HUNG_UP,
    errno.EPIPE: _HUNG_UP,
}


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except socket.gaierror as error:
        raise ChipError(_UNKNOWN_HOST) from error
    except OSError as error:
        raise ChipError(_CAUSES.get(error.errno or 0, _UNREACHABLE)) from error


class NetworkPort:
    """The socket is connected, so it talks to the configured address and hears no other."""

    def __init__(self, url: str) -> None:
        address = urlsplit(url)
        self._is_stream = address.scheme == "socket"
        kind = socket.SOCK_STREAM if self._is_stream else socket.SOCK_DGRAM
        with _explained(), contextlib.ExitStack() as on_failure:
            found = socket.getaddrinfo(address.hostname, address.port or _INTELLIVUE_PORT, type=kind)
            # Such equipment seldom listens on IPv6, so a name that has both kinds of address means IPv4.
            family, *_, peer = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket = on_failure.enter_context(socket.socket(family, kind))
            self._socket.settimeout(_CONNECT_S)
            self._socket.connect(peer)
            on_failure.pop_all()
        if self._is_stream:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name in _TCP_OPTIONS.keys() & vars(socket).keys():
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), _TCP_OPTIONS[name])
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)

    def read(self, timeout_s: float) -> bytes:
        if not self._poll.poll(timeout_s * 1000):
            return b""
        with _explained():
            data = self._socket.recv(_READ_BYTES)
        if self._is_stream and not data:
            raise ChipError(_HUNG_UP)
        return data

    def write(self, data: bytes) -> None:
        with _explained():
            self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()
