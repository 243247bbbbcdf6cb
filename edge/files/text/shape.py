"""Tells what sort of table a text is: its separator, and which of its rows hold samples."""

import math
import re

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.names import is_usual_name
from edge.files.text import cells, clock
from edge.files.text.cells import SPACES

MAX_HEADER_LINES = 1000

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_NUMBER_AND_WORD = re.compile(r"[-+]?\d+(?:[.,]\d+)?\s?([^\W\d][^,;|\t]{0,9})")
_SPACED_DECIMALS = re.compile(r" *-?\d+,\d+( +-?\d+,\d+)+( |$)")


def refuse_other_shapes(head: list[str], sampled: list[str], separator: str) -> None:
    """Tables whose signals are named in their rows."""
    if (
        len(head) < 200
        and sum(values_in(cells.split(line, separator)) > 200 for line in head) >= len(head) / 2
    ):
        raise InputError("it has a row for each channel. Transpose it, so that each channel is a column.")
    rows = [cells.split(line, separator) for line in head[len(head) // 2 :][:40] + sampled]
    words = [
        cell for row in rows if values_in(row) for cell in row if cell[:1].isalpha() and is_usual_name(cell)
    ]
    headed = any(
        is_usual_name(cell)
        for line in head[:MAX_HEADER_LINES]
        if not values_in(row := cells.split(line, separator))
        for cell in row
    )
    named_rows = len(set(words)) > 1 or all(values_in(row) <= 2 for row in rows)
    if len(head) > 40 and named_rows and len(words) > len(rows) / 10 and not headed:
        raise InputError(
            "it is in long format, with a column that names the signal of each row. "
            "Pivot it, so that each signal is a column."
        )


def find_separator(head: list[str], sampled: list[str]) -> str:
    def fit(separator: str) -> float:
        rows = [cells.trimmed(cells.split(line, separator)) for line in sampled]
        if sum(separator in line.strip(" ") for line in sampled) < len(sampled) / 2:
            return 0
        return sum(map(values_in, rows)) / max(sum(map(len, rows)), 1)

    def found(separator: str) -> int:
        return sum(values_in(cells.split(line, separator)) for line in sampled)

    if declared := re.fullmatch(r'"?sep=([\t,;| ~^])"?[,;\t]*', head[0], re.IGNORECASE):
        return declared[1]
    # A mark that can also stand inside a number has to do better than one that cannot.
    for separator in _SEPARATORS[:3]:
        if fit(separator) > 0 and found(separator) >= found(","):
            return separator
    if all(values_in([line]) for line in sampled) and any(
        is_usual_name(line) and "," not in line for line in head[:20]
    ):
        return "\t"  # one column, perhaps with decimal commas
    # "4,5 120,3" could also be three cells, of which one has its thousands set apart.
    if (
        fit(SPACES) > fit(",")
        or sum(bool(_SPACED_DECIMALS.match(line)) for line in sampled) > len(sampled) / 2
    ):
        return SPACES
    return "," if fit(",") else "\t"


def is_value(cell: str) -> bool:
    return math.isfinite(cells.number(cell)) or clock.is_clock(cell) or clock.is_date(cell) or has_unit(cell)


def has_unit(cell: str) -> bool:
    """As `81 mmHg` has. Such a cell is not read, but shows where the rows of samples are."""
    found = _NUMBER_AND_WORD.fullmatch(cell)
    return bool(found and units.is_signal_unit(found[1]) and found[1] != "ms")


def values_in(row: list[str]) -> int:
    return sum(map(is_value, row))


def is_sample(row: list[str]) -> bool:
    return any(math.isfinite(cells.number(cell)) for cell in row) or all(
        is_value(cell) or cells.is_missing(cell) for cell in row
    )
