"""This project's own binary feed, with a counter and a CRC. docs/hardware.md gives the layout."""

import math
import struct
from binascii import crc_hqx
from collections.abc import Sequence

from hal.framing import PacketParser
from hal.stamping import Row

_SYNC = b"\xc5\x9e"
_VERSION = 1
_HEADER = struct.Struct("<3xBH")
_VALUE_BYTES = 4
_CRC_BYTES = 2
_MAX_VALUES = 8
_OVERHEAD = _HEADER.size + _CRC_BYTES
_LENGTHS = range(_OVERHEAD + _VALUE_BYTES, _OVERHEAD + _VALUE_BYTES * _MAX_VALUES + 1, _VALUE_BYTES)
_COUNTER_WRAP = 1 << 16
_GARBLED = (
    "frames are arriving cut or garbled: check baud and the cable, and that nothing else reads the port"
)


class FrameParser(PacketParser[Row]):
    def __init__(self, columns: Sequence[int]) -> None:
        super().__init__(_SYNC, _LENGTHS, _GARBLED)
        self._columns = columns
        self._values = struct.Struct(f"<{max(columns) + 1}f")
        self._number: int | None = None

    def _is_intact(self, frame: bytes) -> bool:
        return crc_hqx(frame[:-_CRC_BYTES], 0xFFFF) == int.from_bytes(frame[-_CRC_BYTES:], "little")

    def _read(self, frame: bytes) -> list[Row]:
        version, counter = _HEADER.unpack_from(frame)
        if version != _VERSION:
            self._complain(f"frames are of version {version}, and this program reads only 1: update it")
            return []
        if len(frame) - _OVERHEAD < self._values.size:
            self._complain(f"frames have no column {max(self._columns)}: check column in the config")
            return []
        step = 1 if self._number is None else (counter - self._number) % _COUNTER_WRAP
        if step != 1:
            self._complain("frames are lost or repeated: check the cable and the sender's power")
        if not step:
            return []
        self._number = counter if self._number is None else self._number + step
        values = self._values.unpack_from(frame, _HEADER.size)
        return [(self._number, *[values[c] if math.isfinite(values[c]) else math.nan for c in self._columns])]
