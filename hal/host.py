"""What drivers need of the machine: a clock, buses and sound cards. Tests give a simulated one."""

import contextlib
import errno
import os
import select
import termios
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from smbus2 import SMBus

CARD_HZ = 48_000
_READ_BYTES = 4096


class Spi(Protocol):
    mode: int
    max_speed_hz: int

    def xfer2(self, values: bytes, /) -> Sequence[int]: ...

    def close(self) -> None: ...


class Stream(Protocol):
    def read(self, timeout_s: float) -> bytes:
        """Whatever has come, after a wait of up to the timeout."""

    def close(self) -> None: ...


class Port(Stream, Protocol):
    """A read returns as soon as anything has come."""

    def write(self, data: bytes) -> None:
        """Never waits for the other end. What a serial port has no room for is lost."""


class Host:
    """Every failure of a bus is an OSError."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._spi: dict[str, tuple[Any, bytes]] = {}

    def now(self) -> float:
        return time.monotonic() - self._start

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def spi(self, path: str) -> Spi:
        import spidev

        # spidev 3.8 never frees a SpiDev, its handle or the path given to it. A dead chip is opened anew
        # every second, so each port keeps one of each.
        if path not in self._spi:
            self._spi[path] = spidev.SpiDev(), os.fsencode(path)
        device, name = self._spi[path]
        device.close()
        device.open_path(name)
        opened: Spi = device
        return opened

    def i2c(self, path: str) -> "SMBus":
        import smbus2

        bus = smbus2.SMBus()
        try:
            bus.open(path)
        except OSError:
            bus.close()
            raise
        return bus

    def serial(self, path: str, baud: int, even_parity_and_handshake: bool = False) -> Port:
        """`path` may be a socket:// or udp:// address, where the line's settings are not ours to make."""
        if path.startswith(("socket://", "udp://")):
            from hal.network_port import NetworkPort

            return NetworkPort(path)
        return _SerialPort(path, baud, even_parity_and_handshake)

    def sound(self, name: str) -> Stream:
        """Gives whole frames of two 16-bit samples at `CARD_HZ`. EPIPE says that some were lost."""
        from hal.sound.card import Card

        return Card(name)


class _SerialPort:
    """pyserial sets the port up and locks it. Its read() waits for a count of bytes, which blurs arrival."""

    def __init__(self, path: str, baud: int, even_parity_and_handshake: bool) -> None:
        import serial

        try:
            self._port = serial.Serial(path, baud, rtscts=even_parity_and_handshake, exclusive=True)
        except (termios.error, ValueError) as error:
            raise OSError(errno.EINVAL, f"it cannot be set to {baud} baud") from error
        except serial.SerialException as error:
            raise OSError(error.errno or errno.ENOTTY, os.strerror(error.errno or errno.ENOTTY)) from error
        if even_parity_and_handshake:
            # A pseudo-terminal has no parity, and may refuse it. On a real line, records then come garbled.
            with contextlib.suppress(termios.error, serial.SerialException):
                self._port.parity = serial.PARITY_EVEN
        self._descriptor = self._port.fileno()
        self._poll = select.poll()
        self._poll.register(self._descriptor, select.POLLIN)

    def read(self, timeout_s: float) -> bytes:
        if not self._poll.poll(timeout_s * 1000):
            return b""
        if data := os.read(self._descriptor, _READ_BYTES):
            return data
        raise OSError(errno.EPIPE, "the port hung up")

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._descriptor, data)

    def close(self) -> None:
        # With its handshake held off, a port would take 30 s to close over bytes that it cannot send.
        with contextlib.suppress(OSError, termios.error):
            if self._port.rtscts and not self._port.cts:
                self._port.reset_output_buffer()
        self._port.close()
