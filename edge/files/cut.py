"""A stretch of a recording, asked for by elapsed time or by the clock."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from edge.elapsed import clock
from edge.errors import InputError
from edge.files.readers.stay import UnitRecording
from edge.files.recording import Recording
from edge.plain_text import printable
from edge.storage.recording.parts import note

_NUMBER = r"(\d{1,9}(?:\.\d+)?)"
_ELAPSED = (
    re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"),
    re.compile(rf"(?=\d)(?:{_NUMBER} ?h ?)?(?:{_NUMBER} ?m(?:in)? ?)?(?:{_NUMBER} ?s)?"),
    re.compile(f"()(){_NUMBER}"),
)
UNSYNCED = "The unit's clock was never synchronised during this stay, so its clock times may be wrong."

Moment = float | datetime


def parse_moment(option: str, text: str) -> Moment:
    """Seconds from the start, or a date and time. With no zone it is this computer's."""
    text = text.strip()
    if match := next(filter(None, (form.fullmatch(text) for form in _ELAPSED)), None):
        return sum(float(part or 0) * size for part, size in zip(match.groups(), (3600, 60, 1), strict=True))
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text).astimezone()
    raise InputError(
        f"{option} {printable(text)!r} is not a time. Give the time from the start, such as 1:30:00, 90m or "
        "5400s, or a date and time, such as 2026-03-04T22:00."
    )


def clock_start(recording: Recording, cure: str = "Leave out --clock.") -> datetime:
    """The time of t = 0. A unit's clock is taken even if it was never synchronised, with a note."""
    start = recording.start
    if isinstance(recording, UnitRecording) and not start and (start := recording.info.start):
        note(recording.notes, UNSYNCED)
    if start is None:
        raise InputError(f"This recording does not say when it was made. {cure}")
    return start


@dataclass(frozen=True)
class Cut:
    start: Moment | None = None
    stop: Moment | None = None

    @classmethod
    def parse(cls, start: str | None, stop: str | None) -> Self:
        """From the texts of --from and --to."""
        first = None if start is None else parse_moment("--from", start)
        return cls(first, None if stop is None else parse_moment("--to", stop))

    def __bool__(self) -> bool:
        return self.start is not None or self.stop is not None

    def bounds(self, recording: Recording) -> tuple[float, float]:
        """From the recording's start. An end that was not asked for is infinite."""

        def elapsed(moment: Moment | None, default: float) -> float:
            if isinstance(moment, datetime):
                start = clock_start(recording, "Give times from its start instead, such as 90m.")
                return (moment - start).total_seconds()
            return default if moment is None else moment

        return elapsed(self.start, -math.inf), elapsed(self.stop, math.inf)

    def seconds(self, recording: Recording) -> tuple[float, float]:
        """The bounds of --from and --to, which must hold some of the recording."""
        from_s, to_s = self.bounds(recording)
        if from_s >= to_s:
            raise InputError("--from is not before --to. Swap them, or leave one out.")
        end_s = recording.info.duration_s if isinstance(recording, UnitRecording) else math.inf
        if self and (to_s <= 0 or from_s >= end_s):
            raise self.missed(recording)
        return from_s, to_s

    def missed(self, recording: Recording) -> InputError:
        facts, start = [], recording.start
        if isinstance(recording, UnitRecording):
            facts, start = [f"lasts {clock(recording.info.duration_s)}"], recording.info.start
        facts += [f"began at {start.astimezone():%Y-%m-%dT%H:%M:%S%z}"] if start else []
        known = f" The recording {' and '.join(facts)}." if facts else ""
        return InputError(
            f"Nothing was recorded between --from and --to.{known} "
            "A time such as 22:00 counts hours and minutes from the start; a clock time needs its date."
        )
