"""Streams the rows of a table with their times, and accounts for every line that is left out."""

from collections.abc import Iterable, Iterator

import numpy as np

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.names import is_usual_name, squashed
from edge.files.text import cells, clock
from edge.files.text.header import is_unit_row, stated_unit
from edge.files.text.layout import Layout
from edge.files.text.lines import lines_of
from edge.files.text.row_fit import RowFit
from edge.files.text.stated_rate import stated_rates
from edge.files.text.time_column import MAX_STAMP, TimeColumn
from edge.files.text.timeline import Timeline
from edge.files.text.timing import Timing
from hal.readings import Floats

_MAX_NOTES = 50
_SPLIT_IT = "part of the way through. Save each part as a file of its own."


def timed_rows(
    texts: Iterable[str], layout: Layout, columns: list[int], timing: Timing, notes: list[str]
) -> Iterator[tuple[Floats, Floats]]:
    """Runs of times from 0 and of the columns' values. `texts` are the pieces of a file below its header."""
    rows, time = _Rows(layout, columns, timing.column), timing.column
    counts = {}
    if time is None:
        done = 0
        for _, values in map(rows.read, texts):
            yield (done + np.arange(len(values))) / timing.rate_hz, values
            done += len(values)
    else:
        timeline = Timeline(time.cadence.scaled(time.scale), time.wrap_s, len(columns))
        for stamps, values in map(rows.read, texts):
            yield timeline.add(stamps, values)
        yield timeline.finish()
        counts = timeline.faults
    found = [f"{text}: {count}." for text, count in (counts | rows.faults).items() if count]
    notes += [note for note in found if note not in notes][: max(_MAX_NOTES - len(notes), 0)]


class _Rows:
    """Reads runs of samples with their stamps in seconds, without comments and repeated headers."""

    def __init__(self, layout: Layout, columns: list[int], time: TimeColumn | None) -> None:
        self._layout, self._columns, self._time = layout, columns, time
        self._headings = {line for line in layout.header if any(map(str.isalpha, line))}
        self._read_columns = columns + ([time.index] if time else [])
        # The columns to read as numbers, and the one to read as text.
        self._wanted = (columns, time.index) if time and time.first_cell else (self._read_columns, None)
        self._fit = RowFit(layout, columns, time.index if time else None)
        self._skipped = self._misfits = 0
        self._words = np.zeros(len(columns), int)

    @property
    def faults(self) -> dict[str, int]:
        return {
            f"Cells of {self._layout.label(column)} that hold text, such as a unit after the number, "
            "taken as missing": count
            for column, count in zip(self._columns, self._words.tolist(), strict=True)
        } | {
            "Rows whose cells do not fit the heading, as when a column is added or a note holds the "
            "separator, left out": self._misfits,
            "Lines among the samples that hold none, skipped": self._skipped,
        }

    def read(self, text: str) -> tuple[Floats, Floats]:
        table = self._table(text)
        worded = np.flatnonzero(table.worded)
        for line in dict.fromkeys(table.lines[row] for row in worded):
            self._refuse_another_header(line)
        # Such a row keeps its place in time, and gives nothing else.
        misfits = self._fit.misfits(table.lines, even=table.even)
        values = table.numbers[:, : len(self._columns)]
        values[misfits] = np.nan
        filled = np.any(np.isfinite(values), axis=1)
        if self._time is None:
            stamps, kept = np.empty(len(values)), self._untimed_rows(table, filled) | misfits
        else:
            stamps = table.numbers[:, -1] if table.texts is None else clock.seconds(table.texts)
            stamps = self._time.in_seconds(np.where((np.abs(stamps) < MAX_STAMP) & ~misfits, stamps, np.nan))
            kept = filled | np.isfinite(stamps) | misfits
            # An empty row loses nothing, as where a table beside this one goes on for longer.
            self._skipped -= int(np.count_nonzero(~table.worded & ~kept))
            for row in np.flatnonzero(filled & np.isnan(stamps)):
                kept[row] = not self._has_label(table.lines[row], self._time.index)
        self._skipped += int(np.count_nonzero(~kept))
        self._misfits += int(np.count_nonzero(misfits))
        worded_samples = worded[kept[worded] & ~misfits[worded]]
        self._words += table.is_word[worded_samples, : len(self._columns)].sum(axis=0)
        return (stamps, values) if kept.all() else (stamps[kept], values.compress(kept, axis=0))

    def _table(self, text: str) -> cells.Columns:
        """Nearly all of a long file is plain, and need not be split into lines."""
        separator = self._layout.separator
        repeats_header = any(line[0] in text and line in text for line in self._headings)
        if not repeats_header and (plain := cells.read_plain(text, separator, *self._wanted)):
            return plain
        lines = lines_of(text)
        kept = [line for line in lines if line not in self._headings]
        self._skipped += len(lines) - len(kept)
        return cells.read_columns(kept, separator, self._layout.width, *self._wanted)

    def _untimed_rows(self, table: cells.Columns, filled: cells.Mask) -> cells.Mask:
        """Those that hold a sample, be it a missing one, and are no comment or repeated header.

        One row with nothing in it is a spreadsheet's empty row; several in turn are a dropout.
        """
        kept: cells.Mask = filled | ~table.worded
        empty = np.pad(kept & ~filled, 1)
        for row in np.flatnonzero(empty[1:-1] & ~empty[:-2] & ~empty[2:]):
            kept[row] = bool(cells.FILLED.search(table.lines[row]))
        return kept

    def _has_label(self, line: str, index: int) -> bool:
        """Whether a word stands in place of the time, as in a spreadsheet's row of totals."""
        cell = "".join(cells.split(line, self._layout.separator)[index : index + 1])
        return cell[:1].isalpha() and not cells.is_missing(cell)

    def _refuse_another_header(self, line: str) -> None:
        """Where two exports were joined, the second must say what the first did."""
        layout = self._layout
        if line[:1].isdigit() and "sampl" not in line and "sps" not in line:
            return
        row = cells.split(line, layout.separator)
        keys, names = ([*map(squashed, each)] for each in (row, layout.heading))
        familiar = sum(
            key in names or is_usual_name(cell) for key, cell in zip(keys, row, strict=True) if key
        )
        if familiar > 1 and not is_unit_row(row) and not self._same_heading(keys, names):
            raise InputError(f"its columns change {_SPLIT_IT}")
        for column in self._read_columns:
            was = units.split_unit(layout.names[column])[1] or layout.units[column]
            now = stated_unit([line], units.split_unit(layout.names[column])[0])
            if is_unit_row(row) and len(row) >= max(column + 1, layout.width):
                now = row[column]
            if units.is_unit(now) and units.size_of(now) != units.size_of(was):
                raise InputError(f"the unit of its column {column + 1} changes {_SPLIT_IT}")
        first = layout.stated_rates
        for rate in stated_rates([line]) if self._time is None else ():
            if rate.hz not in [each.hz for each in first] and (
                not rate.doubtful or any(each.doubtful for each in first)
            ):
                raise InputError(f"its sampling rate changes to {rate.hz:g} Hz {_SPLIT_IT}")

    def _same_heading(self, keys: list[str], names: list[str]) -> bool:
        last = max(self._read_columns) + 1
        return (
            all(keys[i : i + 1] == names[i : i + 1] for i in self._read_columns)
            or keys[:last] == names[:last]
        )
