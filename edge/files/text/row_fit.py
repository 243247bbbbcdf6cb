"""Holds each row against the heading, to find those whose cells have moved into other columns."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import repeat
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from edge.files.text import cells, clock
from edge.files.text.cells import SPACES
from edge.files.text.layout import Layout
from edge.files.text.plain_rows import Lines

_REFERENCE_ROWS = 200  # give the usual value of each column
# So many rows of one length give a verdict that holds for the rest.
_DECISIVE_ROWS = 100


class RowFit:
    def __init__(self, layout: Layout, columns: Sequence[int], time: int | None) -> None:
        """`columns` are the signals that are read."""
        separator, usual_lines = layout.separator, layout.usual_lines
        self._separator, self._named, self._columns = separator, len(layout.names), columns
        self._length = mode(self._lengths(usual_lines).tolist())
        # The latest lines, and some of their rows that fit.
        self._usual: tuple[Lines, Sequence[int]] = usual_lines, range(len(usual_lines))
        rows = [cells.split(line, separator) for line in usual_lines[:: len(usual_lines) // 40 + 1]]
        self._cells = mode(map(len, rows))
        numeric = [i for i in range(self._cells) if sum(_is_number(row, i) for row in rows) > len(rows) / 2]
        self._numeric = sorted({*numeric, *columns, time or min(numeric, default=0)})
        self._time_is_last = time is not None and time > max(columns)
        self._shifted: dict[int, bool] = {}

    def misfits(self, lines: Lines, *, even: bool = False) -> NDArray[np.bool_]:
        """With `even`, all rows have as many cells as the first, which spares counting them."""
        lengths = self._lengths([lines[row] for row in range(1 if even else len(lines))])
        lengths = lengths.repeat(len(lines)) if even else lengths
        odd = np.flatnonzero(lengths != self._length)
        found = np.zeros(len(lines), dtype=bool)
        groups: defaultdict[int, dict[int, list[str]]] = defaultdict(dict)
        for place in odd.tolist():
            row = cells.split(lines[place], self._separator)
            if self._may_be_shifted(row):
                groups[len(row)][place] = row
        if len(lines) - len(odd) >= _REFERENCE_ROWS:
            usual = np.flatnonzero(lengths == self._length)
            self._usual = lines, usual[:: len(usual) // _REFERENCE_ROWS].tolist()
        for length, group in groups.items():
            shifted = (
                self._shifted[length] if length in self._shifted else self._is_shifted([*group.values()])
            )
            if len(group) >= _DECISIVE_ROWS:
                self._shifted[length] = shifted
            found[list(group)] = shifted
        return found

    def _lengths(self, lines: list[str]) -> NDArray[np.intp]:
        """A quick count that is the same for rows that are alike."""
        if self._separator == SPACES:
            return np.fromiter(map(len, map(str.split, lines)), np.intp, len(lines))
        return np.fromiter(map(str.count, lines, repeat(self._separator)), np.intp, len(lines))

    def _may_be_shifted(self, row: list[str]) -> bool:
        if (
            len(row) == self._cells
            or row[0][:1] == "#"
            or not any(_is_number(row, i) for i in range(len(row)))
        ):
            return False
        if len(row) < self._cells:
            # A line that begins with a word where numbers belong is a remark.
            return _is_number(row, self._numeric[0]) or self._numeric[0] > 0 or len(row) > 2
        after = self._numeric[-1] + 1
        worded = any(
            not (_is_number(row, i) or cells.is_missing(row[i])) for i in self._numeric if i < len(row)
        )
        # A note after the last number moves nothing, and nor does a column that most rows leave out.
        return worded or (_is_number(row, after) and not self._cells <= after < len(row) <= self._named)

    def _is_shifted(self, rows: list[list[str]]) -> bool:
        """Whether the columns that are read resemble their neighbours' usual values more than their own."""
        lines, fitting = self._usual
        usual_rows = [cells.split(lines[row], self._separator) for row in fitting]
        rows, by = rows[:: len(rows) // _REFERENCE_ROWS + 1], len(rows[0]) - self._cells
        # Nothing shows which cell is missing between spaces, or whether a time that comes last has stayed.
        if self._separator == SPACES if by < 0 else self._time_is_last:
            return True
        for column in {*self._columns, *(max(column + min(by, 0), 0) for column in self._columns)}:
            usual, now = _median(usual_rows, column), _median(rows, column)
            if by > 0 and not math.isnan(usual):
                # It must be clear that the cell has stayed, and not gone along by as many as were added.
                if not abs(now - usual) < 0.3 * abs(_median(rows, column + by) - usual):
                    return True
            elif by < 0:
                # Where words stood, any number has come from the next column.
                from_own = math.inf if math.isnan(usual) else abs(now - usual)
                if abs(now - _median(usual_rows, column - by)) < 0.5 * from_own:
                    return True
        return False


def _is_number(row: list[str], column: int) -> bool:
    return column < len(row) and (math.isfinite(cells.number(row[column])) or clock.is_clock(row[column]))


def _median(rows: list[list[str]], column: int) -> float:
    values = [x for row in rows if column < len(row) and math.isfinite(x := cells.number(row[column]))]
    return float(np.median(values)) if values else math.nan
