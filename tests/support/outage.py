"""Cuts a live unit off from its broker, and counts the messages that arrive afterwards."""

import contextlib
import time
from pathlib import Path
from typing import NamedTuple

from edge.config.broker import MqttConfig
from edge.linux import memory_mb
from tests.support.brokers import Broker, Cable, mosquitto_sub
from tests.support.units import Sensors, live, patient, running, wait_until

MIB = 1.048576


class Outcome(NamedTuple):
    made: int
    missing: int
    repeated: int
    newest_came_first: bool
    outbox_mb: float
    drain_s: float
    # Resident MiB after the first tenth of the outage, at its end, and once the backlog has gone.
    memory_mib: tuple[float, float, float]


def measure(folder: Path, seconds: int) -> Outcome:
    memory, made = {}, 0

    def count(_message):
        nonlocal made
        made += 1

    def note_memory(t):
        if t in (seconds // 10, seconds):
            memory.setdefault(t, memory_mb() / MIB)

    sensors = Sensors(patient("plateau", 40) if seconds > 2400 else patient(), seconds, note_memory)
    with Broker(folder) as broker, Cable(broker) as cable, mosquitto_sub(broker, folder) as received:
        cable.unplugged = True
        with running(
            live(sensors), mqtt=MqttConfig(url=cable.url), state_dir=folder / "state", on_message=count
        ):
            wait_until(lambda: seconds in memory, timeout_s=7200, poll_s=0.2)
            outbox_mb = sum(path.stat().st_size for path in folder.glob("state/outbox*")) / 1e6
            cable.unplugged = False
            wait_until(lambda: next(received(), None))
            began = time.monotonic()
            with contextlib.suppress(TimeoutError):
                wait_until(lambda: sum(1 for _ in received()) >= made, poll_s=0.25)
            drain_s, drained_mib = time.monotonic() - began, memory_mb() / MIB
        arrived = [(message["seq"], message["t"]) for message in received()]
        times = [message["t"] for message in received() if message["type"] == "summary"]
    missing = len(set(range(1, made + 1)) - {seq for seq, _ in arrived})
    repeated = len(arrived) - len(set(arrived))
    return Outcome(
        made, missing, repeated, times[0] == max(times), outbox_mb, drain_s, (*memory.values(), drained_mib)
    )
