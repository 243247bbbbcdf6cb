"""Writes continuous EDF+ (Kemp and Olivan, Clin Neurophysiol 2003), in records of one second."""

from collections import deque
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.files.export.contents import Contents
from edge.files.recording import SIMULATED
from edge.storage.atomic import replacing
from hal.readings import Floats

# EDF has no mark for a missing sample, so the lowest value, which no patient gives, stands for one.
MISSING = -400

_STEP = 0.02
_DIGITAL = (-32768, 32767)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ONSET_BYTES = 24


def write_edf(contents: Contents, path: Path) -> None:
    start = contents.start if contents.start and 1985 <= contents.start.year <= 2084 else None
    # The header's time is in whole seconds, and every onset counts from it.
    offset_s = start.microsecond / 1e6 if start else 0.0
    waiting = deque((t, _annotation(t + offset_s, text)) for t, text in contents.annotations)
    room = _room_for(waiting)

    def annotations(record: int) -> bytes:
        listed = _annotation(record + offset_s, "")
        # They go in as early as they fit, so that none is left over at the end.
        while waiting and len(listed) + len(waiting[0][1]) <= room:
            listed += waiting.popleft()[1]
        return listed.ljust(room, b"\0")

    records = 0
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(_header(contents, start, room, -1))
        for chunk in contents.samples:
            for samples in np.hstack([*map(_digital, chunk)]):
                file.write(samples.tobytes() + annotations(records))
                records += 1
        while waiting:
            nothing = np.full(sum(signal.rate_hz for signal in contents.signals), np.nan)
            file.write(_digital(nothing).tobytes() + annotations(records))
            records += 1
        file.seek(0)
        file.write(_header(contents, start, room, records))


def _annotation(onset_s: float, text: str) -> bytes:
    return f"+{onset_s:.6f}\x14{text}\x14\0".encode()


def _room_for(annotations: deque[tuple[float, bytes]]) -> int:
    """The even number of bytes a record needs for its onset and its share of the annotations."""
    if not annotations:
        return _ONSET_BYTES
    each = 1 + len(annotations) // max(int(annotations[-1][0]), 1)
    return (_ONSET_BYTES + each * max(len(encoded) for _, encoded in annotations) + 1) // 2 * 2


def _digital(values: Floats) -> NDArray[np.int16]:
    counts = np.rint((values - MISSING) / _STEP).clip(1, _DIGITAL[1] - _DIGITAL[0])
    return np.asarray(np.nan_to_num(counts, nan=0) + _DIGITAL[0], "<i2")


def _header(contents: Contents, start: datetime | None, room: int, records: int) -> bytes:
    highest = f"{MISSING + _STEP * (_DIGITAL[1] - _DIGITAL[0]):.2f}"
    signals = [
        *(
            (s.name, "", s.unit, MISSING, highest, *_DIGITAL, f"{MISSING} is a missing sample", s.rate_hz, "")
            for s in contents.signals
        ),
        ("EDF Annotations", "", "", -1, 1, *_DIGITAL, "", room // 2, ""),
    ]

    def fields() -> Iterator[tuple[object, int]]:
        date = f"{start:%d}-{_MONTHS[start.month - 1]}-{start:%Y}" if start else "X"
        label = SIMULATED * contents.simulated
        yield from ((0, 8), ("X X X X", 80), (f"Startdate {date} X X nicp-edge {label}", 80))
        yield f"{start:%d.%m.%y%H.%M.%S}" if start else "01.01.8500.00.00", 16
        yield from ((256 * (len(signals) + 1), 8), ("EDF+C", 44), (records, 8), (1, 8), (len(signals), 4))
        for place, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            yield from ((signal[place], width) for signal in signals)

    return "".join(str(value).ljust(width) for value, width in fields()).encode("ascii")
