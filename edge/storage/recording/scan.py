"""Tells which segments there are, from the parts' headers and each folder's last chunks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from itertools import groupby

import numpy as np
from msgspec import json, structs

from edge.errors import InputError
from edge.pipeline import Seam
from edge.protocol.commands import Admit, Patient
from edge.steps import Advance, Feed, Obey, SetClock
from edge.storage.recording.format import Chunk, Header
from edge.storage.recording.parts import Part
from edge.storage.recording.segments import Admission, Segment, Stamp

_TAIL_BYTES = 1 << 14
_CACHED = 4096  # folders or parts


def find_segments(parts: list[Part], notes: list[str]) -> list[Segment]:
    """In the order of their folders. One that cannot be read is left out with a note, unless all are."""
    segments: dict[tuple[str, str | None], Segment] = {}
    refusal = None
    for _, in_folder in groupby(parts, lambda part: part.path.parent):
        try:
            segment, remarks = _survey(tuple(in_folder))
        except InputError as error:
            refusal, segment, remarks = error, None, [f"Left out: {error}."]
        notes += remarks
        if segment:
            # Of two copies, the larger is kept. The caller may change it, so the cache keeps its own.
            key = (segment.header.run, segment.header.stay)
            if key not in segments or segment.size > segments[key].size:
                segments[key] = replace(segment, notes=[])
    if refusal and not segments:
        raise refusal
    return list(segments.values())


# A unit's page lists the stays again and again, and only the newest folder changes.
@lru_cache(maxsize=_CACHED)
def _survey(parts: tuple[Part, ...]) -> tuple[Segment | None, list[str]]:
    """The segment that one folder holds, and notes on any damage."""
    folder, notes = parts[0].path.parent, list[str]()
    first = last = None
    with_header = []
    for part in parts:
        if header := part.header(notes):
            first, last = first or header, header
            with_header.append(part)
            if (header.run, header.stay) != (first.run, first.stay):
                raise InputError(
                    f"{folder} holds parts of different runs or stays: "
                    "name one part, or keep each in a folder"
                )
    if not (first and last):
        return None, [f"{folder.name} is left out, as it is cut off or damaged at its start."]
    # A part with no header could be anyone's, unless it is still in the folder that the unit made.
    own = list(parts) if folder.name.endswith(f"-{first.run}") else with_header
    first = structs.replace(first, setup=structs.replace(first.setup, model=_shared(first.setup.model)))
    tail = _tail(own)
    end_s = next(filter(None, (max(_times(chunk), default=0) for chunk in reversed(tail))), last.t)
    return Segment(first, own, end_s, _best_clock(first, last, tail), _last_label(last, tail)), notes


@lru_cache(maxsize=8)
def _shared(model: bytes | None) -> bytes | None:
    """Every header holds the unit's model, of up to 1 MB. Equal ones become one."""
    return model


def _tail(parts: list[Part]) -> list[Chunk]:
    """Enough of the last chunks to hold a message, which tells how the clock stood."""
    for part in reversed(parts):
        for length in (_TAIL_BYTES, 64 * _TAIL_BYTES):
            chunks = [chunk for chunk, _ in part.chunks([], part.size - length)]
            if part.size <= length or any(chunk.messages for chunk in chunks):
                break
        if chunks:
            return chunks
    return []


def _best_clock(first: Header, last: Header, tail: list[Chunk]) -> SetClock | None:
    """The latest reading of the clock, preferring one that was synchronised."""
    clocks = [header.setup.clock for header in (first, last) if header.setup.clock]
    for chunk in tail:
        for message in chunk.messages if last.setup.clock else ():
            with suppress(ValueError, RecursionError):
                if (stamp := json.decode(message, type=Stamp)).time:
                    clocks.append(SetClock(stamp.time - timedelta(seconds=stamp.t), stamp.clock_synced))
        clocks += [step for step in chunk.outline if isinstance(step, SetClock)]
    return max(reversed(clocks), key=lambda clock: bool(clock.synced), default=None)


def _last_label(last: Header, tail: list[Chunk]) -> str | None:
    """A new label begins a part, so the last header has it unless the recording ended first."""
    label = last.saved.label
    for step in (step for chunk in tail for step in chunk.outline):
        if isinstance(step, Obey) and isinstance(step.command, Patient) and step.command.label is not None:
            label = step.command.label or None
    return label


def _times(chunk: Chunk) -> Iterator[float]:
    for step in chunk.steps():
        if isinstance(step, Advance | Obey):
            yield step.t
        elif isinstance(step, Feed):
            yield from (float(np.max(r.t, initial=0, where=np.isfinite(r.t))) for r in step.readings)


def by_patient(segment: Segment) -> list[Segment]:
    """Version 1 kept a whole run in one folder, whoever was on the unit, so that is read to its end."""
    if segment.header.stay:
        return [segment]
    # A chunk may be stored twice, so each place counts once.
    admissions = list({found[:2]: found for part in segment.parts for found in _admissions(part)}.values())
    if not admissions:
        return [segment]
    segments = []
    for number, (after, until) in enumerate(zip([None, *admissions], [*admissions, None], strict=True), 1):
        header = segment.header
        if after:
            stay = f"{header.run}-{number}"
            setup = structs.replace(
                header.setup,
                resume=None,
                downtime_s=0.0,
                clock=after.clock,
                stay_prefix=stay,
                seam=Seam(after.window_s),
            )
            header = structs.replace(header, chunk=0, t=after.t, setup=setup, stay=stay)
        end_s = until.t if until else segment.run_end_s
        segments.append(Segment(header, segment.parts, end_s, segment.run_clock, after=after, until=until))
    return segments


@lru_cache(maxsize=_CACHED)
def _admissions(part: Part) -> list[Admission]:
    header, found = part.header([]), []
    clock = header.setup.clock if header else None
    for chunk, _ in part.chunks([]):
        for place, step in enumerate(chunk.outline):
            if isinstance(step, SetClock):
                clock = step
            elif isinstance(step, Obey) and isinstance(step.command, Admit):
                found.append(Admission(chunk.number, place, step.t, clock))
    return found
