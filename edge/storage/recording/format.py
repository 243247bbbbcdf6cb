"""The bytes of a recording's part: a signature, a header, then chunks of steps, each in a checked frame."""

import os
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO

import msgspec
import numpy as np
from msgspec import Struct

from edge.steps import Advance, AskAfterPowerCut, Feed, Finish, Obey, SetClock, Setup, Step
from edge.storage.recording.packing import pack, unpack
from hal.readings import Block, Numerics, Reading, Role, SensorFault

SUFFIX = ".nicp"
SIGNATURE = b"\x89NICP\r\n"
VERSION = 3

_SYNC = b"\xa5frm"
_FRAME = struct.Struct("<4sII")  # sync, length and CRC-32 of the deflated body
MAX_FRAME_BYTES = 1 << 26  # packed or unpacked; 8 s of samples take under a thousandth of it
_SCAN_BYTES = 1 << 16
_MAX_MENDED_BYTES = 1 << 21  # a header holds a model of up to 1 MB
_CRC_POLYNOMIAL = 0x1DB710641  # CRC-32's, lowest power in the highest bit


class _SavedStay(Struct, frozen=True):
    label: str | None = None
    age_s: float = 0.0


class _Saved(Struct):
    stay: _SavedStay = _SavedStay()


class Header(Struct, kw_only=True, frozen=True):
    device: str
    run: str
    # The number of the part's first chunk, and the time and the pipeline at its start.
    chunk: int
    t: float
    setup: Setup
    # None in version 1, where a run counts as a stay.
    stay: str | None = None
    # Set in a de-identified stay, which has no clock: what to add to this run's times to get the stay's.
    offset_s: float | None = None

    @property
    def saved(self) -> _SavedStay:
        """What the snapshot says of its stay."""
        try:
            return msgspec.json.decode(self.setup.resume or b"{}", type=_Saved).stay
        except (ValueError, RecursionError):
            return _SavedStay()


class _Samples(Struct, array_like=True, tag="s"):
    """The next `count` samples of a role."""

    role: Role
    count: int


class _Numerics(Struct, array_like=True, tag="n"):
    role: Role
    t: float
    systolic: float
    diastolic: float
    mean: float


class _Fault(Struct, array_like=True, tag="f"):
    source: str
    t: float
    cause: str | None


class _Feed(Struct, array_like=True, tag="feed"):
    readings: list[_Samples | _Numerics | _Fault]


class Chunk(Struct, array_like=True):
    number: int
    outline: list[_Feed | Advance | Obey | SetClock | AskAfterPowerCut | Finish]
    samples: dict[Role, tuple[bytes, bytes]]  # packed times and values
    messages: list[bytes]  # JSON, as published
    doubts: dict[Role, bytes] = {}  # one for each sample, of the roles that were traced from sound

    def steps(self) -> Iterator[Step]:
        doubts = {role: np.frombuffer(each, np.uint8) for role, each in self.doubts.items()}
        remaining = {
            role: Block(role, unpack(t), unpack(values), doubts.get(role))
            for role, (t, values) in self.samples.items()
        }

        def expand(item: _Samples | _Numerics | _Fault) -> Reading:
            if isinstance(item, _Numerics):
                return Numerics(*msgspec.structs.astuple(item))
            if isinstance(item, _Fault):
                return SensorFault(*msgspec.structs.astuple(item))
            block = remaining[item.role]
            remaining[item.role] = block.part(slice(item.count, None))
            return block.part(slice(item.count))

        for step in self.outline:
            yield Feed([expand(item) for item in step.readings]) if isinstance(step, _Feed) else step


def encode_header(header: Header) -> bytes:
    return SIGNATURE + bytes([VERSION]) + _frame(header)


def encode_chunk(number: int, steps: Iterable[Step], messages: Sequence[bytes]) -> bytes:
    blocks: dict[Role, list[Block]] = defaultdict(list)

    def outline(reading: Reading) -> _Samples | _Numerics | _Fault:
        if isinstance(reading, Numerics):
            return _Numerics(reading.role, reading.t, reading.systolic, reading.diastolic, reading.mean)
        if isinstance(reading, SensorFault):
            return _Fault(reading.source, reading.t, reading.cause)
        blocks[reading.role].append(reading)
        return _Samples(reading.role, len(reading.t))

    outlined = [_Feed([*map(outline, step.readings)]) if isinstance(step, Feed) else step for step in steps]
    samples = {
        role: (pack(np.concatenate([b.t for b in series])), pack(np.concatenate([b.values for b in series])))
        for role, series in blocks.items()
    }
    doubts = {
        role: b"".join(bytes(len(b.t)) if b.doubts is None else b.doubts.tobytes() for b in series)
        for role, series in blocks.items()
        if any(b.doubts is not None for b in series)
    }
    return _frame(Chunk(number, outlined, samples, list(messages), doubts))


def frames(file: BinaryIO) -> Iterator[bytes | None]:
    """The body of each intact frame from here on, and None for each stretch of damage between them."""
    in_damage = False
    while head := file.read(_FRAME.size):
        after_first_byte = file.tell() - len(head) + 1
        if (body := _body(head, file)) is not None or not in_damage:
            yield body
        if in_damage := body is None:
            _seek_sync(file, after_first_byte)


def mended_frame(file: BinaryIO) -> bytes | None:
    """The body of the frame that starts here, if the damage is to its head, or to one bit of its body."""
    _, length, crc = _FRAME.unpack(file.read(_FRAME.size).ljust(_FRAME.size))
    start, data = file.tell(), bytearray(file.read(_MAX_MENDED_BYTES))
    # One flipped bit can be found from the CRC's error: step the CRC backwards until the error is 1.
    error = zlib.crc32(data[:length]) ^ crc
    for bit in reversed(range(8 * length if error and length <= len(data) else 0)):
        if (error := error << 1 ^ _CRC_POLYNOMIAL * (error >> 31)) == 1:
            data[bit // 8] ^= 1 << bit % 8
            break
    # A zlib stream has its own end mark and checksum, so a damaged length or CRC does not matter.
    with suppress(zlib.error):
        body = (stream := zlib.decompressobj()).decompress(data, MAX_FRAME_BYTES)
        if stream.eof:
            file.seek(start + len(data) - len(stream.unused_data))
            return body
    return None


def _frame(content: Header | Chunk) -> bytes:
    # The hook turns numpy's scalars into Python's.
    body = zlib.compress(msgspec.msgpack.encode(content, enc_hook=lambda number: number.item()))
    return _FRAME.pack(_SYNC, len(body), zlib.crc32(body)) + body


def _body(head: bytes, file: BinaryIO) -> bytes | None:
    sync, length, crc = _FRAME.unpack(head.ljust(_FRAME.size))
    if sync == _SYNC and 0 < length <= MAX_FRAME_BYTES and zlib.crc32(body := file.read(length)) == crc:
        with suppress(zlib.error):
            return zlib.decompressobj().decompress(body, MAX_FRAME_BYTES)
    return None


def _seek_sync(file: BinaryIO, position: int) -> None:
    """Goes to the next frame, or to the end. It reads forwards, since going back in a .zip is slow."""
    file.seek(position)
    window = b""
    while piece := file.read(_SCAN_BYTES):
        window = window[1 - len(_SYNC) :] + piece
        if (found := window.find(_SYNC)) >= 0:
            file.seek(found - len(window), os.SEEK_CUR)
            return
