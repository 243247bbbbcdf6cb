"""Gives the rows of one sheet of an Excel workbook as lines of text."""

from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.files.channels.names import is_usual_name
from edge.files.readers.libraries import refusing_damage
from edge.files.readers.workbook_archive import FORMAT, opened_sheets
from edge.files.text.lines import LineSource, text_of
from edge.plain_text import printable

MAX_ROWS = 1_048_576  # Excel's own limit
MAX_COLUMNS = 1000

_MAX_CELL_CHARS = 500  # a longer text is no name, number or rate
_RUN_ROWS = 5000
_KEPT_RUNS = 6  # the library is slow, and the top of a file is read more than once
_JUDGED_ROWS = 200
_UNSAFE = str.maketrans('\t\r\n"', "   '")

_IsHeading = Callable[[list[str]], bool]


class Workbook(LineSource):
    def __init__(self, path: Path, sheet: str | None = None, is_heading: _IsHeading | None = None) -> None:
        """`sheet` is a name or a number from 1. Without it, the sheet with the samples or heading is read."""
        self.path, self.notes = path, []
        with opened_sheets(path) as sheets, refusing_damage(FORMAT):
            if not sheets:
                raise InputError("it has no sheet of cells. Save it again.")
            stated_rows = [each.max_row or 0 for each in sheets]
            self._sheet = _best_sheet(sheets, is_heading) if sheet is None else _named_sheet(sheets, sheet)
        self._rows = stated_rows[self._sheet]
        if self._rows > MAX_ROWS:
            raise _too_long()
        if len(sheets) > 1:
            self.notes.append(f"Of its {len(sheets)} sheets, sheet {self._sheet + 1} is read.")
        self._first_texts: list[str] = []

    def texts(self) -> Iterator[str]:
        yield from filter(None, kept := list(self._first_texts))
        done = len(kept) * _RUN_ROWS
        with opened_sheets(self.path) as sheets:
            rows = islice(_rows_of(sheets[self._sheet]), done, None)
            while True:
                with refusing_damage(FORMAT):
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
                text = text_of(lines if self.typed else filter(str.strip, lines))
                if len(self._first_texts) < _KEPT_RUNS and done == (len(self._first_texts) + 1) * _RUN_ROWS:
                    self._first_texts.append(text)
                if text:
                    yield text


def _named_sheet(sheets: list[Any], wanted: str) -> int:
    titles = [sheet.title.strip().casefold() for sheet in sheets]
    for keys in (titles, [str(number + 1) for number in range(len(sheets))]):
        if wanted.strip().casefold() in keys:
            return keys.index(wanted.strip().casefold())
    raise InputError(
        f"it has no sheet {printable(wanted)!r}. Give --sheet the name on a sheet's tab, "
        f"or its number from 1 to {len(sheets)}."
    )


def _best_sheet(sheets: list[Any], is_heading: _IsHeading | None) -> int:
    """The sheets' names may be patients', so they are never repeated."""
    scores = [_score(sheet, is_heading) for sheet in sheets]
    if scores.count(best := max(scores)) > 1 and best:
        raise InputError(
            f"its sheets {' and '.join(str(i + 1) for i, s in enumerate(scores) if s == best)} each hold "
            "samples. Choose one by its name or number with --sheet NAME. For a replay or a list of "
            "readings, save it as a file of its own."
        )
    return scores.index(best)


def _score(sheet: Any, is_heading: _IsHeading | None) -> int:
    """0 without rows of numbers, and 2 with a signal's name above them."""
    rows = list(islice(_rows_of(sheet), _JUDGED_ROWS))
    if is_heading:
        return any(is_heading([*map(_cell, row)]) for row in rows)
    numeric = sum(
        any(isinstance(cell, int | float) or str(cell)[:1].isdigit() for cell in row) for row in rows
    )
    named = any(isinstance(cell, str) and is_usual_name(cell) for row in rows for cell in row[:100])
    return (numeric >= _JUDGED_ROWS / 4) * (1 + named)


def _too_long() -> InputError:
    return InputError(f"its sheet has over {MAX_ROWS:,} rows, which is Excel's limit. Save it as CSV.")


def _rows_of(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some writers state too few rows, and the library would stop there.
    sheet.reset_dimensions()
    wide_rows = 0
    for row in sheet.iter_rows(values_only=True):
        # A few rows may only be coloured to the sheet's edge.
        wide_rows += len(row) > MAX_COLUMNS
        if any(row[MAX_COLUMNS:]) or wide_rows > _JUDGED_ROWS:
            raise InputError(
                f"it has a row of over {MAX_COLUMNS} cells, as when each channel is a row. "
                "Save it with one row a sample."
            )
        yield row[:MAX_COLUMNS]


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)[:_MAX_CELL_CHARS].translate(_UNSAFE)
