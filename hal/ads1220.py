"""ADS1220 on SPI. Raw values are millivolts per volt of excitation for a bridge, otherwise volts."""

import math
from collections.abc import Sequence

from hal.adc import LOWEST_V, in_range
from hal.faults import ChipError
from hal.host import Host
from hal.single_shot import SingleShot

_SPEED_HZ = 1_000_000
_SPEEDS_HZ = (20, 45, 90, 175, 330, 600, 1000)
_RESET_S = 0.001

# Commands. Those for the registers cover all four.
_RESET = 0x06
_START = 0x08
_READ_DATA = 0x10
_READ_REGISTERS = 0x23
_WRITE_REGISTERS = 0x43
_FETCH = bytes([_READ_DATA, 0, 0, 0, _READ_REGISTERS, 0, 0, 0, 0])
_FULL_SCALE = 1 << 23

# Register 0 chooses the input and the gain, and register 2 the reference.
_PAIRS = {0: 0b0000, 2: 0b0101}  # AIN0-AIN1 and AIN2-AIN3
_AGAINST_GROUND = 0b1000
_GAIN_128 = 0b1110
_NO_AMPLIFIER = 0b0001
_REFERENCE_REF0 = 0x40
_REFERENCE_INTERNAL = 0x00
_BRIDGE_RANGE_MV_PER_V = 1000 / 128
_INTERNAL_RANGE_V = 2.048

# An unplugged bridge leaves the inputs floating, at any value. So one conversion a second is spent on a test.
_TEST_EVERY_S = 1.0
_TEST_CURRENT = 0x01  # in register 1: drive 10 uA through the bridge
_OPEN_SHARE = 0.06 / 3.3  # of the reference, at a gain of 1; a bridge of over 6 kOhm is open
_OPEN = "the pressure transducer is unplugged, or its cable is broken: check its plug"


class Ads1220(SingleShot):
    def __init__(
        self, host: Host, port: str, inputs: Sequence[int], rate_hz: float, bridges: Sequence[bool]
    ) -> None:
        super().__init__(host, len(inputs), rate_hz, _SPEEDS_HZ)
        self._inputs, self._bridges = inputs, bridges
        self._written: list[int] = []
        self._test_due_s = [0.0 if bridge else math.inf for bridge in bridges]
        self._open = [False] * len(inputs)
        self._spi = host.spi(port)
        self._spi.mode, self._spi.max_speed_hz = 1, _SPEED_HZ
        self._spi.xfer2(bytes([_RESET]))
        host.sleep(_RESET_S)

    def _start(self, position: int) -> None:
        if self._bridges[position]:
            inputs, reference = _PAIRS[self._inputs[position]] << 4 | _GAIN_128, _REFERENCE_REF0
        else:
            inputs = (_AGAINST_GROUND | self._inputs[position]) << 4 | _NO_AMPLIFIER
            reference = _REFERENCE_INTERNAL
        timing = self._speed_code << 5
        if self._written and self._host.now() >= self._test_due_s[position]:
            self._test_due_s[position] = self._host.now() + _TEST_EVERY_S
            inputs, timing = inputs & ~_GAIN_128 | _NO_AMPLIFIER, timing | _TEST_CURRENT
        self._written = [inputs, timing, reference, 0]
        self._spi.xfer2(bytes([_WRITE_REGISTERS, *self._written, _START]))

    def _fetch(self, position: int) -> float | None:
        reply = list(self._spi.xfer2(_FETCH))
        registers = reply[5:]
        if registers != self._written:
            if not any(registers):
                raise ChipError("the chip has reset, or its data line is stuck low: check its power and MISO")
            raise ChipError("its settings read back wrong: check MISO, MOSI, the clock and chip select")
        code = int.from_bytes(reply[1:4], signed=True)
        share = in_range(code, 1 - _FULL_SCALE, _FULL_SCALE - 1) / _FULL_SCALE
        if registers[1] & _TEST_CURRENT:
            self._open[position] = abs(share) > _OPEN_SHARE
            self.problem = _OPEN if any(self._open) else None
            return None
        if not self._bridges[position]:
            return in_range(share * _INTERNAL_RANGE_V, LOWEST_V, _INTERNAL_RANGE_V)
        return math.inf if self._open[position] else share * _BRIDGE_RANGE_MV_PER_V

    def close(self) -> None:
        self._spi.close()
