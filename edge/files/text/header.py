"""Reads the lines above the samples: the column names and their units."""

import re
from itertools import takewhile, zip_longest

from edge.files.channels import units
from edge.files.channels.names import EXTREME, is_usual_name
from edge.files.text import cells
from edge.files.text.cells import SPACES
from edge.files.text.columns import is_time_name

_PERSONAL = re.compile(
    r"name|patient|subject|birth|born|\bdob\b|\bmrn\b|\bnom\b|nombre|nome|geb|naiss|nacim|nasc"
    r"|\d[-./:]\d+[-./:]\d|\d{6}",
    re.IGNORECASE,
)
_COLUMN_WORD = re.compile(
    r"\W*(t|time|zeit|millisec|sample|index|ecg|etco2|hr|(ch|channel|analog|kanal|col)\W*\d+)\b",
    re.IGNORECASE,
)
_UNIT_ROW_CELL = re.compile(r"hh:mm.*|n|bpm|1/min|[-*]|\[.*\]|\(.*\)", re.IGNORECASE)
_SIDE_WORD = re.compile(r"[lr]|left|right|[\[(].*", re.IGNORECASE)
_STATISTIC = re.compile(f"{EXTREME.pattern}|mean|average|rate|time", re.IGNORECASE)
_NUMBERED = re.compile(r"(^|[\t,;])CH\d+([\t,;]|$)")
_CHANNEL_COUNT = re.compile(r"\W*(\d+) channels?\W*")
_MAX_SEARCHED_CHARS = 500


def stated_unit(header: list[str], name: str) -> str:
    """The unit that a remark such as `ABP in kPa` or `FV unit: m/s` gives to a column."""
    remark = rf"(?<!\w){re.escape(name)}(?: +in +|[ _]units?\W+| *[:=(\[] *)([\w/]+)"
    for line in header if is_usual_name(name) else ():
        match = re.search(remark, line[:_MAX_SEARCHED_CHARS], re.IGNORECASE)
        if match and units.is_signal_unit(match[1]):
            return match[1]
    return ""


def without_personal(name: str) -> str:
    return "" if _PERSONAL.search(name) and not is_usual_name(name) else name


def names_and_units(header: list[str], separator: str, width: int) -> tuple[list[str], list[str]]:
    rows = [row for line in header if (row := _heading_cells(line, separator, width))]
    fitting = [i for i, row in enumerate(rows) if len(row) >= width - 1 and not is_unit_row(row)]

    def usual(index: int) -> int:
        return sum(is_usual_name(cell) or bool(_COLUMN_WORD.match(cell)) for cell in rows[index])

    best = max(range(len(rows)), key=lambda i: (usual(i) * (not is_unit_row(rows[i])), i), default=None)
    if best is None or not usual(best) or is_unit_row(rows[best]):
        best = fitting[-1] if fitting else None
        # With no familiar word in it, the row may as well be about the patient.
        if best is not None and (len(rows[best]) < width or any(map(_PERSONAL.search, rows[best]))):
            best = None
    elif best not in fitting and fitting and (usual(fitting[-1]) or fitting[-1] > best):
        best = (
            fitting[-1] if usual(fitting[-1]) or not any(map(_PERSONAL.search, rows[fitting[-1]])) else None
        )
    elif len(rows[best]) == 1 < width - 1:
        best = None
    names = [] if best is None else rows[best]
    unit_rows = [row for row in rows[0 if best is None else max(best - 1, 0) :] if is_unit_row(row)]
    # A unit on a line of its own is not that of the first column.
    lone = {line.strip() for line in header if separator not in line.strip("\r\n")} if width > 1 else set()
    unit_row = next((row for row in reversed(unit_rows) if len(row) > 1 or row[0] not in lone), [])
    # The time may have been given no cell in the row of units.
    first = "".join(unit_row[:1])
    is_pressure = units.is_signal_unit(first) and not units.seconds_in(first)
    if len(unit_row) == len(names) - 1 and is_time_name(names[0]) and is_pressure:
        unit_row = ["", *unit_row]
    return _with_statistics(names, [] if best is None else rows[best + 1 :]), unit_row


def _with_statistics(names: list[str], below: list[list[str]]) -> list[str]:
    """LabChart's Data Pad puts each column's statistic under its name, and only a mean is the signal."""
    for row in below:
        if 1 < len(row) <= len(names) and all(map(_STATISTIC.search, filter(None, row[1:]))):
            marks = [cell if EXTREME.search(cell) and not units.is_unit(cell) else "" for cell in row]
            return [f"{name} {mark}".strip() for name, mark in zip_longest(names, marks, fillvalue="")]
    return names


def listed_channels(header: list[str], separator: str) -> list[tuple[str, str]]:
    """AcqKnowledge lists each channel's name and unit on lines of their own, above `CH1`, `CH2` and so on."""
    for place, line in enumerate(header):
        if count := _CHANNEL_COUNT.fullmatch(line):
            lines = [line.strip(f'{separator} "') for line in header[place + 1 :]]
            listed = list(takewhile(lambda line: not _NUMBERED.search(line), lines))
            # The line of a channel with no unit is blank, and has been dropped.
            for at in range(1, 2 * min(int(count[1]), 256), 2):
                if len(listed) < 2 * int(count[1]) and not units.is_unit("".join(listed[at : at + 1])):
                    listed.insert(at, "")
            if len(listed) == 2 * int(count[1]):
                return list(zip(listed[::2], listed[1::2], strict=True))
    return []


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^ *(#|%|//) ?(?=[^\t,;|])", "", line)
    row = cells.trimmed(cells.split(line, separator))
    if separator != SPACES or len(row) <= width:
        return row
    if len(apart := re.split(r"\s{2,}|\t", line.strip())) == width:
        return apart
    joined = row[:1]
    for word in row[1:]:
        joined += [f"{joined.pop()} {word}" if _SIDE_WORD.fullmatch(word) else word]
    return joined


def is_unit_row(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    known = sum(map(units.is_unit, filled))
    alike = sum(bool(units.is_unit(cell) or _UNIT_ROW_CELL.fullmatch(cell)) for cell in filled)
    return known > 0 and alike >= len(filled) / 2 and not any(map(is_usual_name, filled))
