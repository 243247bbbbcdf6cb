"""Splits lines into cells, and cells into numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edge.files.text.lines import text_of
from edge.files.text.plain_rows import MAX_CELL_BYTES, Lines, plain_rows
from hal.readings import Floats

SPACES = " "

Texts = NDArray[np.bytes_]
Mask = NDArray[np.bool_]

FILLED = re.compile(r"\w")
_MISSING = re.compile(r"|[-.?*]+|#.*[!?]|#?n/?a|[-+]?nan|[-+]?inf|null|none|missing|-?1\.#\w+", re.IGNORECASE)
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_DATE_THEN_CLOCK = re.compile(r"(\d[-./]\d+[-./]\d+) +(?=\d+:\d)")
_CLOCK_THEN_HALF = re.compile(r"(?<=\d) +(?=[ap]m\b)", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+')


@dataclass(frozen=True)
class Columns:
    lines: Lines
    # These two have a row for each line, and the columns that were asked for.
    numbers: Floats
    is_word: Mask
    texts: Texts | None
    # Rows that are a comment, or have a word or no cell where a number was asked for.
    worded: Mask
    # True if every row is known to have the same number of cells.
    even: bool


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        if ":" in line:
            line = _CLOCK_THEN_HALF.sub("", _DATE_THEN_CLOCK.sub(r"\1T", line))
        if '"' not in line and "'" not in line:
            return line.split()
        cells = _WORD.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    elif "'" in line:
        cells = line.split(separator)
    else:
        return [*map(str.strip, line.split(separator))]
    return [cell.strip().strip("\"'").strip() for cell in cells]


def number(cell: str) -> float:
    """NaN for anything else. A lone comma or point is the decimal mark."""
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    text = unicodedata.normalize("NFKC", cell).strip(" \t\"'=").replace("\u2212", "-")
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[2] or grouped[3] or grouped[1] not in ",."):
        text = text.replace(grouped[1], "")
    try:
        return math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.nan


def trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip().strip('"')))


def read_columns(
    lines: list[str], separator: str, width: int, columns: Sequence[int], text_column: int | None = None
) -> Columns:
    """`width` is the number of cells in a whole row."""
    if separator == SPACES:
        text = text_of("\t".join(split(line, SPACES)) for line in lines)
        plain = read_plain(text, "\t", columns, text_column, width)
    else:
        plain = read_plain(text_of(lines), separator, columns, text_column)
    return replace(plain, lines=lines) if plain else _read_any(lines, separator, width, columns, text_column)


def read_plain(
    text: str, separator: str, columns: Sequence[int], text_column: int | None, width: int = 1
) -> Columns | None:
    """Several times faster than splitting each line. None if the rows are not all alike."""
    rows = plain_rows(text, separator, max([*columns, text_column or 0, width - 1]) + 1)
    if rows is None:
        return None
    numbers = np.empty((len(rows), len(columns)), order="F")
    is_word = np.zeros(numbers.shape, bool, order="F")
    for place, column in enumerate(columns):
        numbers[:, place], others = rows.numbers(column)
        numbers[others, place], is_word[others, place] = _numbers(rows.cells(others, column))
    texts = None if text_column is None else rows.texts(text_column)
    return Columns(rows, numbers, is_word, texts, np.any(is_word, axis=1), even=True)


def _read_any(
    lines: list[str], separator: str, width: int, columns: Sequence[int], text_column: int | None
) -> Columns:
    if separator == SPACES:
        # Between spaces an empty cell leaves no trace, so a short row cannot be read past its first cell.
        rows = [row if len(row := split(line, separator)) >= width else row[:1] for line in lines]
    else:
        rows = [split(line, separator) if '"' in line else line.split(separator) for line in lines]
    rows = [[] if row[0][:1] == "#" and not is_missing(row[0]) else row for row in rows]

    def cells_of(column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in rows]

    numbers = np.empty((len(rows), len(columns)), order="F")
    is_word = np.zeros(numbers.shape, bool, order="F")
    for place, column in enumerate(columns):
        numbers[:, place], is_word[:, place] = _numbers(cells_of(column))
    texts = None
    if text_column is not None:
        texts = np.array([c.encode("ascii", "replace") for c in cells_of(text_column)], f"S{MAX_CELL_BYTES}")
    is_short = np.fromiter(map(len, rows), int) <= max(columns, default=0)
    return Columns(lines, numbers, is_word, texts, is_short | is_word.any(axis=1), even=False)


def _numbers(cells: list[str]) -> tuple[list[float], list[bool]]:
    """Each cell's number or NaN, and whether it is a word rather than a mark of a missing sample."""
    try:
        return [float(cell.replace(",", ".")) if cell else math.nan for cell in cells], [False] * len(cells)
    except ValueError:
        known = {cell: number(cell) for cell in set(cells)}
        words = {cell for cell, value in known.items() if math.isnan(value) and not is_missing(cell)}
        return [known[cell] for cell in cells], [cell in words for cell in cells]
