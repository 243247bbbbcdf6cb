"""Splits lines into cells, and cells into numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from edge.files.text.lines import text_of
from edge.files.text.plain_rows import MAX_CELL_BYTES, PlainRows
from hal.readings import Floats

SPACES = " "

Texts = NDArray[np.bytes_]
_TEXT_TYPE = f"S{MAX_CELL_BYTES}"
_MAX_ODD_CELLS = 1000

FILLED = re.compile(r"\w")
_MISSING = re.compile(r"|[-.?*]+|#.*[!?]|#?n/?a|[-+]?nan|[-+]?inf|null|none|missing|-?1\.#\w+", re.IGNORECASE)
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_DATE_THEN_CLOCK = re.compile(r"(\d[-./]\d+[-./]\d+) +(?=\d+:\d)")
_CLOCK_THEN_HALF = re.compile(r"(?<=\d) +(?=[ap]m\b)", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+')


@dataclass(frozen=True)
class Columns:
    numbers: Floats  # rows by the columns that were asked for
    texts: Texts | None
    # Rows that hold a sample, be it a missing one, rather than a comment or a repeated header.
    is_sample: NDArray[np.bool_]
    # Rows that are a comment, or have a word or nothing where a number was asked for.
    worded: NDArray[np.bool_]
    # True if every row is known to have the same number of cells.
    even: bool = False


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        cells = _WORD.findall(_joined_stamps(line))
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
    with suppress(ValueError):
        return read_plain(PlainRows(text_of(lines), separator), columns, text_column)
    with suppress(ValueError):
        return _read_clean(lines, separator, width, columns, text_column)
    return _read_any(lines, separator, width, columns, text_column)


def read_plain(rows: PlainRows, columns: Sequence[int], text_column: int | None) -> Columns:
    """The fastest way. Raises ValueError at a word, and where many numbers are not short decimals."""
    numbers = np.empty((len(rows), len(columns)), order="F")
    for place, column in enumerate(columns):
        numbers[:, place], others = rows.numbers(column)
        if len(others) > _MAX_ODD_CELLS:
            raise ValueError("the numbers are not short decimals")
        cells = rows.cells(others, column)
        known = {cell: number(cell) for cell in set(cells)}
        if any(math.isnan(known[cell]) and not is_missing(cell) for cell in known):
            raise ValueError("a cell holds a word")
        numbers[others, place] = [known[cell] for cell in cells]
    texts = None if text_column is None else rows.texts(text_column)
    return Columns(numbers, texts, np.ones(len(rows), bool), np.zeros(len(rows), bool), even=True)


def _read_clean(
    lines: list[str], separator: str, width: int, columns: Sequence[int], text_column: int | None
) -> Columns:
    """Many times faster than `_read_any`, but raises ValueError at the first cell that is not a number."""
    text = "\n".join(lines)
    text = _joined_stamps(text) if separator == SPACES and ":" in text else text
    pointed = text if separator == "," else text.replace(",", ".")
    load: Callable[..., np.ndarray] = partial(
        np.loadtxt,
        comments=None,
        delimiter=None if separator == SPACES else separator,
        quotechar='"',
        ndmin=1,
    )
    table = load(
        pointed.split("\n"),
        np.dtype([("numbers", float, (len(columns),)), ("last", "S1")]),
        # Between spaces an empty cell leaves no trace, except that the row has no last cell.
        usecols=[*columns, width - 1 if separator == SPACES else 0],
    )
    if len(table) != len(lines) or (separator != SPACES and (table["last"] == b"#").any()):
        raise ValueError("a quote was left open, or a row is commented out")
    # A comma in a date is no decimal mark.
    texts = None if text_column is None else load(text.split("\n"), _TEXT_TYPE, usecols=text_column)
    return Columns(table["numbers"], texts, np.ones(len(lines), dtype=bool), np.zeros(len(lines), dtype=bool))


def _read_any(
    lines: list[str], separator: str, width: int, columns: Sequence[int], text_column: int | None
) -> Columns:
    if separator == SPACES:
        rows = [row if len(row := split(line, separator)) >= width else row[:1] for line in lines]
    else:
        rows = [split(line, separator) if '"' in line else line.split(separator) for line in lines]
    numbers = np.empty((len(rows), len(columns)))
    worded = np.zeros(len(rows), dtype=bool)
    for place, column in enumerate(columns):
        cells = [row[column] if column < len(row) else "absent" for row in rows]
        try:
            numbers[:, place] = [float(cell.replace(",", ".")) if cell else math.nan for cell in cells]
        except ValueError:
            known = {cell: number(cell) for cell in set(cells)}
            numbers[:, place] = [known[cell] for cell in cells]
            words = {cell for cell, value in known.items() if math.isnan(value) and not is_missing(cell)}
            worded |= [cell in words for cell in cells]
    comment = np.array([row[0][:1] == "#" and not is_missing(row[0]) for row in rows], dtype=bool)
    numbers[comment] = np.nan
    texts = None
    if text_column is not None:
        stamps = (row[text_column] if text_column < len(row) else "" for row in rows)
        texts = np.array([stamp.encode("ascii", "replace") for stamp in stamps], _TEXT_TYPE)
        texts[comment] = b""
    return Columns(numbers, texts, ~comment & (np.isfinite(numbers).any(axis=1) | ~worded), worded | comment)


def _joined_stamps(text: str) -> str:
    return _CLOCK_THEN_HALF.sub("", _DATE_THEN_CLOCK.sub(r"\1T", text))
