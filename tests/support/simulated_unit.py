"""The real drivers on a simulated machine, for benchmarks and tests."""

import tomllib
from collections.abc import Sequence
from typing import Any

from edge.config import strict_toml
from edge.config.unit import Config
from edge.sensors.sampling import SensorSet, build_sensors
from simulators.hardware import encoders
from simulators.hardware.ads1115 import Ads1115
from simulators.hardware.ads1220 import Ads1220
from simulators.hardware.buses import I2cBus, SpiBus
from simulators.hardware.feeds import bursts
from simulators.hardware.mcp3x08 import Mcp3x08
from simulators.hardware.monitors.bedside import Bedside, Monitor
from simulators.hardware.monitors.ge_s5 import GeS5
from simulators.hardware.monitors.intellivue import Intellivue, OverSerial
from simulators.hardware.signals import Fault, Signal
from tests.support.hardware.host import SimulatedHost
from tests.support.hardware.monitor_link import MonitorLink
from tests.support.hardware.serial_link import SerialLink
from tests.support.hardware.sound_card import SoundCard

ADCS = ("mcp3008", "mcp3208", "ads1115", "ads1220")
# Each way to reach a monitor: its driver, its port, and the bytes that the link carries in a second.
MONITORS = {
    "intellivue-lan": ("intellivue", "udp://127.0.0.1", 1e6),
    "intellivue-serial": ("intellivue", "intellivue", 115200 / 10),
    "ge-s5": ("ge-s5", "ge-s5", 19200 / 11),
}
_PLACE_KEYS = {"serial-lines": "column", "serial-frames": "column", "spencer-st3": "channel"}
_BRIDGE_V_PER_MMHG = 5e-6 * 3.3


class SimulatedUnit:
    """Wires fake instruments to a machine, and writes the config that describes them."""

    def __init__(self) -> None:
        self.machine = SimulatedHost()
        self._toml = 'device = "bench"\nstate_dir = "/nonexistent"\n'

    def add_adc(self, driver: str, signals: dict[str, Signal], faults: Sequence[Fault] = ()) -> None:
        """Channels take every other input, at 1 V per 100, or as bridges on an ADS1220."""
        gain = _BRIDGE_V_PER_MMHG if driver == "ads1220" else 0.01
        inputs = {
            2 * i: lambda t, signal=signal: gain * signal(t) for i, signal in enumerate(signals.values())
        }
        if driver == "ads1115":
            bus: I2cBus | SpiBus = I2cBus(self.machine, {0x48: Ads1115(inputs)}, faults)
        else:
            chip = (
                Ads1220(inputs) if driver == "ads1220" else Mcp3x08(10 if driver == "mcp3008" else 12, inputs)
            )
            bus = SpiBus(self.machine, chip, faults)
        self.machine.devices[driver] = bus
        self._describe(driver, {role: f"input = {2 * i}" for i, role in enumerate(signals)}, "")

    def add_feed(
        self,
        driver: str,
        signals: dict[str, Signal],
        faults: Sequence[Fault] = (),
        rate_hz: float = 100,
        pace: float = 1.0,
        **delivery: float,
    ) -> None:
        """The instrument really sends at `pace` times `rate_hz`."""
        columns, keys = list(signals.values()), f"rate_hz = {rate_hz}\n"
        if driver == "spencer-st3":
            encode, rate_hz, keys = encoders.st3(dict(enumerate(columns))), 1, ""
        else:
            encode = encoders.lines(columns) if driver == "serial-lines" else encoders.frames(columns)
        coming = bursts(encode, rate_hz * pace, faults, **delivery)
        self.machine.devices[driver] = SerialLink(self.machine, coming, faults)
        places = {role: f"{_PLACE_KEYS[driver]} = {i}, scale = 1" for i, role in enumerate(signals)}
        self._describe(driver, places, keys)

    def add_sound(self, sound: Any, channels: dict[str, str], keys: str = "", **of_card: Any) -> None:
        self.machine.devices["doppler-audio"] = SoundCard(self.machine, sound, **of_card)
        self._describe("doppler-audio", channels, keys)

    def add_monitor(self, kind: str, bedside: Bedside, keys: str = "", **quirks: Any) -> Monitor:
        """The config asks for each of the bedside's signals. `quirks` go to the fake."""
        driver, port, bytes_per_s = MONITORS[kind]
        monitor = GeS5(bedside, **quirks) if driver == "ge-s5" else Intellivue(bedside, **quirks)
        wired = OverSerial(monitor) if kind == "intellivue-serial" else monitor
        self.machine.devices[port] = MonitorLink(self.machine, wired, bytes_per_s, bedside.faults)
        self._describe(driver, dict.fromkeys(bedside.signals, ""), keys, port)
        return monitor

    @property
    def config(self) -> Config:
        return strict_toml.convert(tomllib.loads(self._toml), Config)

    def start(self, sensors: SensorSet | None = None) -> SensorSet:
        sensors = sensors or build_sensors(self.config, self.machine)
        self.machine.threads = [source.step for source in sensors.sources]
        return sensors

    def _describe(self, driver: str, channels: dict[str, str], keys: str, port: str = "") -> None:
        self._toml += f'[[source]]\ndriver = "{driver}"\nport = "{port or driver}"\n{keys}'
        self._toml += "".join(f"channels.{role} = {{ {place} }}\n" for role, place in channels.items())
