"""The samples of a WAV or RF64 file. Its tags are never read.

libsndfile is not used, as it finds no sound in a file whose recorder died before writing the length.
"""

import re
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError

CONVERT = "Convert it to plain WAV, as with: ffmpeg -i FILE sound.wav"
MAX_CHANNELS = 32

_DAMAGED = "its WAV header is damaged or cut off. Copy or save it again."
_MAX_CHUNKS = 1000
# Format codes.
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_SAMPLE_BYTES = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
# What may follow the sound, after a byte of padding: nothing, an ID3 tag, or a chunk's name and length.
_AFTER_SOUND = re.compile(rb"(?s).?(\Z|ID3|TAG|[A-Za-z_][\w ]{3}...[\0\1])")


def is_wav(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and bool(re.match(rb"(?s)(RIFF|RF64|BW64)....WAVE", _bytes(path, 0, 12)))
    return False


def _bytes(path: Path, place: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(place)
        return file.read(count)


class Wav:
    def __init__(self, path: Path, notes: list[str]) -> None:
        self._path = path
        try:
            chunks, self._start, length = self._find_sound()
            kind, self.channels, self.rate_hz, per_second, self._frame_bytes = struct.unpack_from(
                "<HHIIH", chunks[b"fmt "]
            )
            self._kind = struct.unpack_from("<H", chunks[b"fmt "], 24)[0] if kind == _EXTENSIBLE else kind
            length = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0] if b"ds64" in chunks else length
        except (KeyError, struct.error):
            raise InputError(_DAMAGED) from None
        if self._kind not in _SAMPLE_BYTES:
            raise InputError(f"its sound is compressed, which can change the velocities. {CONVERT}")
        if self.channels > MAX_CHANNELS:
            raise InputError(f"it has over {MAX_CHANNELS} channels. Save the Doppler's channels alone.")
        frames = [self.channels * size for size in _SAMPLE_BYTES[self._kind]]
        if (
            not per_second
            or self._frame_bytes not in frames
            or per_second != self.rate_hz * self._frame_bytes
        ):
            raise InputError(_DAMAGED)
        held = path.stat().st_size - self._start
        if length > held or not _AFTER_SOUND.match(_bytes(self._path, self._start + length, 9)):
            notes.append("The file's stated length is wrong, so it is read as far as it goes.")
            length = held
        self.frames: int = length // self._frame_bytes

    def read(self, first: int, count: int) -> NDArray[np.float64]:
        """A column for each channel. Full scale is 1, and what is not a number is 0."""
        count, size = min(count, self.frames - first), self._frame_bytes // self.channels
        raw = _bytes(self._path, self._start + first * self._frame_bytes, count * self._frame_bytes)
        cells = np.frombuffer(raw.ljust(count * self._frame_bytes, b"\0"), np.uint8).reshape(-1, size)
        if self._kind == _FLOAT:
            values = np.nan_to_num(cells.view(f"<f{size}"), posinf=0, neginf=0).clip(-1e12, 1e12)
        else:
            # Each is widened to 32 bits. Only 8-bit samples are unsigned.
            values = np.pad(cells ^ 128 if size == 1 else cells, ((0, 0), (4 - size, 0))).view("<i4") / 2**31
        return np.asarray(values, np.float64).reshape(-1, self.channels)

    def _find_sound(self) -> tuple[dict[bytes, bytes], int, int]:
        """The start of each chunk before the sound, and the sound's place and stated length."""
        chunks: dict[bytes, bytes] = {}
        place = 12
        for _ in range(_MAX_CHUNKS):
            name, length = struct.unpack("<4sI", _bytes(self._path, place, 8))
            if name == b"data":
                return chunks, place + 8, length
            chunks[name] = _bytes(self._path, place + 8, min(length, 40))
            place += 8 + length
            # A chunk of odd length should be padded by a byte, which some programs leave out.
            following = _bytes(self._path, place, 5)
            place += length % 2 and (not following[:1].isalpha() or following[1:] in (b"fmt ", b"data"))
        raise InputError(_DAMAGED)
