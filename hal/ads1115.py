"""ADS1115 on I2C, inputs against ground. Raw values are volts."""

from collections.abc import Sequence

from hal.adc import LOWEST_V, in_range
from hal.faults import ChipError
from hal.host import Host
from hal.single_shot import SingleShot

RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
_SPEEDS_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_RESULT = 0  # register
_CONFIG = 1  # register, with the bits below
_START = 0x8000  # written, it starts a conversion; read, it says that the conversion is over
_AGAINST_GROUND = 0x4000
_SINGLE_SHOT = 0x0100
_NO_COMPARATOR = 0x0003
_POWER_ON_CONFIG = 0x8583
_FULL_SCALE = 0x8000
_BUS_S = 14 * 9 / 40_000  # a sample takes 14 bytes of 9 bits, and an idle Pi slows its 100 kHz bus to 40


class Ads1115(SingleShot):
    def __init__(
        self,
        host: Host,
        port: str,
        inputs: Sequence[int],
        rate_hz: float,
        address: int,
        range_v: float,
        vdd: float,
    ) -> None:
        super().__init__(host, len(inputs), rate_hz, _SPEEDS_HZ, _BUS_S)
        shared = _START | _AGAINST_GROUND | _SINGLE_SHOT | _NO_COMPARATOR
        shared |= RANGES_V.index(range_v) << 9 | self._speed_code << 5
        self._configs = [list((shared | input << 12).to_bytes(2)) for input in inputs]
        self._address, self._volts_per_count = address, range_v / _FULL_SCALE
        # Past the supply, the clamp diodes hold the input still, though the range may go further.
        self._highest_v = min(vdd, (_FULL_SCALE - 1) * self._volts_per_count)
        self._bus = host.i2c(port)

    def _start(self, position: int) -> None:
        self._bus.write_i2c_block_data(self._address, _CONFIG, self._configs[position])

    def _fetch(self, position: int) -> float:
        # Each read names its register, or the config could come back as a believable pressure.
        result = self._bus.read_i2c_block_data(self._address, _RESULT, 2)
        config = self._bus.read_i2c_block_data(self._address, _CONFIG, 2)
        if config != self._configs[position]:
            if int.from_bytes(config) == _POWER_ON_CONFIG:
                raise ChipError("the chip has reset itself: check its power supply and ground")
            raise ChipError(
                "its settings read back wrong: look for long or loose wires, "
                "another program on the bus, or another chip at this address"
            )
        volts = int.from_bytes(result, signed=True) * self._volts_per_count
        return in_range(volts, LOWEST_V, self._highest_v)

    def close(self) -> None:
        self._bus.close()
