"""The shipped Mosquitto configs, changed only in their folder and ports, with certificates and logins."""

import contextlib
import getpass
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

from edge.config.broker import MqttConfig
from edge.mqtt.connection import Connection
from edge.mqtt.credentials import load_credentials
from simulators.broker import free_port, wait_until_listening
from tests.support.brokers import require
from tests.support.pulses import patient
from tests.support.units import TIMEOUT_S, wait_until

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto"
PASSWORD_PORT, CERTIFICATE_PORT, VIEWER_PORT = 8883, 8884, 8885
VIEWER = "viewer@ward"


def certificate(folder, *arguments):
    require("openssl")
    return subprocess.run(
        [SHIPPED / "certificate.sh", *arguments], cwd=folder, capture_output=True, text=True
    )


class WardBroker:
    def __init__(self, mosquitto, folder):
        self._mosquitto, self.folder, self._process = mosquitto, folder, None
        self.ports = {port: free_port() for port in (PASSWORD_PORT, CERTIFICATE_PORT, VIEWER_PORT)}
        (folder / "conf.d").mkdir(parents=True)
        self.add(
            "ward.conf", {f"listener {old}": f"listener {new} 127.0.0.1" for old, new in self.ports.items()}
        )
        # What Debian's own mosquitto.conf says.
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"log_dest file {folder}/log\ninclude_dir {folder}/conf.d\n"
        )

    def enrol(self, *units):
        """Gives the broker its files, and the viewer and each unit a password and a certificate."""
        require("mosquitto_passwd")
        for request in [("broker", "127.0.0.1"), ("viewer",), *(("unit", unit) for unit in units)]:
            certificate(self.folder, *request).check_returncode()
        shutil.copy(SHIPPED / "ward.acl", self.folder)
        (self.folder / "ward.acl").chmod(0o600)
        (self.folder / "ward.passwd").touch(0o600)
        for login in (VIEWER, *units):
            self.password_file(login).write_text(f"secret of {login}\n")
            command = ["mosquitto_passwd", "-b", self.folder / "ward.passwd", login, f"secret of {login}"]
            subprocess.run(command, check=True)
        return self

    def add(self, name, changes):
        text = (SHIPPED / name).read_text().replace("/etc/mosquitto/nicp", str(self.folder))
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        assert all(line.endswith(" 127.0.0.1") for line in re.findall("(?m)^listener.*", text))
        (self.folder / "conf.d" / name).write_text(text)

    def start(self, *, with_false_clock=False):
        environment = None
        if with_false_clock:
            require("faketime")
            self.set_clock(hours_ahead=0)
            environment = os.environ | {
                "LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketime.so.1"))),
                "FAKETIME_TIMESTAMP_FILE": str(self.folder / "clock"),
                "FAKETIME_NO_CACHE": "1",
                "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            }
        self._process = subprocess.Popen(
            [self._mosquitto, "-c", self.folder / "mosquitto.conf"], env=environment
        )
        wait_until_listening(self._process, self.ports[VIEWER_PORT])

    def set_clock(self, hours_ahead):
        (self.folder / "clock.new").write_text(f"+{hours_ahead}h\n")
        (self.folder / "clock.new").replace(self.folder / "clock")

    def reload(self):
        before = self.log().count("Reloading config")
        self._process.send_signal(signal.SIGHUP)
        wait_until(lambda: self.log().count("Reloading config") > before)

    def restart(self):
        self.stop()
        self.start()

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def log(self):
        return (self.folder / "log").read_text()

    def password_file(self, login):
        return self.folder / f"{login.partition('@')[0]}.password"

    def login(self, name, port=PASSWORD_PORT):
        """The keys of an [mqtt] table, with all that this login has to offer on that port."""
        keys = {"url": f"mqtts://127.0.0.1:{self.ports[port]}", "ca_file": f"{self.folder}/ca.crt"}
        if port != PASSWORD_PORT:
            pair = self.folder / name.partition("@")[0]
            keys |= {"cert_file": f"{pair}.crt", "key_file": f"{pair}.key"}
        if port != CERTIFICATE_PORT:
            keys |= {"username": name, "password_file": str(self.password_file(name))}
        return keys

    @contextlib.contextmanager
    def client(self, name, port, topic_filter=None, client_id=None):
        with contextlib.closing(connect(self.login(name, port), client_id or f"test-{name}")) as connection:
            if topic_filter:
                connection.subscribe(topic_filter)
            yield connection

    def abandon_session(self, client_id):
        """A viewer asks for a session of a year, and is cut off."""
        viewer = connect(self.login(VIEWER, VIEWER_PORT), client_id, session_s=365 * 86400)
        viewer.subscribe("nicp/+/+")
        viewer.abort()
        wait_until(lambda: re.search(rf"(?i)client {client_id}\b.*(closed|disconnect)", self.log()))


def connect(login, client_id="test", **options):
    mqtt = MqttConfig(**login)
    return Connection(mqtt.address, load_credentials(mqtt, None), client_id, **options)


def publish(client, topic, payload=b"{}"):
    client.publish(topic, payload)
    client.await_consent(f"publish to {topic}")


def heard_until(client, topic):
    """All that the client hears, up to a message on `topic`. The broker keeps their order."""

    def has_come():
        client.poll(0.05)
        return any(message.topic == topic for message in client.received)

    wait_until(has_come, poll_s=0)
    heard = list(client.received)
    client.received.clear()
    return heard


def replay(folder, device, mqtt):
    """Runs the real command on 35 s of a patient, which makes three summaries."""
    t, channels = patient(35)
    table = np.column_stack([t, *channels.values()])
    np.savetxt(folder / "patient.csv", table, "%.2f", ",", header="t,abp,fv_left", comments="")
    keys = "".join(f'{key} = "{value}"\n' for key, value in mqtt.items())
    (folder / "unit.toml").write_text(f'device = "{device}"\n[mqtt]\n{keys}')
    arguments = ["run", "--replay", folder / "patient.csv", "--speed", "0", "--config", folder / "unit.toml"]
    command = [sys.executable, "-m", "edge.cli", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
