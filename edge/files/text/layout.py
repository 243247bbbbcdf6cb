"""Finds the separator, the column names and the first row of samples in the top of a text file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import mode

from edge.errors import InputError
from edge.files.channels.names import MAX_NAME, is_usual_name
from edge.files.text import cells, clock
from edge.files.text.cells import SPACES
from edge.files.text.columns import Kind, Places, is_time_name, kinds_of, places_of
from edge.files.text.header import listed_channels, names_and_units, stated_unit, without_personal
from edge.files.text.shape import (
    MAX_HEADER_LINES,
    find_separator,
    is_sample,
    is_value,
    refuse_other_shapes,
    values_in,
)
from edge.files.text.stated_rate import StatedRate, stated_rates
from edge.plain_text import printable

_SAMPLED_ROWS = 40  # tell the separator and the width
_JUDGED_ROWS = 2000  # tell what each column holds


@dataclass(frozen=True, kw_only=True)
class Layout:
    separator: str
    # One for each column; empty where there is none.
    names: list[str]
    units: list[str]
    # Some rows of samples, each with a cell for every column.
    rows: list[list[str]]
    # The cells in a usual row, which may leave out empty ones at its end.
    width: int
    usual_lines: list[str]
    stated_rates: list[StatedRate]
    # The lines above the first row of samples. They may name the patient, so are never repeated.
    header: list[str] = field(default_factory=list)
    # The row of names as it is written.
    heading: list[str] = field(default_factory=list)
    # The heading of a column whose name comes from elsewhere.
    aliases: list[str] = field(default_factory=list)

    def label(self, index: int) -> str:
        name = printable(self.names[index])[:MAX_NAME]
        return f'column {index + 1} "{name}"' if name else f"column {index + 1}"


def find_layout(head: list[str]) -> Layout:
    separator, sampled = _sample_rows(head)
    rows = [row for line in sampled if values_in(row := cells.split(line, separator))]
    width = mode(len(cells.trimmed(row)) for row in rows)
    first = _first_sample(head, separator, [row for row in rows if len(cells.trimmed(row)) == width])
    listed = listed_channels(head[:first], separator)
    counts = [cell for cell in cells.split(head[first], separator) if cell]
    if listed and len(counts) == len(listed) and all(cell.isdigit() and int(cell) > 200 for cell in counts):
        first += 1  # AcqKnowledge's number of samples in each channel
    header = head[:first]
    usual = [
        line
        for line in dict.fromkeys(head[first : first + _JUDGED_ROWS] + sampled)
        if len(row := cells.trimmed(cells.split(line, separator))) == width and any(map(is_value, row))
    ]

    heading, unit_row = names_and_units(header, separator, width)
    places = _places(heading, header, usual, separator, width) if heading else range(width)
    count = max(width, len(places))
    names = _arranged([*map(without_personal, heading)], places, count)
    unit_row = _arranged(unit_row, places, count)
    units = [unit or stated_unit(header, name) for name, unit in zip(names, unit_row, strict=True)]
    aliases = [""] * count
    numbered = [i for i, name in enumerate(names) if re.fullmatch(r"CH\d+", name)]
    if len(numbered) == len(listed):
        for i, (name, unit) in zip(numbered, listed, strict=True):
            aliases[i], names[i], units[i] = names[i], without_personal(name) or names[i], unit

    rows = [cells.split(line, separator) for line in head[first : first + 5] + sampled]
    return Layout(
        separator=separator,
        names=names,
        units=units,
        rows=[_arranged(row, range(count), count) for row in rows if values_in(row) and is_sample(row)],
        width=width,
        usual_lines=usual,
        stated_rates=stated_rates(header),
        header=header,
        heading=heading,
        aliases=aliases,
    )


def _sample_rows(head: list[str]) -> tuple[str, list[str]]:
    """The separator, and some lines from well below any header."""
    below = head[min(len(head) // 2, MAX_HEADER_LINES) :][: 10 * MAX_HEADER_LINES]
    below = list(filter(cells.FILLED.search, below))
    sampled = below[:: max(len(below) // _SAMPLED_ROWS, 1)]
    separator = find_separator(head, sampled)
    refuse_other_shapes(head, sampled, separator)
    rows = [cells.split(line, separator) for line in sampled]
    # The file may open with a long stretch in which every sample is missing.
    if not any(map(values_in, rows)) or sum(map(is_sample, rows)) < len(rows) / 2:
        raise InputError(
            "it is not a recording, as it has no rows of numbers. Give column names, then a row a sample."
        )
    return separator, _opening_rows(head, separator, list(filter(values_in, rows))) or sampled


def _opening_rows(head: list[str], separator: str, usual: list[list[str]]) -> list[str]:
    """The first rows, if they fit the heading and most later ones have another length."""
    length, names = mode(map(len, usual)), None
    for place, line in enumerate(head[:MAX_HEADER_LINES]):
        row = cells.split(line, separator)
        if not values_in(row):
            names = len(cells.trimmed(row)) if any(map(is_usual_name, row)) else names
        elif names and values_in(row) > 1:
            rows = [cells.split(line, separator) for line in head[place : place + _SAMPLED_ROWS]]
            fits = len(row) != length and all(len(cells.trimmed(each)) <= names <= len(each) for each in rows)
            return head[place : place + _SAMPLED_ROWS] if fits else []
    return []


def _places(heading: list[str], header: list[str], lines: list[str], separator: str, width: int) -> Places:
    """For each column, the place of its name in the heading."""
    rows = [cells.split(line, separator) for line in lines[:: len(lines) // 500 + 1]]
    own = list(range(len(heading)))
    # A date and its clock in one cell need only one of their two headings.
    joined = [i for i, cell in enumerate(rows[0]) if re.search(r"\d[T ]+\d+:", cell) and clock.is_clock(cell)]
    two = joined and [*map(is_time_name, heading[joined[0] :][:2])] == [True, True]
    if two and (separator == SPACES or len(heading) == len(rows[0]) + 1):
        del own[joined[0]]
    names = [heading[i].strip("#") for i in own]
    if len(names) == width and not any(clock.is_clock(cell) or clock.is_date(cell) for cell in rows[0][1:]):
        return [*own]
    kinds = kinds_of(rows, width)
    if kinds[0] is not Kind.clock and lines[0].startswith('"') and not lines[0].endswith('"'):
        kinds[0] = Kind.text  # R quotes its row names, and no numbers
    lengths = [len(row) for line in header if heading[-1] in (row := cells.split(line, separator))]
    padded = len(rows[0]) + len(heading) - len(names) in lengths
    whole = all(cell.lstrip("-").isdigit() for row in rows[:50] for cell in row[1:width])
    numbered = kinds[0] in (Kind.count, Kind.text) and width == len(names) + 1
    split_numbers = separator == "," and len(names) < width and whole and not numbered
    if (split_numbers and not padded) or (separator == SPACES and not 0 <= width - len(names) <= 1):
        raise InputError(
            f"its rows do not fit its heading: they have {width} cells under {len(names)} names, so a name "
            "or a decimal comma may hold the separator, or each number may have a unit after it. "
            "Save it with tabs or semicolons between the columns, and with units only in the heading."
        )
    return [None if i is None else own[i] for i in places_of(names, kinds, padded=padded)]


def _first_sample(head: list[str], separator: str, usual: list[list[str]]) -> int:
    """The first row that has no words where the usual rows have numbers, and no names or units after it."""
    width = len(cells.trimmed(usual[0]))
    numeric = [i for i in range(width) if sum(is_value(row[i]) for row in usual) > len(usual) / 2]
    first, run = None, 0
    for index, line in enumerate(head[: MAX_HEADER_LINES + _SAMPLED_ROWS]):
        row = cells.split(line, separator)
        present = [row[i] for i in numeric if i < len(row)]
        has_words = not all(is_value(cell) or cells.is_missing(cell) for cell in present)
        # A sample with a word in place of one value still has its full width, and begins with a value.
        nearly = (
            has_words
            and len(row) >= width
            and is_value(present[0])
            and values_in(present) >= len(present) / 2
        )
        if (has_words and not nearly) or stated_rates([" ".join(row[: max(numeric, default=0) + 1])]):
            first, run = (None, 0) if run < 3 else (first, run)
        elif first is not None:
            run += 1
        elif any(row) and len(present) > len(numeric) / 2 and (values_in(present) or "nan" in line.lower()):
            first, run = index, 1
        if run >= 3 and first is not None:
            break
    if first is None:
        raise InputError(
            f"it is not a recording, as no rows of numbers begin in its first {MAX_HEADER_LINES} lines. "
            "Give column names, then a row a sample."
        )
    return first


def _arranged(row: list[str], places: Sequence[int | None], count: int) -> list[str]:
    """The cells at these places, with empty ones up to `count`."""
    taken = [row[i] if i is not None and i < len(row) else "" for i in places]
    return taken + [""] * (count - len(taken))
