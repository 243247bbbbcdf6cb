"""Takes an IntelliVue's messages apart. What does not fit its own lengths raises ValueError."""

import math
import struct
from binascii import crc_hqx
from datetime import datetime
from typing import Any, NamedTuple

from hal.monitors import intellivue_requests as protocol

SERIAL_FLAGS = b"\xc0\xc1"
_SERIAL_HEADER = b"\x11\x01"
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
# The mantissas that stand for not-a-number, out of resolution and the infinities.
_NOT_NUMBERS = (0x7FFFFF, -0x800000, 0x7FFFFE, -0x7FFFFE)

Attributes = dict[int, bytes]
Handle = tuple[int, int]  # an object's context, and its number there


class Cursor:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._data):
            raise ValueError("the message is shorter than it says")
        return self._data[self._at - count : self._at]

    def read(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(">" + layout, self.take(struct.calcsize(">" + layout)))

    def counted(self) -> bytes:
        return self.take(*self.read("H"))

    def items(self) -> list["Cursor"]:
        """A list: one cursor on its contents, once for each item, so that each reads on from the last."""
        [count], content = self.read("H"), self.counted()
        if count > len(content):
            raise ValueError("the list is shorter than it says")
        return [Cursor(content)] * int(count)

    def attributes(self) -> Attributes:
        return {item.read("H")[0]: item.counted() for item in self.items()}

    def number(self) -> float:
        """The protocol's FLOAT: a power of ten, and a mantissa of 24 bits."""
        exponent, mantissa = self.read("b")[0], int.from_bytes(self.take(3), signed=True)
        return math.nan if mantissa in _NOT_NUMBERS else float(mantissa * 10.0**exponent)


class Created(NamedTuple):
    """The monitor introduces itself, and answers nothing until that is confirmed."""

    invoke_id: int
    attributes: Attributes


class Polled(NamedTuple):
    of: int
    ticks: int
    objects: list[tuple[Handle, Attributes]]


def read_data(message: bytes) -> Created | Polled | None:
    """None for a data message of no interest."""
    cursor = Cursor(message)
    mark, kind = cursor.read("4sH")
    if mark != protocol.DATA:
        raise ValueError("it is no data message")
    cursor = Cursor(cursor.counted())
    if kind not in (protocol.INVOKE, protocol.RESULT, protocol.LINKED_RESULT):
        return None
    invoke_id, command = cursor.read("2x2H" if kind == protocol.LINKED_RESULT else "2H")
    body = Cursor(cursor.counted())
    if (kind, command) == (protocol.INVOKE, protocol.EVENT) and body.read("10xH8x")[0] == protocol.MDS_CREATE:
        return Created(invoke_id, body.attributes())
    if kind == protocol.INVOKE or command != protocol.ACTION:
        return None
    [action] = body.read("6xH2x")
    ticks, of = body.read("4xI10xH2x" if action == protocol.EXTENDED_POLL else "2xI10xH2x")
    objects = []
    for context in body.items():
        [context_id] = context.read("H")
        objects += [((context_id, item.read("H")[0]), item.attributes()) for item in context.items()]
    return Polled(of, ticks, objects)


def read_time(bcd: bytes) -> datetime | None:
    try:
        return datetime.fromisoformat(f"{bcd[:4].hex()}T{bcd[4:7].hex()}")
    except ValueError:
        return None


def _crc(data: bytes) -> bytes:
    """CRC-16/X-25, low byte first. It is the standard library's CRC with every byte's bits mirrored."""
    return (crc_hqx(data.translate(_MIRRORED), 0xFFFF) ^ 0xFFFF).to_bytes(2).translate(_MIRRORED)


def serial_frame(message: bytes) -> bytes:
    headed = _SERIAL_HEADER + len(message).to_bytes(2) + message
    return headed + _crc(headed)


def serial_message(frame: bytes) -> bytes:
    if serial_frame(message := frame[4:-2]) != frame:
        raise ValueError("the frame is damaged")
    return message
