"""The stays in a unit's recordings: a list of them, and one of them as a .zip.

Neither takes a lock or writes a byte, so both are safe while the unit is running.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from msgspec import Struct, structs

from edge.elapsed import clock
from edge.errors import InputError
from edge.plain_text import printable
from edge.storage.recording.format import SUFFIX, encode_chunk, encode_header
from edge.storage.recording.parts import Part, find_parts
from edge.storage.recording.scan import by_patient, find_segments
from edge.storage.recording.segments import Segment

# A unit resumes a stay only within this long, so clocks that claim more have jumped.
_MOST_DOWNTIME_S = 600
_COPY_BYTES = 1 << 16
_LISTED_IN_REFUSAL = 20
_ZIP64_FROM_BYTES = 1 << 30  # a rewritten run becomes one part, and a plain .zip takes none over 2 GiB


class StayInfo(Struct, kw_only=True, frozen=True):
    stay: str
    label: str | None
    device: str
    # UTC of the first moment that is still recorded. Unless the clock was synchronised it may be far off.
    start: datetime | None
    clock_synced: bool
    # From then to the last, with any time for which the unit was off.
    duration_s: float
    runs: int
    bytes: int


@dataclass(frozen=True)
class RecordedStay:
    segments: list[Segment]

    @property
    def info(self) -> StayInfo:
        first, last = self.segments[0], self.segments[-1]
        dated = [(segment.clock, segment.offset_s) for segment in self.segments if segment.clock]
        best, offset_s = max(dated, key=lambda pair: bool(pair[0].synced), default=(None, 0))
        return StayInfo(
            stay=first.stay,
            label=last.label,
            device=first.header.device,
            start=(best.start - timedelta(seconds=offset_s)).astimezone(UTC) if best else None,
            clock_synced=bool(best and best.synced),
            duration_s=round(last.offset_s + last.end_s, 2),
            runs=len(self.segments),
            bytes=sum(segment.size for segment in self.segments),
        )


def list_stays(state_dir: Path, notes: list[str] | None = None) -> list[StayInfo]:
    """Oldest first. `notes` is given a sentence for each folder that could not be read."""
    segments = find_segments(find_parts(state_dir), [] if notes is None else notes)
    return [stay.info for stay in stays_of(segments)]


def stays_of(segments: list[Segment]) -> list[RecordedStay]:
    by_stay: dict[str, list[Segment]] = {}
    for segment in segments:
        for own in by_patient(segment):
            by_stay.setdefault(own.stay, []).append(own)
    return [joined(sorted(own, key=lambda segment: segment.age_s)) for own in by_stay.values()]


def joined(segments: list[Segment]) -> RecordedStay:
    """Puts the segments on one time line, in whole seconds from the first's start."""
    segments[0].offset_s = -segments[0].first_s
    for last, this in pairwise(segments):
        ended_s = last.offset_s + last.end_s
        # The stay's age also covers a run that was not recorded.
        by_age_s = last.offset_s + last.first_s + this.age_s - last.age_s
        begins_s = max(ended_s + this.setup.downtime_s, by_age_s)
        if last.clock and this.clock and last.clock.synced and this.clock.synced:
            by_clock_s = last.offset_s + (this.clock.start - last.clock.start).total_seconds() + this.first_s
            if ended_s <= by_clock_s <= begins_s + _MOST_DOWNTIME_S:
                begins_s = by_clock_s
        elif last.header.offset_s is not None and this.header.offset_s is not None:
            begins_s = last.offset_s + this.header.offset_s - last.header.offset_s + this.first_s
        this.offset_s = max(round(begins_s), math.ceil(ended_s)) - this.first_s
    return RecordedStay(segments)


def choose(path: Path, stays: list[RecordedStay], stay: str | None) -> RecordedStay:
    if not stays:
        raise InputError(f"{path} holds no recorded stay: check `recordings_mb` in the unit's config")
    chosen = [each for each in stays if stay in (None, each.segments[0].stay)]
    if len(chosen) == 1:
        return chosen[0]
    if stay is None:
        fault = f"holds {len(stays)} stays, and two patients are never pooled. Choose one with --stay ID"
    else:
        fault = f"holds no stay {printable(stay)!r}. Give --stay one of these"
    newest = " (the newest; nicp stays lists all)" if len(stays) > _LISTED_IN_REFUSAL else ""
    table = stays_table([each.info for each in stays[-_LISTED_IN_REFUSAL:]])
    raise InputError(f"{path} {fault}{newest}:\n{table}")


def stays_table(stays: list[StayInfo]) -> str:
    rows = [("stay", "began", "length", "runs", "MB", "label"), *map(_cells, stays)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip("<<>>><", widths, strict=True))
    lines = [layout.format(*row).rstrip() for row in rows]
    if any(stay.start and not stay.clock_synced for stay in stays):
        lines.append("? The unit's clock was not synchronised, so this time may be wrong.")
    return "\n".join(lines)


def _cells(stay: StayInfo) -> tuple[str, ...]:
    doubt = "" if stay.clock_synced else "?"
    began = f"{stay.start.astimezone():%Y-%m-%d %H:%M %Z}{doubt}" if stay.start else "-"
    label, megabytes = printable(stay.label or "-"), f"{stay.bytes / 1e6:.1f}"
    return printable(stay.stay), began, clock(stay.duration_s), str(stay.runs), megabytes, label


def zip_stay(state_dir: Path, stay: str | None) -> Iterator[bytes]:
    """The stay's parts as far as they are written now, in pieces of about 64 kB.

    An unknown stay raises InputError here, before the first piece is asked for.
    """
    stays = stays_of(find_segments(find_parts(state_dir), []))
    return zip_segments(choose(state_dir, stays, stay).segments)


def zip_segments(segments: list[Segment]) -> Iterator[bytes]:
    sink = _Sink()
    with zipfile.ZipFile(sink, "w") as archive:
        for place, segment in enumerate(segments, 1):
            folder = f"recordings/{place:06}-{re.sub(r'[^0-9A-Za-z-]', '_', segment.header.run)}"
            contents = map(_copied, segment.parts) if segment.is_as_stored else [_rewritten(segment)]
            for number, content in enumerate(contents, 1):
                name = f"{folder}/{number:06}{SUFFIX}"
                with archive.open(name, "w", force_zip64=segment.size > _ZIP64_FROM_BYTES) as member:
                    for piece in content:
                        member.write(piece)
                        yield sink.take()
    yield sink.take()


def _copied(part: Part) -> Iterator[bytes]:
    with part.opened([]) as file:
        yield from iter(partial(file.read, _COPY_BYTES), b"")


def _rewritten(segment: Segment) -> Iterator[bytes]:
    yield encode_header(structs.replace(segment.header, stay=segment.stay))
    for number, steps, messages in segment.chunks():
        yield encode_chunk(number, steps, messages)


class _Sink(io.RawIOBase):
    """Holds what is written until it is taken. It cannot seek, so `zipfile` writes a stream."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: Any) -> int:
        self._held += data
        return len(data)

    def take(self) -> bytes:
        taken, self._held = bytes(self._held), bytearray()
        return taken
