"""A live unit on simulated sensors, and ways to watch it."""

import contextlib
import functools
import json
import secrets
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import msgspec
import numpy as np

from edge.config.broker import MqttConfig
from edge.device.live_source import Live
from edge.device.startup import run_unit
from edge.files.readers.stay import as_steps, open_unit_recording
from edge.mqtt.connection import Connection
from edge.mqtt.credentials import Credentials
from edge.settings import Settings
from edge.stepper import Stepper
from edge.storage.outbox_file import FILE_NAME, Store
from hal.readings import Block

ROLES = ("abp", "fv_left", "fv_right")
RATE_HZ = 100
TIMEOUT_S = 120


@functools.cache
def patient(scenario="normal", minutes=5, seed=0):
    """A row of samples at RATE_HZ for each of ROLES."""
    from simulators import patients

    chunks = list(patients.simulate(scenario, seed, minutes))
    sensed = np.array([np.concatenate([getattr(chunk, role) for chunk in chunks]) for role in ROLES])
    t = np.arange(sensed.shape[1]) / patients.RATE_HZ
    return np.array([np.interp(np.arange(0, t[-1], 1 / RATE_HZ), t, row) for row in sensed])


def write_csv(path, samples):
    rows = np.vstack([np.arange(samples.shape[1]) / RATE_HZ, samples]).T
    np.savetxt(path, rows, "%.2f", ",", header=",".join(["t", *ROLES]), comments="")
    return path


class Sensors:
    """Plays samples round and round, a second at each read, and stands still at `until_s`.

    `on_second` is called with the time before each read, in the run loop's thread.
    """

    missed_samples = 0
    flags = ()

    def __init__(self, samples, until_s, on_second=None, roles=ROLES):
        self.until_s, self.rates_hz = until_s, dict.fromkeys(roles, RATE_HZ)
        self._samples, self._on_second, self._t = dict(zip(ROLES, samples, strict=True)), on_second, 0
        self._jitter = np.random.default_rng(0)

    def now(self):
        return float(self._t)

    def read(self, timeout_s):
        if self._on_second:
            self._on_second(self._t)
        if self._t >= self.until_s:
            time.sleep(0.02)
            return [], self.now()
        numbers = np.arange(self._t * RATE_HZ, (self._t + 1) * RATE_HZ)
        t = numbers / RATE_HZ + self._jitter.uniform(0, 0.0003, RATE_HZ)
        self._t += 1
        return [
            Block(r, t, self._samples[r].take(numbers % len(self._samples[r]))) for r in self.rates_hz
        ], self.now()


def live(sensors, **options):
    return Live(contextlib.nullcontext(sensors), Settings(), **options)


def run_live(sensors, device="bed", *, source=None, **options):
    """Runs a unit until its sensors stand still, and gives its messages."""
    messages = []
    with running(source or live(sensors), device, on_message=messages.append, **options) as unit:
        wait_until(lambda: sensors.now() >= sensors.until_s or unit.done())
    return [json.loads(message) for message in messages]


@contextlib.contextmanager
def running(source, device="bed", **options):
    """Runs a unit in a thread. Leaving stops it, and raises what it raised."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        unit = pool.submit(run_unit, source, device, stop=stop, **options)
        try:
            yield unit
        finally:
            stop.set()
        unit.result()


def command(kind, /, **fields):
    return {"type": kind, "id": secrets.token_hex(4), "time": datetime.now(UTC).isoformat(), **fields}


class Viewer:
    """Hears all that one unit says, and commands it. It listens only while it is asked to wait."""

    def __init__(self, broker, device="bed"):
        self.heard, self._device = [], device
        address = MqttConfig(url=broker.url).address
        self._connection = Connection(address, Credentials(None, None, None), secrets.token_hex(8))
        self._connection.subscribe(f"nicp/{device}/+", qos=0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._connection.close()

    def all(self, kind, /, **fields):
        return [m for m in self.heard if ({"type": kind} | fields).items() <= m.items()]

    def in_order_made(self):
        """The numbered messages. A unit that connects late sends its newest summary first."""
        numbered = [message for message in self.heard if "seq" in message]
        runs = [message["run"] for message in numbered]
        return sorted(numbered, key=lambda message: (runs.index(message["run"]), message["seq"]))

    def wait(self, kind, /, **fields):
        return self.until(lambda: self.all(kind, **fields))[-1]

    def until(self, condition):
        return wait_until(lambda: self._listen() or condition(), poll_s=0)

    def send(self, message, retain=False):
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        self._connection.publish(f"nicp/{self._device}/command", payload, retain=retain)

    def ask(self, kind, /, **fields):
        self.send(sent := command(kind, **fields))
        return self.wait("response", id=sent["id"])

    def _listen(self):
        self._connection.poll(0.05)
        while self._connection.received:
            topic, payload, _ = self._connection.received.popleft()
            if not topic.endswith("/command"):
                self.heard.append(json.loads(payload))


def with_lost_signal(from_s):
    """The patient, until every lead comes off. That raises `signal_lost` 20 s later."""
    samples = patient().copy()
    samples[:, from_s * RATE_HZ :] = 0
    return samples


def wait_until(condition, timeout_s=TIMEOUT_S, poll_s=0.01):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never came true")
        time.sleep(poll_s)
    return result


def reanalyse(path):
    setup, steps = as_steps(open_unit_recording(path))
    stepper = Stepper(setup)
    return [json.loads(msgspec.json.encode(event)) for step in steps for event in stepper.apply(step)]


def copy_of_outbox(state_dir, copy):
    """Opens what a crash would leave, and leaves the outbox itself for the next run to recover."""
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    for path in state_dir.glob(f"{FILE_NAME}*"):
        shutil.copy(path, copy)
    return Store(copy, 10**9)


def anonymous(message):
    return {key: value for key, value in message.items() if key not in ("device", "run", "seq")}
