"""Memory over 30 simulated days and 100 stays, in the real run loop.

Mosquitto, the outbox and the recorder are real. Each stay is admitted, given limits and marked over MQTT.
"""

import argparse
import itertools
import json
import logging
import math
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import service_environment
from edge.config.broker import MqttConfig
from edge.config.unit import StorageConfig
from tests.support.brokers import Broker, mosquitto_sub
from tests.support.units import Sensors, command, live, patient, running, wait_until

DAY_S = 86400
STAY_S = 30 * DAY_S // 100
SAMPLE_S = 541  # a prime, so that the readings fall at every point of the loop's own cycles
# At several hundred times real time the unit's other threads are always at work, and their working space
# would be counted or not by chance. So they get time to catch up before a reading, from the last tidying on.
PAUSES_BEFORE_S, PAUSE_S = range(0, 71, 10), 0.01
TARGET_MIB = 0.25


def memory_mib() -> np.ndarray:
    """The process's own pages, and all that are resident.

    The rest are pages of libraries, which the kernel drops and reads again as it likes.
    """
    # The kernel's running count, in statm, can be some hundreds of kB out. This walks the pages.
    with open("/proc/self/smaps_rollup") as file:  # noqa: PTH123
        text = file.read()
    own, swapped, resident = (int(text.partition(k)[2].split()[0]) for k in ("Anonymous:", "Swap:", "Rss:"))
    return np.array([own + swapped, resident]) / 1024


def admit(broker: Broker) -> None:
    commands = [
        command("admit", label="the next"),
        command("limits", alerts={"icp_high": {"limit": 25}}),
        command("mark", text="admitted"),
    ]
    publish = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-l"]
    lines = "\n".join(map(json.dumps, commands))
    subprocess.run([*publish, "-t", "nicp/bed/command"], input=lines, text=True, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, choices=range(3, 31), default=30, metavar="3..30")
    days = parser.parse_args().days
    logging.disable()
    made, total_mib, readings = 0, 0.0, 0
    means_mib: list[np.ndarray] = []

    def count(_message):
        nonlocal made
        made += 1

    def on_second(t):
        nonlocal total_mib, readings
        if len(means_mib) == days:
            return
        if t and t % STAY_S == 0:
            admit(broker)
        if -t % SAMPLE_S in PAUSES_BEFORE_S:
            time.sleep(PAUSE_S)
        if t % SAMPLE_S == 0:
            total_mib, readings = total_mib + memory_mib(), readings + 1
        if t and t % DAY_S == 0:
            means_mib.append(total_mib / readings)
            total_mib, readings = 0.0, 0
            own, resident = means_mib[-1] - means_mib[0]
            print(f"| {len(means_mib)} | {own:+.2f} | {resident:+.2f} |", flush=True)

    print("| Simulated day | Own memory, MiB over the first day's | All that is resident |\n|---|---|---|")
    sensors = Sensors(patient("plateau", 40), days * DAY_S, on_second)
    # Small enough that old recordings are deleted for most of the time.
    storage = StorageConfig(recordings_mb=100)
    # Simulated time would outrun a real disk, and measure the queues that wait for it.
    with (
        tempfile.TemporaryDirectory(dir="/dev/shm") as name,
        Broker(folder := Path(name)) as broker,
        mosquitto_sub(broker, folder) as received,
    ):
        options = {"mqtt": MqttConfig(url=broker.url), "state_dir": folder / "state", "storage": storage}
        with running(live(sensors), on_message=count, **options) as unit:
            wait_until(lambda: len(means_mib) == days or unit.done(), timeout_s=math.inf, poll_s=1)
        recorded_mb = sum(path.stat().st_size for path in folder.rglob("*.nicp")) / 1e6
        arrived = {message["seq"]: message["stay"] for message in received()}
    # Memory that is given back early on must not hide a later growth.
    own_mib = [own for own, _ in means_mib[1:]]
    growth_mib = max(later - earlier for earlier, later in itertools.combinations(own_mib, 2))
    stays = len(set(arrived.values()))
    print(
        f"\nFrom day 2 to day {days}, across {stays} stays: {own_mib[-1] - own_mib[0]:+.2f} MiB of its own."
    )
    print(f"The largest rise from any of those days to a later one: {growth_mib:+.2f} MiB.")
    print(f"The target of under {TARGET_MIB} MiB is {'met' if growth_mib < TARGET_MIB else 'missed'}.")
    print(f"{len(arrived)} of {made} messages arrived.")
    print(f"Recordings at the end: {recorded_mb:.0f} MB of a quota of {storage.recordings_mb} MB.")


if __name__ == "__main__":
    service_environment.restart_in_it()
    main()
