"""Memory, CPU and latency of the real `nicp run` with an ADC, a two-sided serial feed, the recorder and MQTT.

    python -m benchmarks.live [MINUTES]

Two loops that wake as often run beside it. One does nothing else. The other also makes the bare SPI call,
because umockdev spends CPU inside the caller to fake it, which a real bus does not.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks import service_environment
from edge.config.broker import MqttConfig
from simulators.hardware import encoders
from simulators.hardware.feeds import bursts
from simulators.hardware.outlets import playing, pseudo_terminal
from simulators.hardware.signals import trace
from simulators.patients import RATE_HZ, simulate
from tests.support.brokers import Broker
from tests.support.hardware.device_nodes import Node, device_nodes, have_umockdev
from tests.support.subscriber import subscribe

SPI = "/dev/spidev9.0"
WARM_UP_WINDOWS = 2

CONFIG = """
device = "bench"
state_dir = "state"
mqtt.url = "{url}"

[[source]]
driver = "mcp3208"
port = "{spi}"
channels.abp.input = 0

[[source]]
driver = "serial-lines"
port = "{port}"
rate_hz = 100
channels = {{ fv_left.column = 0, fv_right.column = 1 }}
"""

EMPTY_LOOP = """
import itertools, os, sys, threading, time
def drain(port):
    while os.read(port, 4096): pass
def tick(period_s, call):
    start = time.monotonic()
    for n in itertools.count():
        time.sleep(max(start + n * period_s - time.monotonic(), 0))
        call(b"abc")
call = len
if sys.argv[2:]:
    import spidev
    spi = spidev.SpiDev()
    spi.open_path(sys.argv[2])
    call = spi.xfer2
threading.Thread(target=drain, args=[os.open(sys.argv[1], os.O_RDONLY | os.O_NOCTTY)]).start()
threading.Thread(target=tick, args=[0.25, len]).start()
tick(0.01, call)
"""


def cpu_s(process: subprocess.Popen[bytes]) -> float:
    # Linux's id for another process's CPU clock, as clock_getcpuclockid makes it.
    return time.clock_gettime(~process.pid << 3 | 2)


def peak_mib(process: subprocess.Popen[bytes]) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def start(stack: contextlib.ExitStack, minutes: float) -> tuple[str, list[subprocess.Popen[bytes]]]:
    """The broker's URL, then the unit, the loop with the fake bus and the empty loop."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    url = stack.enter_context(Broker(folder)).url
    chunks = list(simulate("normal", 0, minutes + 2))
    abp, *sides = (np.concatenate([getattr(c, r) for c in chunks]) for r in ("abp", "fv_left", "fv_right"))
    epoch_s = time.monotonic()
    env = stack.enter_context(device_nodes([Node(SPI, "mcp3208", {0: list(abp / 100)}, RATE_HZ)], epoch_s))
    ports = [folder / f"port{n}" for n in range(3)]
    lines = encoders.lines([trace(side.tolist(), RATE_HZ) for side in sides])
    outlets = [(bursts(lines, RATE_HZ), stack.enter_context(pseudo_terminal(port))) for port in ports]
    stack.enter_context(playing(outlets, epoch_s))
    (folder / "unit.toml").write_text(CONFIG.format(url=url, spi=SPI, port=ports[0]))
    processes = []
    for command, environment in (
        ([Path(sys.executable).with_name("nicp"), "run", "--config", folder / "unit.toml"], env),
        ([sys.executable, "-c", EMPTY_LOOP, ports[1], SPI], env),
        ([sys.executable, "-c", EMPTY_LOOP, ports[2]], None),
    ):
        processes.append(stack.enter_context(subprocess.Popen(command, env=environment)))
        stack.callback(processes[-1].terminate)
    return url, processes


def main(minutes: float = 3) -> None:
    if not have_umockdev():
        sys.exit("This needs umockdev: apt install umockdev gir1.2-umockdev-1.0 python3-gi")
    with contextlib.ExitStack() as stack:
        url, processes = start(stack, minutes)
        subscription = stack.enter_context(subscribe(MqttConfig(url=url), "nicp/bench/summary"))
        latencies_s, estimates, marks = [], 0, []
        for window in range(WARM_UP_WINDOWS + round(minutes * 6)):
            received = subscription.get(60)
            assert received, "the unit has stopped publishing"
            summary = json.loads(received[1])
            marks.append([time.monotonic(), *map(cpu_s, processes)])
            if window >= WARM_UP_WINDOWS:
                latencies_s.append(time.time() - datetime.fromisoformat(summary["time"]).timestamp())
                estimates += summary["nicp"] is not None
        unit_mib, with_fake_mib, empty_mib = map(peak_mib, processes)
    seconds, *used_s = np.subtract(marks[-1], marks[WARM_UP_WINDOWS - 1])
    unit, with_fake, empty = 100 * np.array(used_s) / seconds
    fake_mib = with_fake_mib - empty_mib
    rows = [
        (f"Peak resident memory, of which the fake bus and spidev are {fake_mib:.1f}", unit_mib, 50, " MiB"),
        ("CPU over the loop with the fake bus", unit - with_fake, 2, "%"),
        ("Window's end to subscriber, 99th percentile", np.percentile(latencies_s, 99), 2.5, " s"),
    ]
    print("| Figure | Measured | Target | |\n|---|---|---|---|")
    for name, value, target, sign in rows:
        print(f"| {name} | {value:.2f}{sign} | {target}{sign} | {'met' if value <= target else 'missed'} |")
    print(
        f"| CPU: unit, loop with the fake bus, empty loop | {unit:.2f}%, {with_fake:.2f}%, {empty:.2f}% | | |"
    )
    print(f"| Windows, and those with an estimate | {len(latencies_s)}, {estimates} | | |")


if __name__ == "__main__":
    service_environment.restart_in_it()
    main(*map(float, sys.argv[1:2]))
