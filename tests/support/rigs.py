"""A whole unit, from its config file, with the rig's serial feed played into the real driver."""

import contextlib
import time
from pathlib import Path

import numpy as np

from edge.cli.unit_page import page_command
from edge.config.unit import load_config
from edge.device.live_source import Live
from edge.sensors.live_zero import LiveZero
from edge.sensors.sampling import build_sensors
from simulators.broker import free_port
from simulators.hardware import encoders
from simulators.hardware.feeds import bursts
from tests.support.hardware.host import SimulatedHost
from tests.support.hardware.serial_link import SerialLink
from tests.support.units import RATE_HZ, ROLES, running, wait_until

CONFIG = """
device = "{device}"
state_dir = "state"
{tables}
"""
SOURCE = """
[[source]]
driver = "serial-lines"
port = "{port}"
rate_hz = 100
channels = {{ {channels} }}
"""
# Slow enough that the pages keep up on a busy machine.
_HURRY = 100


class Rig:
    """Runs in real time, unless it is told to `skip_to` a later one. `t` is the patient's, in seconds."""

    def __init__(self, folder, device, samples, roles=ROLES, url=None, page=False, blind=False):
        self.t, self.samples, self.roles = 0.0, samples, roles
        # By role, a function that takes the patient's value and gives what the sensor reads.
        self.meddling = {}
        self.config_file, self.port, self._until_t = folder / "unit.toml", folder / "tcd", 0.0
        page_port = free_port()
        self.address = f"http://127.0.0.1:{page_port}/"
        tables = (
            f'mqtt.url = "{url}"\n' * bool(url)
            + f"page.port = {page_port}\n" * page
            + "study.blind = true\n" * blind
        )
        channels = ", ".join(f"{role}.column = {column}" for column, role in enumerate(roles))
        source = SOURCE.format(port=self.port, channels=channels) if roles else ""
        self.config_file.write_text(CONFIG.format(device=device, tables=tables) + source)

    def feed(self, burst_s=0.05):
        """What the instrument sends from now on."""
        start_t = self.t

        def signal(role):
            row = ROLES.index(role)

            def at(t):
                self.t = start_t + t
                value = self.samples[row, round(self.t * RATE_HZ) % self.samples.shape[1]]
                return self.meddling.get(role, float)(value)

            return at

        return bursts(encoders.lines([*map(signal, self.roles)]), RATE_HZ, burst_s=burst_s)

    @contextlib.contextmanager
    def running(self):
        config, machine = load_config(self.config_file), SimulatedHost()
        machine.devices[str(self.port)] = SerialLink(machine, self.feed())
        sensors = build_sensors(config, machine)
        machine.threads, read = [source.step for source in sensors.sources], sensors.read

        def paced_read(timeout_s):
            hurried = self.t < self._until_t
            time.sleep(1 / _HURRY if hurried else timeout_s)
            readings, now = read(1.0 if hurried else timeout_s)
            self.t = self.t if self.roles else now
            return readings, now

        sensors.read = paced_read
        with running(
            Live(contextlib.nullcontext(sensors), config.settings, None, LiveZero(config)),
            config.device,
            mqtt=config.mqtt,
            state_dir=config.state_dir,
            page_command=config.page
            and page_command(config.device, config.page, config.state_dir, config.study.blind),
            blind=config.study.blind,
        ) as self._unit:
            yield self

    def skip_to(self, t):
        self._until_t = t
        wait_until(lambda: self.t >= t or self._unit.done())

    def skip(self, seconds):
        self.skip_to(self.t + seconds)


def page_of(unit_pid):
    """The id of the page's process that this unit's process has started, if there is one."""
    for children in Path(f"/proc/{unit_pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for pid in children.read_text().split():
                if b"edge.cli.unit_page" in Path(f"/proc/{pid}/cmdline").read_bytes():
                    return int(pid)
    return None


def hiss():
    """A probe that is on the skin, but not yet on the artery."""
    chance = np.random.default_rng(0)
    return lambda _: abs(chance.normal(8, 8))
