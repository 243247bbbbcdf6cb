"""Reads delimited text: a row for each sample, a column for each channel."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from edge.errors import InputError
from edge.files.channels.channel import Channel, Choice
from edge.files.channels.pairing import merged
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import Asked, choose_channels, names_of
from edge.files.recording import SIMULATED, Recording
from edge.files.text import cells
from edge.files.text.clock import DAY_S
from edge.files.text.layout import Layout, find_layout
from edge.files.text.lines import LineSource
from edge.files.text.row_fit import RowFit
from edge.files.text.rows import timed_rows
from edge.files.text.time_column import TimeColumn, find_time, own_clocks, time_like_columns
from hal.readings import Block, Floats, Role

# Enough for two ticks of stamps that give only the minute, at 100 Hz.
_HEAD_ROWS = 20_000
_LEAST_ROWS = 50
_MAX_PULSE_COLUMNS = 8


@dataclass(frozen=True)
class _Timing:
    rate_hz: float
    time: TimeColumn | None

    @property
    def first_s(self) -> float:
        return 0.0 if self.time is None else self.time.time_of_day_s or self.time.first_stamp_s


def open_delimited(file: LineSource, asked: Asked, rate_hz: float | None) -> Recording:
    head = file.head(_HEAD_ROWS)
    if not head:
        raise InputError("it is empty. Copy or export it again.")
    layout, notes = find_layout(head), file.notes
    times = time_like_columns(layout)
    signals = [i for i in range(len(layout.names)) if i not in times and _holds_numbers(layout, i)]

    def choose(slow: Mapping[int, bool], notes: list[str]) -> dict[Role, Choice]:
        channels = [
            Channel(i + 1, layout.names[i], layout.units[i], slow[i], layout.aliases[i]) for i in signals
        ]
        return choose_channels(channels, asked, notes)

    timings: dict[int, _Timing] = {}
    try:
        for clocks, columns in own_clocks(layout, signals):
            timings |= dict.fromkeys(columns, _timing(file, head, layout, clocks, columns, rate_hz))
    except InputError as about_time:
        try:
            choose(dict.fromkeys(signals, True), [])
        except InputError as about_channels:
            raise InputError(f"{about_channels} Also, {about_time}") from None
        raise
    chosen = choose({i: timing.rate_hz < AVERAGES_BELOW_HZ for i, timing in timings.items()}, notes)
    timing_of = {role: timings[choice.channel.number - 1] for role, choice in chosen.items()}
    used = sorted(dict.fromkeys(timing_of.values()), key=lambda timing: timing.first_s)
    first = used[0]

    def blocks(timing: _Timing) -> Iterator[list[Block]]:
        roles = [role for role in chosen if timing_of[role] == timing]
        columns = [chosen[role].channel.number - 1 for role in roles]
        # Clocks that are over a day apart count from different things.
        late_s = apart_s if (apart_s := timing.first_s - first.first_s) < DAY_S else 0.0
        for t, values in timed_rows(file, layout, columns, timing.rate_hz, timing.time):
            if len(t):
                yield [
                    Block(role, t + late_s, chosen[role].convert(x))
                    for role, x in zip(roles, values.T, strict=True)
                ]

    return Recording(
        rates_hz={role: timing.rate_hz for role, timing in timing_of.items()},
        names=names_of(chosen),
        start=first.time.start if first.time else None,
        written_start=first.time.written_start if first.time else None,
        time_of_day_s=first.time.time_of_day_s if first.time else None,
        first_stamp_s=first.time.first_stamp_s if first.time else 0.0,
        notes=notes,
        batches=lambda: merged([*map(blocks, used)]),
        progress=lambda: file.progress,
        simulated=SIMULATED in layout.names,
    )


def _timing(
    file: LineSource,
    head: list[str],
    layout: Layout,
    clocks: list[int],
    columns: list[int],
    rate_hz: float | None,
) -> _Timing:
    lines = list(filter(cells.FILLED.search, head[len(layout.header) :]))
    if columns and max(clocks, default=0) > min(columns):
        # A column that is added before the times would be taken for them.
        fit = RowFit(layout.separator, len(layout.names), columns, layout.usual_lines, clocks[0])
        if (first_misfit := int(fit.misfits(lines).argmax())) > _LEAST_ROWS:
            lines = lines[:first_misfit]

    def signals() -> Floats:
        return cells.read_columns(lines, layout.separator, layout.width, columns[:_MAX_PULSE_COLUMNS]).numbers

    notes: list[str] = []
    timing = _Timing(*find_time(layout, clocks, lines, signals, rate_hz, notes))
    # A clock written as one number gives itself away only as a minute ends.
    wanted = round(65 * min(timing.rate_hz, 2000))
    doubtful = timing.time and timing.time.first_stamp_s >= 10_000 and _HEAD_ROWS <= len(head) < wanted
    if doubtful and len(longer := file.head(wanted)) > len(head):
        return _timing(file, longer, layout, clocks, columns, rate_hz)
    file.notes += notes
    return timing


def _holds_numbers(layout: Layout, index: int) -> bool:
    filled = [row[index] for row in layout.rows if not cells.is_missing(row[index])]
    if not filled or layout.names[index] == SIMULATED:
        return layout.names[index] not in ("", SIMULATED)
    return any(math.isfinite(cells.number(cell)) for cell in filled)
