"""Serves fake chips as /dev/spidev* and /dev/i2c-* to unmodified programs. See `device_nodes`."""

import ctypes
import errno
import json
import struct
import sys
import threading
import time
from pathlib import Path
from typing import Any

import gi
from gi.repository import GLib

from simulators.hardware.ads1115 import Ads1115
from simulators.hardware.ads1220 import Ads1220
from simulators.hardware.buses import I2cBus, SpiBus, os_error
from simulators.hardware.mcp3x08 import Mcp3x08
from simulators.hardware.signals import Fault, trace

# From linux/spi/spidev.h and linux/i2c-dev.h, for a 64-bit machine.
_SPI_MESSAGE, _SPI_MODE, _SPI_SPEED = 0, 1, 4
_SPI_TRANSFER = struct.Struct("QQII8x")
_I2C_ADDRESS, _I2C_FUNCTIONS, _I2C_SMBUS = 0x703, 0x705, 0x720
_SMBUS_CALL = struct.Struct("BBIQ")
_SMBUS_I2C_BLOCK, _SMBUS_DATA_BYTES = 8, 34


class _Clock:
    def __init__(self, epoch_s: float) -> None:
        self._epoch_s = epoch_s

    def now(self) -> float:
        return time.monotonic() - self._epoch_s

    def sleep(self, seconds: float) -> None:
        # A call already takes longer here than its bits would on a wire.
        if seconds > 0.001:
            time.sleep(seconds)


class _SpiNode:
    def __init__(self, bus: SpiBus) -> None:
        self._bus = bus

    def ioctl(self, request: int, argument: Any) -> None:
        number, size, reading = request & 0xFF, request >> 16 & 0x3FFF, request >> 31
        data = argument.resolve(0, size)
        if number == _SPI_MESSAGE:
            _, _, length, speed_hz = _SPI_TRANSFER.unpack(bytes(data.retrieve()))
            self._bus.max_speed_hz = speed_hz or self._bus.max_speed_hz
            sent = bytes(data.resolve(0, length).retrieve())
            data.resolve(8, length).update(0, self._bus.xfer2(sent))
        elif name := {_SPI_MODE: "mode", _SPI_SPEED: "max_speed_hz"}.get(number):
            if reading:
                data.update(0, getattr(self._bus, name).to_bytes(size, sys.byteorder))
            else:
                setattr(self._bus, name, int.from_bytes(data.retrieve(), sys.byteorder))
        elif reading:
            data.update(0, [8])  # bits a word


class _I2cNode:
    def __init__(self, bus: I2cBus) -> None:
        self._bus, self._address = bus, 0

    def ioctl(self, request: int, argument: Any) -> None:
        if request == _I2C_ADDRESS:
            self._address = int.from_bytes(argument.retrieve(), sys.byteorder) & 0x7F
        elif request == _I2C_FUNCTIONS:
            argument.resolve(0, 4).update(0, bytes(ctypes.c_uint32(0x0EFF0009)))
        elif request == _I2C_SMBUS:
            call = argument.resolve(0, _SMBUS_CALL.size)
            reading, register, kind, _ = _SMBUS_CALL.unpack(bytes(call.retrieve()))
            if kind != _SMBUS_I2C_BLOCK:
                raise os_error(errno.EOPNOTSUPP)
            data = call.resolve(8, _SMBUS_DATA_BYTES)
            length, *block = data.retrieve()
            if reading:
                data.update(1, self._bus.read_i2c_block_data(self._address, register, length))
            else:
                self._bus.write_i2c_block_data(self._address, register, block[:length])
        else:
            raise os_error(errno.ENOTTY)


def _node(plan: dict[str, Any], clock: _Clock) -> _SpiNode | _I2cNode:
    inputs = {int(pin): trace(volts, plan["rate_hz"]) for pin, volts in plan["inputs"].items()}
    faults = [Fault(*fault) for fault in plan["faults"]]
    if plan["chip"] == "ads1115":
        return _I2cNode(I2cBus(clock, {0x48: Ads1115(inputs)}, faults))
    bits = {"mcp3008": 10, "mcp3208": 12}.get(plan["chip"])
    return _SpiNode(SpiBus(clock, Mcp3x08(bits, inputs) if bits else Ads1220(inputs), faults))


def _handle(_: Any, client: Any, node: _SpiNode | _I2cNode) -> bool:
    try:
        node.ioctl(client.get_request(), client.get_arg())
        client.complete(1 if isinstance(node, _SpiNode) else 0, 0)
    except OSError as error:
        client.complete(-1, error.errno)
    except GLib.Error:
        # The program ended in the middle of its call.
        client.complete(-1, errno.EIO)
    return True


def main() -> None:
    gi.require_version("UMockdev", "1.0")
    from gi.repository import UMockdev

    epoch_s, plans = json.loads(sys.stdin.readline())
    testbed = UMockdev.Testbed.new()
    for plan in plans:
        name = Path(plan["path"]).name
        testbed.add_from_string(f"P: /devices/{name}\nN: {name}\nE: SUBSYSTEM=misc\nE: DEVNAME=/dev/{name}\n")
        handler = UMockdev.IoctlBase()
        handler.connect("handle-ioctl", _handle, _node(plan, _Clock(epoch_s)))
        testbed.attach_ioctl(plan["path"], handler)
    print(testbed.get_root_dir(), flush=True)
    loop = GLib.MainLoop()
    # Standard input closes when the parent ends, however it ends.
    threading.Thread(target=lambda: (sys.stdin.read(), loop.quit()), daemon=True).start()
    loop.run()


if __name__ == "__main__":
    main()
