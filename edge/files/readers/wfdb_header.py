"""Reads a WFDB header, and writes it again in the one spelling that the wfdb package reads rightly.

The package takes what it cannot parse for a default: a gain of 1.0E2 becomes 1, and a gain of 0 becomes 200.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from edge.errors import InputError
from edge.files.recording import SIMULATED
from edge.files.text.cells import number
from edge.files.text.encoding import encoding_of
from edge.plain_text import printable

MAX_HEADER_BYTES = 1 << 22
NO_FILE = "~"

_DEFAULT_HZ = "250"
_FORMAT = re.compile(r"(\d{1,3})(?:x([1-9]\d{0,5}))?(?::(\d{1,9}))?(?:\+(\d{1,12}))?")
_GAIN = re.compile(r"([^(/]*)(?:\(([^)]*)\))?(?:/(.*))?")
_CLOCK = re.compile(r"(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)")
# Bytes to a sample. The formats that are compressed have no such number.
_BYTES = {0: 0, 8: 1, 16: 2, 24: 3, 32: 4, 61: 2, 80: 1, 160: 2, 212: 3 / 2, 310: 4 / 3, 311: 4 / 3}
_COMPRESSED = (508, 516, 524)


@dataclass(frozen=True)
class Signal:
    # Its place in the header, from 1.
    number: int
    file: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    # 0 if it is uncalibrated.
    gain: float
    baseline: float
    unit: str
    first_value: int
    name: str


@dataclass(frozen=True)
class Header:
    frame_hz: float
    # 0 if it is not given.
    frames: int
    time_of_day_s: float | None
    signals: list[Signal]
    # The name and length of each, in a record of several.
    segments: list[tuple[str, int]]
    simulated: bool


def read_header(path: Path) -> Header:
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(f"its header is over {MAX_HEADER_BYTES >> 20} MiB. Give one of its segments.")
    content = path.read_bytes()
    text = content.decode(encoding_of(content), "replace").lstrip("\ufeff")
    lines = [words for line in text.splitlines() if (words := line.split()) and words[0][0] != "#"]
    if not lines:
        raise InputError("its header has no record line. Copy or export it again.")
    (name, *fields), *rest = lines
    count, rate, frames = [*fields, *("", _DEFAULT_HZ, "0")[len(fields) :]][:3]
    frame_hz = _number(re.split("[/(]", rate)[0], "sampling frequency", least=1e-9)
    clock = next(filter(None, map(_CLOCK.search, fields[3:])), None)
    time_s = clock and int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
    segmented = re.search(r"/(\d+)$", name)
    wanted = int(_number(segmented[1] if segmented else count, "number of signals", least=1))
    if len(rest) < wanted:
        raise InputError(
            f"its header announces {wanted} signals or segments, and lists {len(rest)}. Mend it."
        )
    return Header(
        frame_hz,
        int(_number(frames, "length", least=0)),
        time_s or None,
        [] if segmented else [_signal(place, words) for place, words in enumerate(rest[:wanted], 1)],
        [*map(_segment, rest[:wanted])] if segmented else [],
        any(line.strip("# ") == SIMULATED for line in text.splitlines()),
    )


def frames_in(signals: list[Signal], size_bytes: int) -> int | None:
    """How many whole frames a file of these signals holds, unless it is compressed."""
    if not (each := _BYTES.get(signals[0].format)):
        return None
    return max(
        int((size_bytes - signals[0].byte_offset) / each / sum(s.per_frame for s in signals) + 1e-6), 0
    )


def plain_header(signals: list[Signal], frames: int) -> str:
    """For a record `r` with these signals in `r.dat`. Physical values are the stored ones over the gain."""
    lines = [
        f"r.dat {s.format}x{s.per_frame}:{s.skew}+{s.byte_offset} "
        f"{np.format_float_positional(s.gain or 1.0, trim='0')}(0)/u 16 0 {s.first_value} 0 0 s{place}"
        for place, s in enumerate(signals)
    ]
    return "\n".join([f"r {len(signals)} 100 {frames}", *lines, ""])


def _signal(place: int, words: list[str]) -> Signal:
    file, layout, scale = [*words, "", ""][:3]
    form, gain = _FORMAT.fullmatch(layout), _GAIN.fullmatch(scale)
    if not form or int(form[1]) not in (*_BYTES, *_COMPRESSED):
        raise _bad("signal format", layout)
    if not gain:
        raise _bad("gain", scale)
    # Resolution, zero, first value, checksum and block size, of which some writers leave out the last.
    count = next((i for i, word in enumerate(words[3:8]) if math.isnan(number(word))), len(words[3:8]))
    _, zero, first = [*(_number(word, "ADC field") for word in words[3 : 3 + count]), 0, 0, 0][:3]
    return Signal(
        place,
        _own_name(file),
        int(form[1]),
        int(form[2] or 1),
        int(form[3] or 0),
        int(form[4] or 0),
        _number(gain[1] or "0", "gain"),
        _number(gain[2], "baseline") if gain[2] else zero,
        gain[3] or "",
        int(first),
        " ".join(words[3 + count :]),
    )


def _segment(words: list[str]) -> tuple[str, int]:
    name, length = [*words, ""][:2]
    return _own_name(name), int(_number(length, "segment length", least=0))


def _own_name(name: str) -> str:
    """Without the folder in which it was written."""
    return PureWindowsPath(name).name


def _number(text: str, field: str, least: float = -1e15) -> float:
    if not least <= (value := number(text)) < 1e15:
        raise _bad(field, text)
    return value


def _bad(field: str, text: str) -> InputError:
    return InputError(f'the {field} in its WFDB header, "{printable(text)[:20]}", is not valid. Correct it.')
