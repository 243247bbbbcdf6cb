"""Reads a table that someone typed, as text or in a workbook: a heading, and rows that may hold anything."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from edge.errors import InputError
from edge.files.channel import Channel
from edge.files.text import cells
from edge.files.text.header import is_unit_row, stated_unit
from edge.files.text.lines import TextFile, whole_cells
from edge.files.text.shape import find_separator
from edge.files.workbook import Workbook, is_workbook

_TOP_LINES = 60
_MAX_NAMED_ROWS = 20


@dataclass(frozen=True)
class Table:
    columns: list[Channel]
    # By a spreadsheet's row numbers. Each has a cell for every column, and more only if it does not fit.
    rows: dict[int, list[str]]


def read_table(path: Path, is_heading: Callable[[list[str]], bool], max_rows: int) -> Table | None:
    """None for any other file, whose own reader says what is wrong with it. It stops a row past the limit."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as raw:
            file = Workbook(path, is_heading) if is_workbook(path, raw.read(4)) else TextFile(path)
        file.typed = True
        lines = chain.from_iterable(whole_cells(text.split("\n")[:-1]) for text in file.texts())
        filled = ((number, line) for number, line in enumerate(lines, 1) if cells.FILLED.search(line))
        top = list(islice(filled, _TOP_LINES))
        if not (sampled := [line for _, line in top if re.search(r"\d", line)]):
            return None
        separator = find_separator([line for _, line in top], sampled[len(sampled) // 2 :])
        at = next((i for i, (_, line) in enumerate(top) if is_heading(cells.split(line, separator))), None)
        if at is None:
            return None
        names = cells.trimmed(cells.split(top[at][1].lstrip("#"), separator))
        body = ((n, cells.split(line, separator)) for n, line in chain(top[at + 1 :], filled))
        body = ((n, row) for n, row in body if row[0][:2] != "# " and cells.trimmed(row) != names)
        rows = {n: cells.trimmed(row) for n, row in islice(body, max_rows + 2)}
    except (InputError, OSError):
        return None
    rows = {n: row + [""] * (len(names) - len(row)) for n, row in rows.items()}
    units = rows.pop(min(rows)) if rows and is_unit_row(rows[min(rows)]) else [""] * len(names)
    above = [line for _, line in top[:at]]
    return Table([Channel(i + 1, n, units[i] or stated_unit(above, n)) for i, n in enumerate(names)], rows)


def named_rows(numbers: Collection[int]) -> str:
    more = f" and {len(numbers) - _MAX_NAMED_ROWS:,} more" * (len(numbers) > _MAX_NAMED_ROWS)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, islice(numbers, _MAX_NAMED_ROWS)))}{more}"
