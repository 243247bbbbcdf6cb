"""Gives the rows of an Excel workbook's one sheet of samples as lines of text, through openpyxl."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.files.channels.names import is_usual_name
from edge.files.readers.libraries import refusing_damage, require
from edge.files.text.lines import LineSource, text_of

MAX_ROWS = 1_048_576
MAX_UNPACKED_BYTES = 1 << 30
# Words and styles, which the library holds in memory.
MAX_HELD_BYTES = 1 << 26

_FORMAT = "Excel"
_RUN_ROWS = 5000
_JUDGED_ROWS = 200
_UNSAFE = str.maketrans('\t\r\n"', "   '")


def is_workbook(path: Path, lead: bytes) -> bool:
    if not lead.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(path):
        return False
    with refusing_damage(_FORMAT), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


class Workbook(LineSource):
    def __init__(self, path: Path, is_heading: Callable[[list[str]], bool] | None = None) -> None:
        """With `is_heading`, the sheet that is read is the one which has such a row."""
        self.path = path
        self.notes: list[str] = []
        with refusing_damage(_FORMAT), zipfile.ZipFile(path) as archive:
            sizes = [
                (part.file_size, part.filename.startswith("xl/worksheets/")) for part in archive.infolist()
            ]
        held = sum(size for size, streamed in sizes if not streamed)
        if held > MAX_HELD_BYTES or sum(size for size, _ in sizes) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB, or {MAX_HELD_BYTES >> 20} MiB of words "
                "and pictures, the limits for a workbook. Save the sheet as CSV."
            )
        with self._opened() as book, refusing_damage(_FORMAT):
            stated = [sheet.max_row or 0 for sheet in book.worksheets]
            scores = [_likeness_to_samples(sheet, is_heading) for sheet in book.worksheets]
        if scores.count(best := max(scores, default=0)) > 1 and best:
            raise InputError(
                f"its sheets {' and '.join(str(i + 1) for i, s in enumerate(scores) if s == best)} each hold "
                "samples. Save the one that you want as a file of its own."
            )
        if not scores:
            raise InputError("it has no sheet of cells. Save it again.")
        self._sheet = scores.index(best)
        self._rows = stated[self._sheet]
        if self._rows > MAX_ROWS:
            raise _too_long()
        if len(scores) > 1:
            self.notes.append(f"Of its {len(scores)} sheets, sheet {self._sheet + 1} is read.")
        # The library is slow, and the top of a file is read more than once.
        self._first_runs: list[list[str]] = []

    def texts(self) -> Iterator[str]:
        return map(text_of, self._runs())

    def _runs(self) -> Iterator[list[str]]:
        yield from filter(None, kept := list(self._first_runs))
        done = len(kept) * _RUN_ROWS
        with self._opened() as book:
            rows = islice(_rows_of(book.worksheets[self._sheet]), done, None)
            while True:
                with refusing_damage(_FORMAT):
                    lines = ["\t".join(map(_cell, row)) for row in islice(rows, _RUN_ROWS)]
                if (done := done + len(lines)) > MAX_ROWS:
                    raise _too_long()
                if not lines:
                    return
                self.progress = min(done / max(self._rows, 1), 1.0)
                if done == MAX_ROWS and lines[-1].strip():
                    self.notes.append(
                        f"The sheet is full at {MAX_ROWS:,} rows, so Excel may have cut it off."
                    )
                lines = lines if self.typed else list(filter(str.strip, lines))
                if len(self._first_runs) < 6 and done == (len(self._first_runs) + 1) * _RUN_ROWS:
                    self._first_runs.append(lines)
                if lines:
                    yield lines

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        openpyxl = require("openpyxl", _FORMAT)
        # Given a path, the library would go by its suffix.
        with self.path.open("rb") as file:
            with refusing_damage(_FORMAT):
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield book


def _too_long() -> InputError:
    return InputError(f"its sheet has over {MAX_ROWS:,} rows, which is Excel's limit. Save it as CSV.")


def _rows_of(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some writers state too few rows, and the library would stop there.
    sheet.reset_dimensions()
    yield from sheet.iter_rows(values_only=True)


def _likeness_to_samples(sheet: Any, is_heading: Callable[[list[str]], bool] | None) -> int:
    """0 without rows of numbers, and 2 with a signal's name above them."""
    rows = list(islice(_rows_of(sheet), _JUDGED_ROWS))
    if is_heading:
        return any(is_heading([*map(_cell, row)]) for row in rows)
    numeric = sum(
        any(isinstance(cell, int | float) or str(cell)[:1].isdigit() for cell in row) for row in rows
    )
    named = any(isinstance(cell, str) and is_usual_name(cell) for row in rows for cell in row[:100])
    return (numeric >= _JUDGED_ROWS / 4) * (1 + named)


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).translate(_UNSAFE)
