"""A segment is one stay within one run of the unit. It replays from its own header."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from msgspec import Struct, json, structs

from edge.pipeline import Seam
from edge.signals.timebase import WINDOW_S
from edge.steps import Advance, Feed, Obey, SetClock, Setup, Step
from edge.storage.recording.format import Chunk, Header
from edge.storage.recording.parts import Part, note
from hal.readings import Block, Reading

_MISSING = "Some of the run is missing: what follows may differ from what was published."


class Stamp(Struct):
    """When a published message says that it was made."""

    t: float
    time: datetime | None = None
    clock_synced: bool | None = None


class Admission(NamedTuple):
    """Where in a run of version 1 a new patient was begun."""

    chunk: int
    step: int
    t: float
    clock: SetClock | None

    @property
    def window_s(self) -> float:
        return self.t // WINDOW_S * WINDOW_S


@dataclass
class Segment:
    """Its times are those of its steps, which are the run's less `origin_s`."""

    header: Header
    parts: list[Part]
    # The end of what was recorded, in the run's time, and the best that the run knew of the clock.
    run_end_s: float
    run_clock: SetClock | None
    # The stay's label as the segment ended.
    label: str | None = None
    # In version 1, the admissions between which this patient was on the unit.
    after: Admission | None = None
    until: Admission | None = None
    notes: list[str] = field(default_factory=list)
    # What to add to its times to count from the stay's start.
    offset_s: float = 0.0
    read_bytes: int = 0

    @property
    def stay(self) -> str:
        return self.header.stay or self.header.run

    @property
    def is_as_stored(self) -> bool:
        """Whether its parts hold just what `chunks` gives, and no other patient."""
        return not (self.after or self.until)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def origin_s(self) -> float:
        """Windows count from the run's start, so a segment that lacks its own begins at a window's edge."""
        return math.ceil(self.header.t / WINDOW_S) * WINDOW_S if self.header.chunk else 0

    @cached_property
    def setup(self) -> Setup:
        setup = structs.replace(
            self.header.setup, stay_prefix=self.header.setup.stay_prefix or self.header.run
        )
        if not self.header.chunk:
            return setup
        return structs.replace(
            setup,
            seam=Seam(0.0, tuple(replace(fault, t=0.0) for fault in (setup.seam or Seam()).faults)),
            start=setup.start and setup.start + timedelta(seconds=self.origin_s),
            clock=setup.clock and _later_clock(setup.clock, self.origin_s),
        )

    @property
    def first_s(self) -> float:
        """A stay that began in mid-run keeps the run's times, so that it replays to the same messages."""
        return self.setup.seam.t if self.setup.seam else 0.0

    @property
    def end_s(self) -> float:
        return max(self.run_end_s - self.origin_s, self.first_s)

    @property
    def clock(self) -> SetClock | None:
        """The time at its t = 0. A replayed file's start is as good as a synchronised clock."""
        if self.run_clock:
            return _later_clock(self.run_clock, self.origin_s)
        return SetClock(self.setup.start, True) if self.setup.start else None

    @cached_property
    def age_s(self) -> float:
        """How old the unit took the stay to be at `first_s`. It misses up to a window at each restart."""
        return self.header.saved.age_s + self.header.setup.downtime_s if self.header.stay else 0.0

    def steps(self) -> Iterator[Step]:
        for _, steps, _ in self.chunks():
            for step in steps:
                yield from_origin(step, self.origin_s) if self.header.chunk else step

    def messages(self) -> Iterator[bytes]:
        """The summaries and alerts as they were published, in JSON. Their `t` is the run's."""
        return (message for _, _, messages in self.chunks() for message in messages)

    def chunks(self) -> Iterator[tuple[int, Iterator[Step], list[bytes]]]:
        after, until = self.after, self.until
        for chunk in self._stored_chunks():
            if until and chunk.number > until.chunk:
                return
            if after and chunk.number < after.chunk:
                continue
            first = after.step + 1 if after and chunk.number == after.chunk else 0
            stop = until.step + 1 if until and chunk.number == until.chunk else None
            messages = chunk.messages
            if after or until:
                from_s, to_s = after.window_s if after else -1, until.window_s if until else math.inf
                messages = [m for m in messages if from_s < json.decode(m, type=Stamp).t <= to_s]
            yield chunk.number - (after.chunk if after else 0), islice(chunk.steps(), first, stop), messages

    def _stored_chunks(self) -> Iterator[Chunk]:
        expected, done_bytes = self.after.chunk if self.after else self.header.chunk, 0
        for part in self.parts:
            for chunk, end_byte in part.chunks(self.notes):
                self.read_bytes = done_bytes + end_byte
                if chunk.number > expected:
                    note(self.notes, _MISSING)
                # A chunk whose write seemed to fail is written again, and may be there twice.
                if chunk.number >= expected:
                    expected = chunk.number + 1
                    yield chunk
            done_bytes += part.size


def from_origin(step: Step, origin_s: float) -> Step:
    """The step with its times counted from `origin_s`, and without the samples before then."""

    def shift(reading: Reading) -> Reading:
        if isinstance(reading, Block):
            return reading.part(reading.t >= origin_s, -origin_s)
        return replace(reading, t=max(reading.t - origin_s, 0.0))

    match step:
        case Feed():
            shifted = map(shift, step.readings)
            return Feed([reading for reading in shifted if not isinstance(reading, Block) or len(reading.t)])
        case Advance() | Obey():
            return structs.replace(step, t=max(step.t - origin_s, 0.0))
        case SetClock():
            return _later_clock(step, origin_s)
    return step


def _later_clock(clock: SetClock, origin_s: float) -> SetClock:
    return SetClock(clock.start + timedelta(seconds=origin_s), clock.synced)
