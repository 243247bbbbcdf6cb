"""Reads a table that someone typed, as text or in a workbook: a heading, and rows that may hold anything."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import chain, islice, product
from pathlib import Path

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.names import MAX_NAME
from edge.files.readers.workbook import Workbook
from edge.files.readers.workbook_archive import is_workbook
from edge.files.text import cells
from edge.files.text.header import is_unit_row, stated_unit
from edge.files.text.lines import TextFile, whole_cells
from edge.files.text.shape import find_separator

_TOP_LINES = 60
_MAX_NAMED_ROWS = 20

_IsHeading = Callable[[list[str]], bool]
# By a spreadsheet's row numbers. Each has a cell for every column, and more only if it does not fit.
_Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Table:
    columns: list[Channel]
    rows: _Rows

    def unused(self, used: Iterable[Channel | None]) -> list[str]:
        """A note that names the other columns, if there are any."""
        taken = {column.number for column in used if column}
        labels = [column.label for column in self.columns if column.name and column.number not in taken]
        return [f"Columns that are not used: {', '.join(labels[:30])}."] * bool(labels)


def read_table(path: Path, is_heading: _IsHeading, max_rows: int) -> Table | None:
    """With its units. None for any other file, whose own reader says what is wrong with it."""
    try:
        above, names, rows = read_rows(path, is_heading, max_rows)
    except (InputError, OSError):
        return None
    units = rows.pop(min(rows)) if rows and is_unit_row(rows[min(rows)]) else [""] * len(names)
    columns = [Channel(i + 1, name, units[i] or stated_unit(above, name)) for i, name in enumerate(names)]
    return Table(columns, rows) if names else None


def read_rows(path: Path, is_heading: _IsHeading, max_rows: int) -> tuple[list[str], list[str], _Rows]:
    """The lines above the heading, its names, and the rows under it, if any. It stops just past the limit."""
    if not path.is_file() or not path.stat().st_size:
        raise InputError("there is no such file, or it is empty. Check its name.")
    file = Workbook(path, None, is_heading) if is_workbook(path) else TextFile(path)
    file.typed = True
    lines = chain.from_iterable(whole_cells(text.split("\n")[:-1]) for text in file.texts())
    filled = ((number, line) for number, line in enumerate(lines, 1) if cells.FILLED.search(line))
    top = list(islice(filled, _TOP_LINES))
    if not top or not (found := _find_heading([line for _, line in top], is_heading)):
        return [], [], {}
    at, separator = found
    names = cells.trimmed(cells.split(top[at][1].lstrip("#"), separator))
    body = ((n, cells.trimmed(cells.split(line, separator))) for n, line in chain(top[at + 1 :], filled))
    body = ((n, row) for n, row in body if row and row[0][:2] != "# " and row != names)
    rows = {n: row + [""] * (len(names) - len(row)) for n, row in islice(body, max_rows + 2)}
    return [line for _, line in top[:at]], names, rows


def _find_heading(lines: list[str], is_heading: _IsHeading) -> tuple[int, str] | None:
    """Its place and separator. Typed rows may hold few numbers or none, so they are only the last resort."""
    for separators in ("\t;,|", find_separator(lines, lines[len(lines) // 2 :])):
        fits: dict[str, int] = {}
        for (at, line), separator in product(enumerate(lines), separators):
            # A table of one column has no separator.
            is_possible = separator in line or (separator == "\t" and len(line) <= MAX_NAME)
            if is_possible and separator not in fits and is_heading(cells.split(line, separator)):
                fits[separator] = at
        if best := max(fits, key=lambda separator: lines[fits[separator]].count(separator), default=""):
            return fits[best], best
    return None


def named_rows(numbers: Collection[int]) -> str:
    more = f" and {len(numbers) - _MAX_NAMED_ROWS:,} more" * (len(numbers) > _MAX_NAMED_ROWS)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, islice(numbers, _MAX_NAMED_ROWS)))}{more}"
