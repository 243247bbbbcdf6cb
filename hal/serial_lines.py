"""Delimited text, one sample a line. Lines carry no counter, so a damaged one still takes its turn."""

import math
import re
from collections.abc import Sequence

from hal.framing import Parser
from hal.stamping import Row

MAX_LINE_BYTES = 1024

_DELIMITERS = (b";", b"\t", b"|", b",")
# What stands before the value in "abp:92.4" or "FV (cm/s) = 61". A time of day begins with a digit.
_LABEL = re.compile(rb'[ \t">]*([A-Za-z][^:=]*)[:=]')
_NO_VALUE = (b"", b"nan", b"na", b"null", b"-", b"--", b"---")
_MAX_MAGNITUDE = 1e15
_NO_LINE_ENDS = "no whole line is arriving: check baud, and that the instrument sends lines of text"
_GARBLED = "lines are arriving cut or garbled: check baud and the cable, and that nothing else reads the port"
_CHANGING_LABELS = "the labels change from line to line: have the sender put every value on each line"


class LineParser(Parser[Row]):
    def __init__(self, columns: Sequence[int], delimiter: str | None = None) -> None:
        self.problem = _NO_LINE_ENDS
        self._columns, self._needed = columns, max(columns) + 1
        self._delimiter = delimiter.encode() if delimiter else None
        self._count = 0
        # A line's count of fields, and the labels of those that are read.
        self._usual_shape = self._last_shape = (0, [b""])

    def feed(self, data: bytes) -> list[Row]:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        # One byte more than the limit is enough to know the line for an overlong one when it ends.
        self._rest = rest[: MAX_LINE_BYTES + 1]
        rows = []
        for line in lines:
            if line and not line.startswith(b"#"):
                self._count += 1
                try:
                    rows.append((self._count, *self._values(line)))
                except ValueError as error:
                    self._complain(str(error))
        if len(rest) > MAX_LINE_BYTES:
            self.problem = _NO_LINE_ENDS
        return rows

    def _values(self, line: bytes) -> list[float]:
        if len(line) > MAX_LINE_BYTES or not line.isascii():
            raise ValueError(_GARBLED)
        fields = self._split(line)
        labelled = [_labelled(fields[column]) for column in self._columns if column < len(fields)]
        # A cut line, or two run together, can still hold numbers. Its shape gives it away.
        # So the first line is never used, as the port may have been opened in the middle of it.
        width, labels = shape = len(fields), [label for label, _ in labelled]
        last, self._last_shape = self._last_shape, shape
        if shape == last:
            self._usual_shape = shape
        if shape != self._usual_shape:
            raise ValueError(
                _CHANGING_LABELS if width == last[0] and any(labels) and any(last[1]) else _GARBLED
            )
        if width < self._needed:
            raise ValueError(
                f"lines have no column {self._needed - 1}, only 0 to {width - 1}: "
                "check column, delimiter and baud"
            )
        return [_number(value, column) for column, (_, value) in zip(self._columns, labelled, strict=True)]

    def _split(self, line: bytes) -> list[bytes]:
        delimiter = self._delimiter or next((mark for mark in _DELIMITERS if mark in line), b" ")
        if delimiter != b",":
            line = line.replace(b",", b".")
        if delimiter != b" ":
            return line.split(delimiter)
        fields = line.split()
        # In "abp: 92 fv: 61", a config that takes a label for a column must be counting the pairs.
        if any(field.endswith((b":", b"=")) for c in self._columns for field in fields[c : c + 1]):
            return re.sub(rb" *([:=]) *", rb"\1", line).split()
        return fields


def _labelled(field: bytes) -> tuple[bytes, bytes]:
    found = _LABEL.match(field)
    return (found[1], field[found.end() :]) if found else (b"", field)


def _number(field: bytes, column: int) -> float:
    field = field.strip(b' \t"')
    try:
        value = float(field)
        if abs(value) < _MAX_MAGNITUDE and b"_" not in field:
            return value
    except ValueError:
        pass
    if field.lower() in _NO_VALUE:
        return math.nan
    raise ValueError(f"column {column} is garbled or holds no number: check column, delimiter and baud")
