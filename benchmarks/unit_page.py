"""The real `nicp run` in real time, with its own page open in Chromium, then killed, hung and flooded.

    python -m benchmarks.unit_page          a three-channel serial feed
    python -m benchmarks.unit_page adc      the pressure through an ADC, which umockdev fakes
    python -m benchmarks.unit_page ride     the tests' ambulance ride, on a pseudo-terminal in real time

The flood goes only to this unit's page, on loopback, and ends after FLOOD_S or FLOOD_REQUESTS.
"""

import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import numpy as np

from benchmarks import service_environment
from benchmarks.live import SPI, cpu_s, peak_mib
from edge.config.broker import MqttConfig
from simulators.hardware.outlets import playing, pseudo_terminal
from tests.support.brokers import Broker, Cable
from tests.support.hardware.device_nodes import Node, device_nodes
from tests.support.journeys import PROBES, ride
from tests.support.pages import chromium_page, detail, open_when_served, see
from tests.support.rigs import Rig, page_of
from tests.support.subscriber import subscribe
from tests.support.units import RATE_HZ, ROLES, patient, wait_until

PHASE_S, KILLS = 40, 3
FLOOD_S, FLOOD_REQUESTS, FLOOD_CONNECTIONS = 30, 20_000, 100
ADC = f'[[source]]\ndriver = "mcp3208"\nport = "{SPI}"\nchannels.abp.input = 0\n'
# How far the newest sample on the screen is behind the clock, but for the date of the run's start.
NOTE_LAG = """() => {
  const figure = document.getElementById("wave-fv_left");
  window.lags = [];
  setInterval(() => lags.push(figure.dataset.t ? Date.now() / 1000 - figure.dataset.t : 1e12), 50);
}"""


class RealRig(Rig):
    environment = None

    @contextlib.contextmanager
    def running(self):
        command = [Path(sys.executable).with_name("nicp"), "run", "--config", self.config_file]
        with (
            pseudo_terminal(self.port) as write,
            playing([(self.feed(0.016), write)], time.monotonic()),
            subprocess.Popen(command, env=self.environment) as self.process,
        ):
            try:
                yield self
            finally:
                self.process.terminate()

    def skip_to(self, t):
        wait_until(lambda: self.t >= t, poll_s=0.1)


def flood(address: str) -> int:
    async def ask(session: aiohttp.ClientSession) -> None:
        nonlocal sent
        while sent < FLOOD_REQUESTS and time.monotonic() < end:
            sent += 1
            path = ("api/beds/bench", "api/beds/bench/waves", "api/ward", "static/main.js", "api/recordings")[
                sent % 5
            ]
            mark = {"type": "mark", "text": "flood"} if sent % 10 == 0 else None
            with contextlib.suppress(aiohttp.ClientError, TimeoutError):
                async with session.request("POST" if mark else "GET", address + path, json=mark) as response:
                    await response.read()

    async def ask_at_once() -> None:
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(10)) as session:
            await asyncio.gather(*(ask(session) for _ in range(FLOOD_CONNECTIONS)))

    sent, end = 0, time.monotonic() + FLOOD_S
    asyncio.run(ask_at_once())
    return sent


def torment(page, rig: RealRig, mqtt: MqttConfig) -> None:
    def health() -> dict:
        """The first that is made from now on."""
        asked = time.time()
        while True:
            heard.append(message := json.loads(subscription.get(60)[1]))
            if message["type"] == "health" and datetime.fromisoformat(message["time"]).timestamp() > asked:
                return message

    def restart(number: signal.Signals) -> float:
        began, old = time.monotonic(), page_of(rig.process.pid)
        os.kill(old, number)
        wait_until(lambda: page_of(rig.process.pid) not in (None, old), poll_s=0.1)
        open_when_served(page, rig.address)
        see(page, "#bed-tile .name", "bench")
        return time.monotonic() - began

    def end_phase(name: str) -> None:
        healths.append(health())
        missed = healths[-1]["missed_samples"] - healths[-2]["missed_samples"]
        rows.append((f"Samples missed in {healths[-1]['t'] - healths[-2]['t']:.0f} s, {name}", missed, 0))

    heard, rows = [], []
    with subscribe(mqtt, "nicp/bench/+") as subscription, rig.running():
        rig.skip(15)
        healths = [health()]
        rig.skip(PHASE_S)
        end_phase("with no one looking")
        open_when_served(page, rig.address)
        see(page, "#wave-fv_left .numbers", "peak")
        page.evaluate(NOTE_LAG)
        began = time.monotonic(), cpu_s(rig.process)
        page.wait_for_timeout(1000 * PHASE_S)
        rows.append(
            (
                "Monitoring process with the page open, CPU %",
                100 * (cpu_s(rig.process) - began[1]) / (time.monotonic() - began[0]),
                None,
            )
        )
        start = datetime.fromisoformat(healths[0]["time"]).timestamp() - healths[0]["t"]
        lags_s = np.array(page.evaluate("lags")) - start
        rows += [
            (f"Waveform's lag, {name}, s", np.percentile(lags_s, at), 1)
            for name, at in (("median", 50), ("95th centile", 95), ("worst", 100))
        ]
        end_phase("with the page open")
        rows.append(
            (
                f"Back on the screen after a kill, worst of {KILLS}, s",
                max(restart(signal.SIGKILL) for _ in range(KILLS)),
                None,
            )
        )
        rig.skip(5)
        rows.append(("Back on the screen after a hang, s", restart(signal.SIGSTOP), None))
        end_phase("while it was killed and hung")
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            end_phase(f"under {pool.submit(flood, rig.address).result()} requests")
        stored = len(detail(page, "bench")["trend"]["at"])
        sent = [message["t"] for message in heard if message["type"] == "summary"]
        rows.append(
            (
                "Windows that the broker lacks",
                int(healths[-1]["t"] - 3) // 10 - sum(t < healths[-1]["t"] - 3 for t in sent),
                0,
            )
        )
        rows.append((f"Windows that the page lacks, of {len(sent)}", max(len(sent) - stored, 0), 0))
        rows.append(("Monitoring process, peak resident MiB", peak_mib(rig.process), 55))
        rows.append(
            (
                "Page's process, peak resident MiB",
                peak_mib(SimpleNamespace(pid=page_of(rig.process.pid))),
                None,
            )
        )
    print("| Figure (simulated patient) | Measured | Target | |\n|---|---|---|---|")
    for name, value, most in rows:
        verdict = "| |" if most is None else f"{most} | {'met' if value <= most else 'missed'} |"
        print(f"| {name} | {value:.3g} | {verdict}")


def main(kind: str = "serial") -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, page = stack.enter_context(Broker(folder)), stack.enter_context(chromium_page())
        mqtt = MqttConfig(url=broker.url)
        if kind == "ride":
            cable = stack.enter_context(Cable(broker))
            ride(
                page,
                RealRig(folder, "ambulance-1", patient("plateau", 16, 0), PROBES, cable.url, True),
                mqtt,
                cable,
            )
            print("The ride went as the test expects.")
            return
        samples = patient("normal", 7, 0)
        rig = RealRig(folder, "bench", samples, PROBES if kind == "adc" else ROLES, broker.url, page=True)
        if kind == "adc":
            rig.config_file.write_text(rig.config_file.read_text() + ADC)
            node = Node(SPI, "mcp3208", {0: list(samples[0] / 100)}, RATE_HZ)
            rig.environment = stack.enter_context(device_nodes([node], time.monotonic()))
        torment(page, rig, mqtt)


if __name__ == "__main__":
    service_environment.restart_in_it()
    main(*sys.argv[1:2])
