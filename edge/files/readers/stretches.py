"""Streams channels that are stored apart, each as stretches of evenly spaced samples."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from edge.errors import InputError
from edge.files.channels.channel import Channel, Choice
from edge.files.channels.rates import AVERAGES_BELOW_HZ
from edge.files.channels.roles import names_of
from edge.files.recording import Recording
from hal.readings import Block, Floats, Reading, Role

MAX_SPAN_DAYS = 90
MAX_STRETCHES = 1_000_000
CUT_OFF_NOTE = "The file is cut off, and is read as far as it goes."

_BATCH_S = 300.0
_BATCH_SAMPLES = 1 << 18

# Gives a channel's samples from one index up to another, in mmHg or cm/s.
Read = Callable[[Role, int, int], Floats]


class Stretch(NamedTuple):
    start_s: float
    rate_hz: float
    # Where its samples lie among all of the channel's.
    first: int
    length: int

    @property
    def end_s(self) -> float:
        return self.start_s + self.length / self.rate_hz


def stored_channel(number: int, name: str, unit: str, rate_hz: float, unscaled: bool) -> Channel:
    """`unscaled` means that the file stores whole numbers and gives no scale for them."""
    channel = Channel(number, name, unit, rate_hz < AVERAGES_BELOW_HZ)
    if unscaled and not channel.has_unit:
        return replace(channel, doubt="is uncalibrated, as it holds raw counts with no unit")
    return channel


def check_span(span_s: float) -> None:
    if not 0 <= span_s <= MAX_SPAN_DAYS * 86400:
        raise InputError(
            f"it spans more than {MAX_SPAN_DAYS} days, or its times are damaged. Export a part of it."
        )


def recording_of(
    chosen: Mapping[Role, Choice],
    stretches: Mapping[Role, list[Stretch]],
    read: Read,
    notes: list[str],
    *,
    unix_times: bool = False,
    time_of_day_s: float | None = None,
) -> Recording:
    """The stretches' times are Unix times, or else count from `time_of_day_s` if that is known."""
    ordered = {role: sorted(s for s in found if s.length) for role, found in stretches.items()}
    if not (every := [stretch for found in ordered.values() for stretch in found]):
        raise InputError("its channels hold no samples. Export it again.")
    origin_s = min(stretch.start_s for stretch in every)
    span_s = max(stretch.end_s for stretch in every) - origin_s
    check_span(span_s)
    if lost_s := max(map(_overlap_s, ordered.values())):
        notes.append(
            f"Parts of the file overlap in time, as when a clock is set back: {lost_s:,.1f} s are left out."
        )
    rates_hz = {role: max(stretch.rate_hz for stretch in found) for role, found in stretches.items()}
    batch_s = min(_BATCH_S, _BATCH_SAMPLES / max(rates_hz.values()))
    end_s = 0.0

    def batches() -> Iterator[list[Reading]]:
        nonlocal end_s
        queues = {role: deque(found) for role, found in ordered.items()}
        reached_s = dict.fromkeys(queues, -math.inf)
        end_s = 0.0
        while waiting := [queue[0].start_s - origin_s for queue in queues.values() if queue]:
            end_s = max(end_s, min(waiting)) + batch_s
            batch: list[Reading] = []
            for role, queue in queues.items():
                times, values = [], []
                while queue and (start_s := queue[0].start_s - origin_s) < end_s:
                    stretch = queue[0]
                    # Starting after what has been given also drops the overlap of two stretches.
                    first = math.ceil(max((reached_s[role] - start_s) * stretch.rate_hz + 0.25, 0))
                    last = min(math.ceil((end_s - start_s) * stretch.rate_hz), stretch.length)
                    if first < last:
                        times.append(start_s + np.arange(first, last) / stretch.rate_hz)
                        values.append(read(role, stretch.first + first, stretch.first + last))
                        reached_s[role] = times[-1][-1]
                    if last < stretch.length:
                        break
                    queue.popleft()
                if times:
                    batch.append(Block(role, np.concatenate(times), np.concatenate(values)))
            yield batch

    return Recording(
        rates_hz=rates_hz,
        names=names_of(chosen),
        start=datetime.fromtimestamp(origin_s, UTC) if unix_times else None,
        time_of_day_s=None if time_of_day_s is None else time_of_day_s + origin_s,
        notes=notes,
        batches=batches,
        progress=lambda: min(end_s / span_s, 1.0),
    )


def _overlap_s(ordered: list[Stretch]) -> float:
    """Leaving aside a sample or so at each join, which comes of rounded stamps."""
    total_s, reached_s = 0.0, -math.inf
    for stretch in ordered:
        overlap_s = min(reached_s, stretch.end_s) - stretch.start_s
        total_s += overlap_s if overlap_s * stretch.rate_hz > 1.5 else 0
        reached_s = max(reached_s, stretch.end_s)
    return total_s
