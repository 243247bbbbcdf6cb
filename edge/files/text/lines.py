"""Decodes a text file, whatever its encoding and line ends, into runs of whole lines."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path

from edge.errors import InputError
from edge.files.text.compressed import refuse_oversized, unpacked
from edge.files.text.encoding import encoding_of
from edge.files.text.serial_log import serial_log

MAX_LINE_CHARS = 1 << 16

_RUN_CHARS = 1 << 19  # read at a time
_MAX_HEAD_RUNS = 9
_SNIFFED_BYTES = 1 << 16  # tell the encoding, and whether it is text at all
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_STRAY = "\0\ufeff\x1a"  # left by a crash, by joining files, and by DOS
_OPENS_QUOTE = re.compile(r'(?:^|[\t,;|])"(?:[^"]|"")*+$')
_CLOSES_QUOTE = re.compile(r'(?:[^"]|"")*+"(?:[\t,;|]|$)')
_MAX_LINES_IN_CELL = 6
_CUT_OFF_NOTE = "The last line may be cut off, and was left out."


class LineSource(ABC):
    progress = 0.0
    # Whether the last pass left out a final line that may have been cut.
    cut_off = False
    # Set for a table that was typed, whose blank rows count and whose last line is whole however short.
    typed = False
    # For the user. The recording adds its own to this list.
    notes: list[str]

    @abstractmethod
    def texts(self) -> Iterator[str]:
        """The file in pieces, each of whole lines with their ends."""

    def runs(self) -> Iterator[list[str]]:
        return filter(None, map(lines_of, self.texts()))

    def below(self, header: list[str]) -> Iterator[str]:
        """As `texts`, without these first lines."""
        texts, above = self.texts(), len(header)
        while above and (text := next(texts, "")):
            # Cutting the header off whole spares splitting the rest into lines.
            if above == len(header) and text.startswith(whole := text_of(header)):
                yield text.removeprefix(whole)
                break
            lines = lines_of(text)
            yield text_of(lines[above:])
            above = max(above - len(lines), 0)
        yield from texts

    def note_if_cut_off(self) -> None:
        if self.cut_off and _CUT_OFF_NOTE not in self.notes:
            self.notes.append(_CUT_OFF_NOTE)

    def head(self, count: int) -> list[str]:
        """At least `count` lines where there are so many, unless they are very long."""
        lines: list[str] = []
        for run in islice(self.runs(), _MAX_HEAD_RUNS):
            lines += run
            if len(lines) >= count:
                break
        return lines


def lines_of(text: str) -> list[str]:
    """Those that are not blank."""
    lines = list(filter(str.strip, text.split("\n")))
    return whole_cells(lines) if '"' in text else lines


def text_of(lines: Iterable[str]) -> str:
    return "\n".join([*lines, ""])


class TextFile(LineSource):
    def __init__(self, path: Path, expected_names: Iterable[str] = ()) -> None:
        self.path, self.notes = path, []
        refuse_oversized(path)
        with unpacked(path) as (_, file):
            head = (file.read(_SNIFFED_BYTES) + file.readline(MAX_LINE_CHARS)).rstrip(b"\0")
        if b"\0" in head:
            head += bytes(-len(head) % 4)  # completes the last character of UTF-16 or UTF-32
        self._encoding = encoding_of(head, list(expected_names))
        text = head.decode(self._encoding, "replace").rstrip("\0")
        if len(_CONTROLS.findall(text)) > max(len(text) / 50, 1) or not text:
            raise InputError(
                "it is binary, and in no format that can be read. Give delimited or LabChart text, WFDB, "
                "EDF, Excel, ICM+ HDF5, LabChart MATLAB, Vital Recorder or a unit's recording. "
                "Only text may be compressed."
            )
        # A spreadsheet that did not know the separator saves each whole row in quotes.
        rows = text.splitlines()[-20:-1]
        self._stray = _STRAY + '"' * bool(rows and all(re.fullmatch(r'"[^"]+"', row) for row in rows))
        self._log = serial_log(list(filter(str.strip, rows)))

    def texts(self) -> Iterator[str]:
        if (log := self._log) is None:
            yield from self._texts()
            return
        for number, run in enumerate(map(lines_of, self._texts())):
            yield text_of(([] if number else log.heading) + [*map(log.plain, run)])

    def _texts(self) -> Iterator[str]:
        size, rest, last = self.path.stat().st_size, "", ""
        with unpacked(self.path) as (raw, data), io.TextIOWrapper(data, self._encoding, "replace") as file:
            while text := file.read(_RUN_CHARS):
                self.progress = min(raw.tell() / size, 1.0)
                for stray in filter(text.__contains__, self._stray):
                    text = text.replace(stray, "")
                if _has_overlong_line(whole := rest + text):
                    raise InputError(
                        f"it has a line of over {MAX_LINE_CHARS} characters, as when each channel is a row. "
                        "Save it with one row a sample."
                    )
                end = whole.rfind("\n") + 1
                whole, rest = whole[:end], whole[end:]
                if whole and not whole.isspace():
                    yield (last := whole)
        self.cut_off = bool(rest.strip() and last and not self.typed) and not _is_whole(
            rest, lines_of(last)[-20:]
        )
        if rest.strip() and not self.cut_off:
            yield text_of([rest])


def _has_overlong_line(text: str) -> bool:
    """Leaps to the last line's end within reach, which is far faster than measuring every line."""
    start = 0
    while len(text) - start > MAX_LINE_CHARS:
        if not (start := text.rfind("\n", start, start + MAX_LINE_CHARS + 1) + 1):
            return True
    return False


def whole_cells(lines: list[str]) -> list[str]:
    """Joins the lines of a quoted cell that has line breaks in it."""
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in reversed(list(pairwise(odd))):
        near = last - first < _MAX_LINES_IN_CELL
        if near and _OPENS_QUOTE.search(lines[first]) and _CLOSES_QUOTE.match(lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])]
    return lines


def _is_whole(last: str, before: list[str]) -> bool:
    """A line with no end is whole if it has all its cells, and the last is as long as those above it."""

    def shape(line: str) -> tuple[int, int]:
        cells = re.split(r"[\t;|, ]+", line.strip())
        return len(cells), len(cells[-1])

    return shape(last) >= max(map(shape, before))
