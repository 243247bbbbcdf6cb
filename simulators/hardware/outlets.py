"""Plays bytes in real time into a pseudo-terminal, a serial port or a DAC."""

import contextlib
import heapq
import itertools
import os
import threading
import time
import tty
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

from simulators.hardware.feeds import Burst
from simulators.hardware.monitors.bedside import Monitor
from simulators.hardware.signals import Signal, quantise, volts_at

Write = Callable[[bytes], object]
Outlet = tuple[Iterator[Burst], Write]

_DAC_RATE_HZ = 250
_DAC_COUNTS = 4096
_MONITOR_TURN_S = 0.008
READ_BYTES = 4096


class Wire(Protocol):
    """The rig's end of a port. Calling it writes. It never waits, as no instrument waits to be heard."""

    def __call__(self, data: bytes) -> None: ...

    def read(self) -> bytes: ...


@contextlib.contextmanager
def playing(outlets: Sequence[Outlet], epoch_s: float) -> Iterator[list[OSError]]:
    """Writes each burst at its time after the monotonic `epoch_s`. Gives the error that ended it, if any."""
    stop = threading.Event()
    errors: list[OSError] = []

    def play() -> None:
        streams = [zip(bursts, itertools.repeat(write)) for bursts, write in outlets]
        try:
            for (t, data), write in heapq.merge(*streams, key=lambda item: item[0][0]):
                if stop.wait(max(epoch_s + t - time.monotonic(), 0)):
                    return
                write(data)
        except OSError as error:
            errors.append(error)

    thread = threading.Thread(target=play, name="rig", daemon=True)
    thread.start()
    try:
        yield errors
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def pseudo_terminal(link: Path) -> Iterator[Wire]:
    """A port that appears at `link`, as an adapter does under /dev/serial/by-id."""
    with contextlib.ExitStack() as stack:
        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        # What an earlier rig left behind is replaced, and nothing else.
        if link.is_symlink() and link.readlink().parent == Path(os.ttyname(theirs)).parent:
            link.unlink()
        link.symlink_to(os.ttyname(theirs))
        stack.callback(link.unlink, missing_ok=True)
        yield _Terminal(ours)


@contextlib.contextmanager
def serial_port(path: str, baud: int, parity: str = "N") -> Iterator[Wire]:
    import serial

    with serial.Serial(path, baud, parity=parity, exclusive=True) as port:
        yield _Terminal(port.fileno())


class _Terminal:
    def __init__(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._descriptor, READ_BYTES)
        return b""

    def __call__(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._descriptor, data)


def answering(monitor: Monitor, wire: Wire) -> Outlet:
    """A monitor sends only what it is asked for, so each burst is an empty turn for it to answer in."""
    times = itertools.count(0, _MONITOR_TURN_S)

    def take_turn(_: bytes) -> None:
        t = next(times)
        while data := wire.read():
            monitor.receive(data, t)
        for message in monitor.send(t):
            wire(message)

    return zip(itertools.count(0, _MONITOR_TURN_S), itertools.repeat(b"")), take_turn


@contextlib.contextmanager
def mcp4725(bus_path: str, address: int) -> Iterator[Write]:
    import smbus2

    with smbus2.SMBus(bus_path) as bus:
        yield lambda data: bus.write_byte_data(address, data[0], data[1])


def dac_writes(volts: Signal, supply_v: float = 3.3) -> Iterator[Burst]:
    """An MCP4725's fast write is four zero bits, then twelve of its supply's share."""
    for number in itertools.count():
        t = number / _DAC_RATE_HZ
        yield t, quantise(volts_at({0: volts}, 0, t) / supply_v, _DAC_COUNTS, 0).to_bytes(2)
