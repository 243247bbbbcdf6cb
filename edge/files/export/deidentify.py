"""Rewrites a recording without anything that was typed freely, that names a unit or that tells the date."""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from typing import Any, get_args

from msgspec import UNSET, DecodeError, Struct, json, structs

from edge.errors import InputError
from edge.files.readers.stay import UnitRecording
from edge.files.recording import Recording
from edge.messages import Alert, AlertKind, Event
from edge.steps import Feed, SetClock, Step, decode_snapshot
from edge.storage.recording.segments import Segment
from edge.storage.recording.stays import RecordedStay
from hal.readings import SensorFault

# A command must have a time.
NO_TIME = datetime(1970, 1, 1, tzinfo=UTC)
_REMOVED = "(removed)"
_ANONYMOUS = "anon-"
_ALERT_ID = re.compile(rf"(.*?)-?((?:{'|'.join(get_args(AlertKind))})-\d+)?", re.DOTALL)


def pseudonym(stay: str) -> str:
    """The same for every export of a stay, and for an export of that export."""
    return stay if stay.startswith(_ANONYMOUS) else _ANONYMOUS + _code("stay", stay)


def _code(secret: str, text: str) -> str:
    """Letters only, so that it cannot pass for a date or a record number."""
    digest = hashlib.sha256(json.encode([secret, text])).digest()
    return "".join(chr(ord("a") + byte % 26) for byte in digest[:12])


def _alert_id(secret: str, text: str) -> str:
    """An alert's id is its run's prefix, its kind and a count. A replay must arrive at the same id."""
    match = _ALERT_ID.fullmatch(text)
    assert match
    return (match[1] and f"{_code(secret, match[1])}-") + (match[2] or "")


# Each field that can hold text, bytes or a date, under what replaces it. A test lists the harmless rest.
# The secret is the stay's own random id, which no export holds, so a code cannot be checked against a guess.
REWRITTEN: dict[str, Callable[[str, Any], Any]] = {
    "Stay.label Admit.label Patient.label _Command.by": lambda *_: None,
    "Setup.start Setup.clock Message.time Message.clock_synced": lambda *_: None,
    "Mark.text SensorFault.cause": lambda *_: _REMOVED,
    "_Command.time": lambda *_: NO_TIME,
    "Header.device Message.device": lambda *_: "unit",
    "Header.stay Setup.stay_prefix Stay.id Message.stay _Command.stay": lambda _, stay: pseudonym(stay),
    "Header.run Message.run SensorFault.source Watch.subject _Command.id Withdraw.entry": _code,
    "Entry.id Exam.id Examination.id Request.id Placement.named_by": _code,
    "Setup.alert_prefix Alert.id Acknowledge.alert Watch.explained_by": _alert_id,
    "Setup.resume": lambda secret, saved: json.encode(_rewrite(secret, decode_snapshot(saved))),
}


@cache
def rules_of(kind: type) -> dict[str, Callable[[str, Any], Any]]:
    bases = {base.__name__ for base in kind.__mro__}
    named = ((name.split("."), rule) for names, rule in REWRITTEN.items() for name in names.split())
    return {field: rule for (owner, field), rule in named if owner in bases}


def _rewrite(secret: str, value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_rewrite(secret, item) for item in value)
    if isinstance(value, dict):
        return {key: _rewrite(secret, item) for key, item in value.items()}
    if isinstance(value, Feed):
        return Feed(_rewrite(secret, list(value.readings)))
    if not isinstance(value, Struct | SensorFault):
        return value
    kind: type = type(value)
    fields, rules = {}, rules_of(kind)
    for name in value.__struct_fields__ if isinstance(value, Struct) else rules:
        if (old := getattr(value, name)) not in (None, UNSET, ""):
            fields[name] = rules[name](secret, old) if name in rules else _rewrite(secret, old)
    if isinstance(value, Alert) and value.kind == "sensor_fault":
        # Its words quote the driver, which may name a port, a host or a serial number.
        source = (
            {"source": _code(secret, str(value.evidence["source"]))} if "source" in value.evidence else {}
        )
        fields["evidence"] = source | {key: x for key, x in value.evidence.items() if key == "ended_by"}
        fields["text"] = _REMOVED
    return structs.replace(value, **fields) if isinstance(value, Struct) else replace(value, **fields)


@dataclass(kw_only=True)
class _AnonymousSegment(Segment):
    original: Segment

    @property
    def is_as_stored(self) -> bool:
        return False

    def chunks(self) -> Iterator[tuple[int, Iterator[Step], list[bytes]]]:
        secret = self.original.stay
        for number, steps, lines in self.original.chunks():
            try:
                messages = [json.decode(line, type=Event) for line in lines]
            except DecodeError as error:
                raise InputError(
                    f"This stay holds a message that this release cannot de-identify ({error}): upgrade nicp."
                ) from None
            undated = (_rewrite(secret, step) for step in steps if not isinstance(step, SetClock))
            yield number, undated, [json.encode(_rewrite(secret, message)) for message in messages]


def deidentified(recording: Recording) -> Recording:
    """For the writers, which take only the samples from its batches, and name each channel by its role."""
    if not isinstance(recording, UnitRecording):
        return replace(recording, start=None)
    segments: list[Segment] = []
    for segment in recording.segments:
        # With no clock left to tell how long the unit was off, each run states its own place.
        header = _rewrite(
            segment.stay, structs.replace(segment.header, stay=segment.stay, offset_s=segment.offset_s)
        )
        segments.append(
            _AnonymousSegment(
                header, segment.parts, segment.run_end_s, None, offset_s=segment.offset_s, original=segment
            )
        )
    stays = [*map(pseudonym, recording.stays)]
    return replace(recording, start=None, segments=segments, info=RecordedStay(segments).info, stays=stays)
