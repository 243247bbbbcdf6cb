"""Tells which segments there are, from each folder's first and last bytes, leaving the samples unread."""

from collections.abc import Iterator
from datetime import timedelta
from functools import lru_cache
from itertools import chain, groupby

import numpy as np
from msgspec import json, structs

from edge.errors import InputError
from edge.pipeline import Seam
from edge.protocol.commands import Admit, Patient
from edge.steps import Advance, Feed, Obey, SetClock
from edge.storage.recording.format import Chunk, Header, frames
from edge.storage.recording.parts import Part, note
from edge.storage.recording.segments import Admission, Segment, Stamp, require_same

_TAIL_BYTES = 1 << 14
_REMEMBERED = 4096


def find_segments(parts: list[Part], notes: list[str]) -> list[Segment]:
    """In the order of their folders. One that cannot be read is left out with a note, unless all are."""
    segments: dict[tuple[str, str | None], Segment] = {}
    refusal = None
    for folder, group in groupby(parts, lambda part: part.path.parent):
        try:
            if ends := _ends(own := _attributable(list(group), notes)):
                segment = Segment(ends[0], list(own), *ends[1:])
                # Of two copies, the later holds more.
                key = (segment.header.run, segment.header.stay)
                segments[key] = max(segments.get(key, segment), segment, key=lambda copy: copy.size)
            else:
                note(notes, f"{folder.name} is left out, as it is cut off or damaged at its start.")
        except InputError as error:
            refusal = error
            note(notes, f"Left out: {error}.")
    if refusal and not segments:
        raise refusal
    return list(segments.values())


def _attributable(parts: list[Part], notes: list[str]) -> tuple[Part, ...]:
    """With no header, only the folder that the unit made can tell whose a part is."""
    runs, remarks = zip(*map(_run_of, parts), strict=True)
    if not any(runs):
        return ()
    notes += chain(*remarks)
    as_made = any(parts[0].path.parent.name.endswith(f"-{run}") for run in runs if run)
    return tuple(part for part, run in zip(parts, runs, strict=True) if run or as_made)


@lru_cache(maxsize=_REMEMBERED)
def _run_of(part: Part) -> tuple[str | None, list[str]]:
    header = part.header(notes := list[str]())
    return header.run if header else None, notes


# A unit's page lists the stays again and again, and only the newest folder changes.
@lru_cache(maxsize=_REMEMBERED)
def _ends(parts: tuple[Part, ...]) -> tuple[Header, float, SetClock | None, str | None] | None:
    """A folder's first header, the end of what it recorded, its best clock and its last label."""
    first = last = _first_header(parts)
    if len(parts) > 1:
        last = _first_header(parts[::-1])
    if not (first and last):
        return None
    require_same(parts[0], first, last)
    clocks, tail = [first.setup.clock, last.setup.clock], _tail(parts)
    for chunk in tail:
        if last.setup.clock:
            clocks += map(_clock_in, chunk.messages)
        clocks += [step for step in chunk.outline if isinstance(step, SetClock)]
    # A new label begins a part, unless the recording ends first.
    label = last.saved.label
    for step in (step for chunk in tail for step in chunk.outline):
        if isinstance(step, Obey) and isinstance(step.command, Patient) and step.command.label is not None:
            label = step.command.label or None
    known = [clock for clock in reversed(clocks) if clock]
    end_s = next(filter(None, (max(_times(chunk), default=0) for chunk in reversed(tail))), last.t)
    first = structs.replace(first, setup=structs.replace(first.setup, model=_shared(first.setup.model)))
    return first, end_s, max(known, key=lambda clock: bool(clock.synced), default=None), label


def _first_header(parts: tuple[Part, ...]) -> Header | None:
    return next(filter(None, (part.header([]) for part in parts)), None)


@lru_cache(maxsize=8)
def _shared(model: bytes | None) -> bytes | None:
    """Every header holds the unit's model, of up to 1 MB. Equal ones become one."""
    return model


def _tail(parts: tuple[Part, ...]) -> list[Chunk]:
    """Enough of the last chunks to hold a message, which tells how the clock stood."""
    for part in reversed(parts):
        chunks = part.last_chunks(_TAIL_BYTES)
        if part.size > _TAIL_BYTES and not any(chunk.messages for chunk in chunks):
            chunks = part.last_chunks(_TAIL_BYTES * 64)
        if chunks:
            return chunks
    return []


def _clock_in(message: bytes) -> SetClock | None:
    stamp = json.decode(message, type=Stamp)
    return SetClock(stamp.time - timedelta(seconds=stamp.t), stamp.clock_synced) if stamp.time else None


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


@lru_cache(maxsize=_REMEMBERED)
def _admissions(part: Part) -> list[Admission]:
    found = []
    with part.opened([]) as file:
        header = part.read_header(file, [])
        clock = header.setup.clock if header else None
        for body in frames(file):
            # Few chunks hold either, and the rest need not be decoded.
            if body and (b"new_patient" in body or b"\xa5clock" in body):
                chunk = part.decode(body, Chunk)
                for place, step in enumerate(chunk.outline):
                    if isinstance(step, SetClock):
                        clock = step
                    elif isinstance(step, Obey) and isinstance(step.command, Admit):
                        found.append(Admission(chunk.number, place, step.t, clock))
    return found
