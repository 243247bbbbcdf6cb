"""Real brokers on loopback: Mosquitto where it is installed, otherwise amqtt."""

import contextlib
import getpass
import json
import os
import select
import shutil
import socket
import subprocess
import threading

import pytest

from simulators.broker import free_port, local_broker, wait_until_listening

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
# Debian 12 has 2.0.11, and later versions treat an absent client differently. This is the path of such a one.
NEWER_MOSQUITTO = os.environ.get("NICP_NEWER_MOSQUITTO")


def require(*programs):
    """Skips the test if a program is not installed, or fails it in CI."""
    for program in programs:
        if not (MOSQUITTO if program == "mosquitto" else shutil.which(program)):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


class Broker:
    """Can be stopped and started again on the same port. `settings` are lines of mosquitto.conf."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._running = contextlib.ExitStack()
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        if not MOSQUITTO:
            self._running.enter_context(local_broker(self.port))
            return
        with self._config.with_suffix(".log").open("a") as log:
            process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=log)
        self._running.enter_context(process)
        self._running.callback(process.terminate)
        wait_until_listening(process, self.port)

    def stop(self):
        self._running.close()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Cable:
    """Lies between a unit and its broker. While `stalled` it holds every byte, and keeps the sockets open."""

    def __init__(self, broker=None, port=None):
        self._broker_port = port or broker.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.stalled = self.unplugged = self._closed = False
        self._peers = {}
        self._thread = threading.Thread(target=self._carry)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed = True
        self._thread.join()
        self._listener.close()

    def _carry(self):
        while not self._closed:
            if self.unplugged:
                self._drop(*self._peers)
            for end in select.select([] if self.stalled else [self._listener, *self._peers], [], [], 0.05)[0]:
                if end is self._listener:
                    self._join(end.accept()[0])
                elif end in self._peers and not self.stalled:
                    with contextlib.suppress(OSError):
                        if data := end.recv(65536):
                            self._peers[end].sendall(data)
                            continue
                    self._drop(end, self._peers[end])
        self._drop(*self._peers)

    def _join(self, near):
        far = socket.socket()
        self._peers |= {near: far, far: near}
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.unplugged or far.connect_ex(("127.0.0.1", self._broker_port)):
            self._drop(near, far)

    def _drop(self, *ends):
        for end in ends:
            end.close()
            del self._peers[end]


class FrugalBroker:
    """Allows one client `allowed` unanswered messages, by MQTT 5's Receive Maximum, and answers them slowly.

    Mosquitto 2.0 announces such a limit but does not hold a client to it.
    """

    def __init__(self, allowed):
        self._allowed = allowed
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(60)
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.published, self.most_unanswered = [], 0
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._thread.join(5)
        self._listener.close()

    def _serve(self):
        unanswered = []
        with self._listener.accept()[0] as client, contextlib.suppress(OSError):
            while True:
                if unanswered and not select.select([client], [], [], 0.02)[0]:
                    client.sendall(b"\x40\x02" + unanswered.pop(0))
                    continue
                if not (header := client.recv(1)):
                    return
                body = self._body(client)
                if header[0] == 0x10:  # CONNECT
                    client.sendall(b"\x20\x06\x00\x00\x03\x21" + self._allowed.to_bytes(2))
                elif header[0] == 0x82:  # SUBSCRIBE
                    client.sendall(b"\x90\x04" + body[:2] + b"\x00\x00")
                elif header[0] & 0xF6 == 0x32:  # PUBLISH at QoS 1
                    end = 2 + int.from_bytes(body[:2])
                    self.published.append((body[2:end].decode(), body[end + 3 :]))
                    unanswered.append(body[end : end + 2])
                    self.most_unanswered = max(self.most_unanswered, len(unanswered))

    @staticmethod
    def _body(client):
        size = 0
        for shift in (0, 7, 14, 21):
            digit = int.from_bytes(client.recv(1))
            size |= (digit & 0x7F) << shift
            if digit < 0x80:
                break
        return client.recv(size, socket.MSG_WAITALL) if size else b""


def persistent_mosquitto(folder):
    """Keeps its subscribers' queues over a restart, as a ward's broker does."""
    return Broker(folder, f"allow_anonymous true\npersistence true\npersistence_location {folder}/")


@contextlib.contextmanager
def mosquitto_sub(broker, folder):
    """Subscribes with a lasting session. Gives a function that reads the summaries and alerts so far."""
    path = folder / "received.jsonl"
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-c", "-i", "witness"]
    command += ["-t", "nicp/+/summary", "-t", "nicp/+/alert"]
    # Once this has returned, the broker queues for the session.
    subprocess.run([*command, "-E"], check=True)

    def received():
        with path.open("rb") as lines:
            yield from (json.loads(line) for line in lines if line.endswith(b"\n"))

    with path.open("wb") as file, subprocess.Popen(command, stdout=file) as process:
        try:
            yield received
        finally:
            process.kill()


@pytest.fixture(scope="module", params=["system", "newer"])
def mosquitto(request):
    """Each Mosquitto that the shipped configs are tested on."""
    if request.param == "system":
        require("mosquitto")
        return MOSQUITTO
    return NEWER_MOSQUITTO or pytest.skip("NICP_NEWER_MOSQUITTO names no second Mosquitto")


@pytest.fixture
def broker(tmp_path_factory):
    """A running broker with `.url`, `.port`, `.stop()` and `.start()`."""
    if os.environ.get("CI"):
        require("mosquitto")
    with Broker(tmp_path_factory.mktemp("broker")) as running:
        yield running
