"""Streams channels that are stored apart, each as stretches of evenly spaced samples."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from hal.readings import Block, Floats, Reading, Role

MAX_SPAN_DAYS = 90
MAX_STRETCHES = 1_000_000
CUT_OFF_NOTE = "The file is cut off, and is read as far as it goes."

_BATCH_S = 300.0
_BATCH_SAMPLES = 1 << 18


@dataclass(frozen=True, slots=True)
class Stretch:
    start_s: float
    rate_hz: float
    # Where its samples lie among all of the channel's.
    first: int
    count: int

    @property
    def end_s(self) -> float:
        return self.start_s + self.count / self.rate_hz


def check_span(span_s: float) -> None:
    if not 0 <= span_s <= MAX_SPAN_DAYS * 86400:
        raise InputError(
            f"it spans more than {MAX_SPAN_DAYS} days, or its times are damaged. Export a part of it."
        )


def _overlap_s(ordered: list[Stretch]) -> float:
    """Leaving aside a sample or so at each join, which comes of rounded stamps."""
    total_s, reached_s = 0.0, -math.inf
    for stretch in ordered:
        overlap_s = min(reached_s, stretch.end_s) - stretch.start_s
        total_s += overlap_s if overlap_s * stretch.rate_hz > 1.5 else 0
        reached_s = max(reached_s, stretch.end_s)
    return total_s


class Stretches:
    def __init__(self, channels: Mapping[Role, list[Stretch]], notes: list[str]) -> None:
        self._channels = {role: sorted(found, key=lambda s: s.start_s) for role, found in channels.items()}
        every = [stretch for found in channels.values() for stretch in found]
        if not every:
            raise InputError("its channels hold no samples. Export it again.")
        self.origin_s = min(stretch.start_s for stretch in every)
        self._span_s = max(stretch.end_s for stretch in every) - self.origin_s
        check_span(self._span_s)
        self._batch_s = min(_BATCH_S, _BATCH_SAMPLES / max(stretch.rate_hz for stretch in every))
        self.progress = 0.0
        if (lost_s := max(map(_overlap_s, self._channels.values()))) > 0:
            notes.append(
                f"Parts of the file overlap in time, as when a clock is set back: "
                f"{lost_s:,.1f} s are left out."
            )

    def batches(self, read: Callable[[Role, int, int], Floats]) -> Iterator[list[Reading]]:
        """`read` gives a channel's samples from one index up to another."""
        queues = {role: deque(found) for role, found in self._channels.items()}
        reached_s = dict.fromkeys(queues, -math.inf)
        end_s = 0.0
        while waiting := [queue[0].start_s - self.origin_s for queue in queues.values() if queue]:
            end_s = max(end_s, min(waiting)) + self._batch_s
            batch: list[Reading] = []
            for role, queue in queues.items():
                times, values = [], []
                while queue and (start_s := queue[0].start_s - self.origin_s) < end_s:
                    stretch = queue[0]
                    # Starting after what has been given also drops the overlap of two stretches.
                    first = math.ceil(max((reached_s[role] - start_s) * stretch.rate_hz + 0.25, 0))
                    last = min(math.ceil((end_s - start_s) * stretch.rate_hz), stretch.count)
                    if first < last:
                        times.append(start_s + np.arange(first, last) / stretch.rate_hz)
                        values.append(read(role, stretch.first + first, stretch.first + last))
                        reached_s[role] = times[-1][-1]
                    if last < stretch.count:
                        break
                    queue.popleft()
                if times:
                    batch.append(Block(role, np.concatenate(times), np.concatenate(values)))
            self.progress = min(end_s / self._span_s, 1.0)
            yield batch
