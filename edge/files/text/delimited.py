"""Reads delimited text: a row for each sample, a column for each channel."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.appearance import has_pulse
from edge.files.channels.channel import Channel, Choice
from edge.files.channels.names import is_usual_name
from edge.files.channels.pairing import merged
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import ReadOptions, choose_channels, names_of
from edge.files.recording import SIMULATED, Recording
from edge.files.text import cells, clock
from edge.files.text.layout import Layout, find_layout
from edge.files.text.lines import LineSource
from edge.files.text.row_fit import RowFit
from edge.files.text.rows import timed_rows
from edge.files.text.shape import has_unit
from edge.files.text.timing import Timing, find_timing, own_clocks, time_like_columns
from hal.readings import Block, Role

# Enough for two ticks of stamps that give only the minute, at 100 Hz.
_HEAD_ROWS = 20_000
_LEAST_ROWS = 50  # to judge a column of times by
_MAX_UNUSED = 24  # columns that are searched for pulses
_LIVING = (3, 250)  # mmHg or cm/s


def open_delimited(file: LineSource, asked: ReadOptions, rate_hz: float | None) -> Recording:
    head = file.head(_HEAD_ROWS)
    if not head:
        raise InputError("it is empty. Copy or export it again.")
    layout, notes = find_layout(head), file.notes
    times = time_like_columns(layout)
    others = [i for i, name in enumerate(layout.names) if i not in times and name != SIMULATED]
    signals = [i for i in others if _holds_numbers(layout, i)]
    unread = _unread_signals(layout, [i for i in others if i not in signals])
    notes += [f"A signal may be left out: {unread}"] * bool(unread)

    def choose(slow: Mapping[int, bool], notes: list[str]) -> dict[Role, Choice]:
        channels = [
            Channel(i + 1, layout.names[i], layout.units[i], slow[i], layout.aliases[i]) for i in signals
        ]
        try:
            return choose_channels(channels, asked, notes)
        except InputError as error:
            if not unread:
                raise
            raise InputError(f"{unread} Apart from that, {error}" if signals else unread) from None

    timings: dict[int, Timing] = {}
    try:
        for clocks, columns in own_clocks(layout, times, signals):
            timings |= dict.fromkeys(columns, _timing(file, head, layout, clocks, columns, rate_hz))
    except InputError as about_time:
        try:
            choose(dict.fromkeys(signals, True), [])
        except InputError as about_channels:
            raise InputError(f"{about_channels} Also, {about_time}") from None
        raise
    chosen = choose({i: timing.rate_hz < AVERAGES_BELOW_HZ for i, timing in timings.items()}, notes)
    if not asked.paired and not {"fv_left", "fv_right", "icp"} <= {*chosen, *asked.names}:
        taken = {choice.channel.number - 1 for choice in chosen.values()}
        notes += _unused_pulses(layout, head, {i: timings[i] for i in signals if i not in taken}, notes)
    timing_of = {role: timings[choice.channel.number - 1] for role, choice in chosen.items()}
    used = sorted(dict.fromkeys(timing_of.values()), key=lambda timing: timing.first_s)
    first, time = used[0], used[0].column

    def blocks(timing: Timing) -> Iterator[list[Block]]:
        roles = [role for role in chosen if timing_of[role] == timing]
        columns = [chosen[role].channel.number - 1 for role in roles]
        # Clocks that are over a day apart count from different things.
        late_s = apart_s if (apart_s := timing.first_s - first.first_s) < clock.DAY_S else 0.0
        for t, values in timed_rows(file.below(layout.header), layout, columns, timing, notes):
            if len(t):
                yield [
                    Block(role, t + late_s, chosen[role].convert(x))
                    for role, x in zip(roles, values.T, strict=True)
                ]
        file.note_if_cut_off()

    return Recording(
        rates_hz={role: timing.rate_hz for role, timing in timing_of.items()},
        names=names_of(chosen),
        start=first.start,
        written_start=clock.as_written(time.first_cell) if time else None,
        time_of_day_s=time.time_of_day_s if time else None,
        first_stamp_s=time.first_s if time and time.time_of_day_s is None else 0.0,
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
) -> Timing:
    lines = [row for row in head[len(layout.header) :] if row[-1:].isdecimal() or cells.FILLED.search(row)]
    if columns and max(clocks, default=0) > min(columns):
        # A column that is added before the times would be taken for them.
        first_misfit = int(RowFit(layout, columns, clocks[0]).misfits(lines).argmax())
        if first_misfit > _LEAST_ROWS:
            lines = lines[:first_misfit]
    notes: list[str] = []
    timing = find_timing(layout, lines, clocks, columns, rate_hz, notes)
    # A clock written as one number gives itself away only as a minute ends.
    wanted = round(65 * min(timing.rate_hz, 2000))
    may_be_packed = timing.column and timing.column.time_of_day_s is None and timing.first_s >= 10_000
    if may_be_packed and _HEAD_ROWS <= len(head) < wanted and len(longer := file.head(wanted)) > len(head):
        return _timing(file, longer, layout, clocks, columns, rate_hz)
    file.notes += notes
    return timing


def _holds_numbers(layout: Layout, index: int) -> bool:
    filled = [row[index] for row in layout.rows if not cells.is_missing(row[index])]
    return any(math.isfinite(cells.number(cell)) for cell in filled) if filled else bool(layout.names[index])


def _unused_pulses(layout: Layout, head: list[str], unused: dict[int, Timing], notes: list[str]) -> list[str]:
    """A note for columns that pulse about a living level, and that no name or other note accounts for."""
    columns = [i for i in unused if not any(f'"{layout.names[i]}"' in note for note in notes)]
    if not (columns := [i for i in columns if not is_usual_name(layout.names[i])][:_MAX_UNUSED]):
        return []
    lines = head[len(layout.header) :]
    numbers = cells.read_columns(lines, layout.separator, layout.width, columns).numbers
    labels = [
        layout.label(i)
        for i, values in zip(columns, numbers.T, strict=True)
        if has_pulse(values, unused[i].rate_hz) and _LIVING[0] < np.nanmedian(values) < _LIVING[1]
    ]
    note = f"There are pulses in {', '.join(labels)}, left unused. To use one, add --channel ROLE=NUMBER."
    return [note] * bool(labels)


def _unread_signals(layout: Layout, worded: list[int]) -> str:
    """Names those of the columns without numbers whose heading or cells look like a signal's."""
    labels = [
        layout.label(i)
        for i in worded
        if is_usual_name(name := layout.names[i])
        or units.is_signal_unit(units.split_unit(name)[1] or layout.units[i])
        or any(has_unit(row[i]) for row in layout.rows)
    ]
    return (
        f"there is text in place of plain numbers in {', '.join(labels[:10])}. "
        "If each cell has a unit, move that to the heading."
    ) * bool(labels)
