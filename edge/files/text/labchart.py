"""Reads LabChart's text export, in which each block of samples has a header of its own."""

import math
import re
from collections.abc import Iterator
from itertools import chain, groupby, takewhile
from statistics import mode

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.channel import Channel
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import ReadOptions, choose_channels, find_again, names_of
from edge.files.recording import Recording
from edge.files.text import cells
from edge.files.text.clock import DAY_S
from edge.files.text.columns import Kind, kinds_of, places_of
from edge.files.text.layout import Layout
from edge.files.text.lines import LineSource, text_of
from edge.files.text.rows import timed_rows
from edge.files.text.stated_rate import StatedRate
from edge.files.text.timeline import MAX_GAP_S
from edge.files.text.timing import Timing, find_timing
from hal.readings import Block, Floats, Reading

_HEADING = re.compile(r'"?([A-Za-z]+)="?([\t,;]|$)')
# Between blocks that do not say when they began: long enough that no beat spans the join.
_PAUSE_S = 10.0
_TOP_LINES = 90  # hold the first header, even with blank lines in it
_JUDGED_ROWS = 2000
_TIMES = (Kind.rising, Kind.clock, Kind.count)

Header = dict[str, list[str]]


def is_labchart(file: LineSource) -> bool:
    top = next(file.texts(), "").split("\n", _TOP_LINES)[:-1]
    keys = {match[1] for line in top if (match := _HEADING.match(line))}
    return {"Interval", "ChannelTitle"} <= keys


def time_between(earlier_days: float, later_days: float, length_s: float) -> float:
    """From the start of a block of this length to that of the next."""
    apart_s = round(float(later_days - earlier_days) * DAY_S, 3)
    return max(apart_s, length_s) if length_s - 1 < apart_s < length_s + MAX_GAP_S else length_s + _PAUSE_S


def open_labchart(file: LineSource, asked: ReadOptions, rate_hz: float | None) -> Recording:
    first = next(_blocks(file, rate_hz), None)
    if first is None:
        raise InputError("it has a LabChart header but no samples. Export it again.")
    notes = file.notes
    chosen = choose_channels(first.channels, asked, notes)
    if rate_hz:
        notes.append("The file's interval and times are ignored in favour of --rate.")

    def batches() -> Iterator[list[Reading]]:
        start_s, length_s, days = 0.0, 0.0, None
        for block in _blocks(file, rate_hz):
            if days is not None:
                start_s += time_between(days, block.days, length_s)
            present, days = find_again(chosen, block.channels, notes), block.days
            for t, values in block.read([choice.channel for choice in present.values()], notes):
                if len(t):
                    length_s = t[-1] + block.interval_s
                    yield [
                        Block(role, start_s + t, present[role].convert(x))
                        for role, x in zip(present, values.T, strict=True)
                    ]
        file.note_if_cut_off()

    return Recording(
        rates_hz=dict.fromkeys(chosen, round(1 / first.interval_s, 6)),
        names=names_of(chosen),
        start=None,
        time_of_day_s=first.days % 1 * DAY_S if math.isfinite(first.days) else None,
        notes=notes,
        batches=batches,
        progress=lambda: file.progress,
    )


class _Block:
    def __init__(
        self, header: Header, separator: str, runs: Iterator[list[str]], rate_hz: float | None
    ) -> None:
        self.interval_s = 1 / rate_hz if rate_hz else _interval_s(header)
        self.days = cells.number("".join(header.get("ExcelDateTime", [])[:1]))
        self.channels = _channels(header, self.interval_s)
        head: list[str] = []
        while len(head) < _JUDGED_ROWS and (run := next(runs, None)):
            head += run
        self._runs = chain([head], runs)
        split = [cells.split(line.partition(f"{separator}#")[0], separator) for line in head[:_JUDGED_ROWS]]
        length = mode(map(len, split[:40]))
        usual = [line for line, row in zip(head, split, strict=False) if len(row) == length]
        rows = [row for row in split if len(row) == length]
        width = mode(len(cells.trimmed(row)) for row in rows)
        kinds = kinds_of(rows[:: len(rows) // 400 + 1], width)
        leading = _leading_cells(kinds, len(self.channels), len(rows))
        titles = [channel.name for channel in self.channels]
        places = [None] * leading + places_of(titles, kinds[leading:], padded=False)
        self._columns = {c.number: places.index(i) for i, c in enumerate(self.channels)}
        self._clocks = [] if rate_hz else [i for i in range(leading) if kinds[i] in _TIMES][-1:]
        self._layout = Layout(
            separator=separator,
            names=["" if i is None else titles[i] for i in places],
            units=[""] * len(places),
            rows=rows,
            width=width,
            usual_lines=usual,
            stated_rates=[StatedRate(1 / self.interval_s)],
        )

    def read(self, channels: list[Channel], notes: list[str]) -> Iterator[tuple[Floats, Floats]]:
        """Times from the block's start, and a column for each channel."""
        layout, columns = self._layout, [self._columns[channel.number] for channel in channels]
        timing = Timing(1 / self.interval_s)
        if self._clocks:
            timing = find_timing(layout, layout.usual_lines, self._clocks, columns, None, notes)
        return timed_rows(map(text_of, self._runs), layout, columns, timing, notes)


def _leading_cells(kinds: list[Kind], channels: int, rows: int) -> int:
    """The cells of time and date, which are optional and have no titles."""
    spare = max(len(kinds) - channels, 0)
    stamps = len(list(takewhile(lambda kind: kind in (*_TIMES, Kind.date), kinds)))
    # In a few rows, a signal may rise as steadily as the time.
    return spare if rows < 3 else min(stamps, spare) if rows < 100 else min(stamps, max(spare, 1))


def _blocks(file: LineSource, rate_hz: float | None) -> Iterator[_Block]:
    for _, group in groupby(_runs(file), lambda run: run[0]):
        _, header, separator, lines = next(group)
        yield _Block(header, separator, chain([lines], (run[3] for run in group)), rate_hz)  # noqa: B031


def _runs(file: LineSource) -> Iterator[tuple[int, Header, str, list[str]]]:
    """Runs of rows, each with its block's number, header and separator."""
    header: Header = {}
    number, separator, in_rows = 0, "\t", False
    for run in file.runs():
        for is_heading, lines in groupby(run, lambda line: "=" in line and bool(_HEADING.match(line))):
            if not is_heading:
                if in_rows := bool(header):
                    yield number, header, separator, list(lines)
                continue
            if in_rows:
                number, header, in_rows = number + 1, {}, False
            for line in lines:
                separator = next((mark for mark in "\t;," if mark in line), separator)
                key, *values = cells.split(line, separator)
                header[key.rstrip("=")] = values


def _interval_s(header: Header) -> float:
    value, _, unit = "".join(header.get("Interval", [])[:1]).partition(" ")
    interval_s = cells.number(value) * (units.seconds_in(unit or "s") or math.nan)
    if not 1e-9 < interval_s < DAY_S:
        raise InputError("a block's `Interval=` is missing or damaged. Export it again, with block headers.")
    return interval_s


def _channels(header: Header, interval_s: float) -> list[Channel]:
    titles = header.get("ChannelTitle", [])
    names, ranges = ([*header.get(key, []), *[""] * len(titles)] for key in ("UnitName", "Range"))
    slow = 1 / interval_s < AVERAGES_BELOW_HZ
    # A channel with no units conversion has `*` for its unit, and is in the unit of its range.
    return [
        Channel(i + 1, title, names[i] if names[i].strip("*") else ranges[i].partition(" ")[2], slow)
        for i, title in enumerate(titles)
        if title
    ]
