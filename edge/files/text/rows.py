"""Streams the rows of delimited text with their times, and accounts for every line that is left out."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.names import is_usual_name, squashed
from edge.files.text import cells, clock
from edge.files.text.header import is_unit_row, stated_unit
from edge.files.text.layout import Layout
from edge.files.text.lines import LineSource, lines_of, text_of
from edge.files.text.plain_rows import Lines, PlainRows
from edge.files.text.row_fit import RowFit
from edge.files.text.stated_rate import stated_rates
from edge.files.text.time_column import TimeColumn
from edge.files.text.timeline import Timeline
from hal.readings import Floats

CUT_OFF_NOTE = "The last line may be cut off, and was left out."

_SPLIT_IT = "part of the way through. Save each part as a file of its own."


def timed_rows(
    file: LineSource, layout: Layout, columns: list[int], rate_hz: float, time: TimeColumn | None
) -> Iterator[tuple[Floats, Floats]]:
    rows = _Rows(file, layout, columns, time)
    notes = []
    if time is None:
        done = 0
        for _, values in rows:
            yield (done + np.arange(len(values))) / rate_hz, values
            done += len(values)
    else:
        timeline = Timeline(time.cadence, time.wrap_s, len(columns))
        for stamps, values in rows:
            yield timeline.add(stamps, values)
        yield timeline.finish()
        notes += timeline.notes
    notes += rows.fit.notes
    notes += [f"Lines among the samples that hold none, skipped: {rows.skipped}."] * bool(rows.skipped)
    notes += [CUT_OFF_NOTE] * file.cut_off
    file.notes += [note for note in notes if note not in file.notes]


class _Rows:
    """Runs of samples with their stamps in seconds, without comments and repeated headers."""

    def __init__(self, file: LineSource, layout: Layout, columns: list[int], time: TimeColumn | None) -> None:
        self._file, self._layout, self._columns, self._time = file, layout, columns, time
        self._headings = {line for line in layout.header if any(map(str.isalpha, line))}
        self._read_columns = columns + ([time.index] if time else [])
        # The columns to read as numbers, and the one to read as text.
        self._wanted = (columns, time.index) if time and time.written else (self._read_columns, None)
        self.fit = RowFit(
            layout.separator, len(layout.names), columns, layout.usual_lines, time.index if time else None
        )
        self.skipped = 0

    def __iter__(self) -> Iterator[tuple[Floats, Floats]]:
        layout, above = self._layout, len(self._layout.header)
        header = text_of(layout.header)
        for text in self._file.texts():
            lines: Lines
            if above == len(layout.header) > 0 and text.startswith(header):
                text, above = text[len(header) :], 0
            if not above and (plain := self._as_plain(text)):
                lines, table = plain
            else:
                run = lines_of(text)
                run, above = run[above:], max(above - len(run), 0)
                lines = kept = [line for line in run if line not in self._headings]
                self.skipped += len(run) - len(kept)
                if not kept:
                    continue
                table = cells.read_columns(kept, layout.separator, layout.width, *self._wanted)
            stamps, values = self._read(lines, table)
            self.skipped += len(lines) - len(values)
            yield stamps, values

    def _as_plain(self, text: str) -> tuple[PlainRows, cells.Columns] | None:
        """Nearly all of a long file is plain, and need not be split into lines."""
        with suppress(ValueError):
            rows = PlainRows(text, self._layout.separator)
            count = rows[0].count(self._layout.separator)
            if not any(
                line.count(self._layout.separator) == count and line in text for line in self._headings
            ):
                return rows, cells.read_plain(rows, *self._wanted)
        return None

    def _read(self, lines: Lines, table: cells.Columns) -> tuple[Floats, Floats]:
        time, count = self._time, len(self._columns)
        for line in dict.fromkeys(lines[row] for row in np.flatnonzero(table.worded)):
            self._refuse_another_header(line)
        # Such a row keeps its place in time, and gives nothing else.
        misfits = self.fit.misfits(lines, even=table.even)
        values = table.numbers[:, :count]
        values[misfits] = np.nan
        filled = np.isfinite(np.asfortranarray(values)).any(axis=1)
        if time is None:
            # One row with nothing in it is a spreadsheet's empty row; several in turn are a dropout.
            empty = np.pad(table.is_sample & ~filled, 1)
            spacers = [
                i
                for i in np.flatnonzero(empty[1:-1] & ~empty[:-2] & ~empty[2:])
                if not cells.FILLED.search(lines[i])
            ]
            table.is_sample[spacers] = False
            return np.empty(0), values[table.is_sample | misfits]
        stamps = table.numbers[:, count] if table.texts is None else clock.seconds(table.texts)
        stamps = time.in_seconds(np.where((np.abs(stamps) < 1e20) & ~misfits, stamps, np.nan))
        kept = filled | np.isfinite(stamps) | misfits
        # An empty row loses nothing, as where a table beside this one goes on for longer.
        self.skipped -= int(np.count_nonzero(table.is_sample & ~kept))
        for row in np.flatnonzero(filled & np.isnan(stamps)):
            kept[row] = not self._has_label(lines[row], time.index)
        return (stamps, values) if kept.all() else (stamps[kept], values.compress(kept, axis=0))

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
