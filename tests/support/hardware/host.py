"""A host in simulated time, for the real drivers to run on."""

import errno
from collections.abc import Callable
from typing import TypeVar

from simulators.hardware.buses import I2cBus, SpiBus, os_error
from tests.support.hardware.monitor_link import MonitorLink
from tests.support.hardware.serial_link import SerialLink
from tests.support.hardware.sound_card import SoundCard

Device = TypeVar("Device", SpiBus, I2cBus, SerialLink, MonitorLink, SoundCard)


class SimulatedHost:
    """While its user sleeps, each of `threads` is called over and over, as if all ran side by side."""

    def __init__(self) -> None:
        self.threads: list[Callable[[], None]] = []
        self._in_thread = False
        self.devices: dict[str, SpiBus | I2cBus | SerialLink | MonitorLink | SoundCard] = {}
        self._t = 0.0
        self._thread_t: dict[Callable[[], None], float] = {}

    def now(self) -> float:
        return self._t

    def sleep(self, seconds: float) -> None:
        if self._in_thread:
            self._t += seconds
            return
        start_s, end_s, self._in_thread = self._t, self._t + seconds, True
        # They share nothing, so each can have the same stretch of time to itself.
        for step in self.threads:
            self._t = self._thread_t.get(step, start_s)
            while self._t < end_s:
                step()
            self._thread_t[step] = self._t
        self._t, self._in_thread = end_s, False

    def spi(self, path: str) -> SpiBus:
        return self._open(path, SpiBus)

    def i2c(self, path: str) -> I2cBus:
        return self._open(path, I2cBus)

    def serial(
        self, path: str, baud: int, even_parity_and_handshake: bool = False
    ) -> SerialLink | MonitorLink:
        if isinstance(self.devices.get(path), MonitorLink):
            return self._open(path, MonitorLink)
        return self._open(path, SerialLink)

    def sound(self, name: str) -> SoundCard:
        return self._open(name, SoundCard)

    def _open(self, path: str, kind: type[Device]) -> Device:
        device = self.devices.get(path)
        if not isinstance(device, kind):
            raise os_error(errno.ENOTTY if device else errno.ENOENT)
        device.open()
        return device
