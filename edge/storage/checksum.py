"""The CRC-32 of a file, read in small pieces."""

import zlib
from pathlib import Path

_PIECE_BYTES = 1 << 15


def checksum(path: Path, start: int, stop: int, crc: int = 0) -> int:
    """`crc` is that of the bytes before `start`."""
    with path.open("rb") as file:
        file.seek(start)
        while piece := file.read(min(stop - file.tell(), _PIECE_BYTES)):
            crc = zlib.crc32(piece, crc)
    return crc
