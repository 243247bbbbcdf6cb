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
from edge.storage.recording.segments import Leg
from edge.storage.recording.survey import by_patient, find_legs

# A unit resumes a stay only within this long, so clocks that claim more have jumped.
_MOST_DOWNTIME_S = 600
_COPY_BYTES = 1 << 16
_LISTED_IN_REFUSAL = 20
# Bytes. A run that is rewritten becomes one part, and a plain .zip takes none over 2 GiB.
_HUGE = 1 << 30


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
    legs: list[Leg]

    @property
    def info(self) -> StayInfo:
        first, last = self.legs[0], self.legs[-1]
        dated = [(leg.clock, leg.offset_s) for leg in self.legs if leg.clock]
        best, offset_s = max(dated, key=lambda pair: bool(pair[0].synced), default=(None, 0))
        return StayInfo(
            stay=first.stay,
            label=last.label,
            device=first.header.device,
            start=(best.start - timedelta(seconds=offset_s)).astimezone(UTC) if best else None,
            clock_synced=bool(best and best.synced),
            duration_s=round(last.offset_s + last.end_s, 2),
            runs=len(self.legs),
            bytes=sum(leg.size for leg in self.legs),
        )


def list_stays(state_dir: Path, notes: list[str] | None = None) -> list[StayInfo]:
    """Oldest first. `notes` is given a sentence for each folder that could not be read."""
    legs = find_legs(find_parts(state_dir), [] if notes is None else notes)
    return [stay.info for stay in stays_of(legs)]


def stays_of(legs: list[Leg]) -> list[RecordedStay]:
    by_stay: dict[str, list[Leg]] = {}
    for leg in legs:
        for own in by_patient(leg):
            by_stay.setdefault(own.stay, []).append(own)
    return [joined(sorted(own, key=lambda leg: leg.age_s)) for own in by_stay.values()]


def joined(legs: list[Leg]) -> RecordedStay:
    """Puts the legs on one time line, in whole seconds from the first's start."""
    legs[0].offset_s = -legs[0].first_s
    for last, leg in pairwise(legs):
        ended_s = last.offset_s + last.end_s
        # The stay's age also covers a run that was not recorded.
        begins_s = max(ended_s + leg.setup.downtime_s, last.offset_s + last.first_s + leg.age_s - last.age_s)
        if last.clock and leg.clock and last.clock.synced and leg.clock.synced:
            by_clock_s = last.offset_s + (leg.clock.start - last.clock.start).total_seconds() + leg.first_s
            if ended_s <= by_clock_s <= begins_s + _MOST_DOWNTIME_S:
                begins_s = by_clock_s
        elif last.header.offset_s is not None and leg.header.offset_s is not None:
            begins_s = last.offset_s + leg.header.offset_s - last.header.offset_s + leg.first_s
        leg.offset_s = max(round(begins_s), math.ceil(ended_s)) - leg.first_s
    return RecordedStay(legs)


def choose(path: Path, stays: list[RecordedStay], stay: str | None) -> RecordedStay:
    if not stays:
        raise InputError(f"{path} holds no recorded stay: check `recordings_mb` in the unit's config")
    chosen = [each for each in stays if stay in (None, each.legs[0].stay)]
    if len(chosen) == 1:
        return chosen[0]
    if stay is None:
        fault = (
            f"{path} holds {len(stays)} stays, and two patients are never pooled. Choose one with --stay ID"
        )
    else:
        fault = f"{path} holds no stay {printable(stay)!r}. Give --stay one of these"
    newest = " (the newest; nicp stays lists all)" if len(stays) > _LISTED_IN_REFUSAL else ""
    raise InputError(f"{fault}{newest}:\n{stays_table([each.info for each in stays[-_LISTED_IN_REFUSAL:]])}")


def stays_table(stays: list[StayInfo]) -> str:
    def began(stay: StayInfo) -> str:
        return (
            f"{stay.start.astimezone():%Y-%m-%d %H:%M %Z}{'?' * (not stay.clock_synced)}"
            if stay.start
            else "-"
        )

    rows = [("stay", "began", "length", "runs", "MB", "label")]
    rows += [
        (
            printable(stay.stay),
            began(stay),
            clock(stay.duration_s),
            str(stay.runs),
            f"{stay.bytes / 1e6:.1f}",
            printable(stay.label or "-"),
        )
        for stay in stays
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            f"{text:{side}{width}}" for text, side, width in zip(row, "<<>>><", widths, strict=True)
        ).rstrip()
        for row in rows
    ]
    if any(stay.start and not stay.clock_synced for stay in stays):
        lines.append("? The unit's clock was not synchronised, so this time may be wrong.")
    return "\n".join(lines)


def zip_stay(state_dir: Path, stay: str | None) -> Iterator[bytes]:
    """The stay's parts as far as they are written now, in pieces of about 64 kB.

    An unknown stay raises InputError here, before the first piece is asked for.
    """
    return zip_legs(choose(state_dir, stays_of(find_legs(find_parts(state_dir), [])), stay).legs)


def zip_legs(legs: list[Leg]) -> Iterator[bytes]:
    sink = _Sink()
    with zipfile.ZipFile(sink, "w") as archive:
        for place, leg in enumerate(legs, 1):
            folder = f"recordings/{place:06}-{re.sub(r'[^0-9A-Za-z-]', '_', leg.header.run)}"
            contents = map(_copied, leg.parts) if leg.is_as_stored else [_rewritten(leg)]
            for number, content in enumerate(contents, 1):
                with archive.open(
                    f"{folder}/{number:06}{SUFFIX}", "w", force_zip64=leg.size > _HUGE
                ) as member:
                    for piece in content:
                        member.write(piece)
                        yield sink.take()
    yield sink.take()


def _copied(part: Part) -> Iterator[bytes]:
    with part.opened([]) as file:
        yield from iter(partial(file.read, _COPY_BYTES), b"")


def _rewritten(leg: Leg) -> Iterator[bytes]:
    yield encode_header(structs.replace(leg.header, stay=leg.stay))
    for number, steps, messages in leg.chunks():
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
