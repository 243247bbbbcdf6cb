"""Turns what comes from the broker into messages of a bounded size. Nothing in it is trusted."""

from typing import TYPE_CHECKING

import msgspec

from edge.messages import PRIORITIES, Alert, Exam, Place, Priority, Side, SideName, Summary
from edge.protocol.reports import Finding, Health, Interrupted, Response, Status
from edge.protocol.topics import DeviceName
from edge.protocol.waves import Waves

MAX_BYTES = 64 * 1024
MAX_ACTIVE = 40  # alerts in one status
_MAX_T = 1e9  # seconds
_MAX_NAME = 128  # characters
_MAX_DEPTH = 8  # of the nesting in a command
MAX_TEXT = 800  # characters
_EVIDENCE = ("cause", "ended_by")  # all that a viewer uses of it


def _widened(kind: type, /, **fields: object) -> type:
    """The same message with free text in place of some choices, to which a later release may add."""
    defaults = {
        field.name: msgspec.field(default=field.default, default_factory=field.default_factory)  # type: ignore[call-overload]
        for field in msgspec.structs.fields(kind)
    }
    widened = [(name, wider, defaults[name]) for name, wider in fields.items()]
    tag = kind.__struct_config__.tag  # type: ignore[attr-defined]
    return msgspec.defstruct(kind.__name__, widened, bases=(kind,), kw_only=True, tag=tag)


if TYPE_CHECKING:
    AnyAlert = Alert
    AnyExam = Exam
    AnySummary = Summary
    AnyStatus = Status
    AnyResponse = Response
else:
    AnyAlert = _widened(Alert, kind=str, priority=str, evidence=object)
    AnyExam = _widened(Exam, source=str, flow=str | None, screen=str | None, change=str | None)
    AnySummary = _widened(
        Summary, screen=str | None, sides=dict[SideName, _widened(Side, flow=str | None)], exam=AnyExam | None
    )
    AnyStatus = _widened(
        Status,
        alerts=list[AnyAlert] | None,
        pending=list[str] | None,
        sounding=str | None,
        mode=str | None,
        limits=dict[str, dict[str, float | str | None]] | None,
        roles=list[str] | None,
        zeroable=list[str] | None,
        conditions=list[str] | None,
        exams=dict[SideName, AnyExam] | None,
        findings=dict[Place, _widened(Finding, flow=str)] | None,
        interrupted=_widened(Interrupted, alerts=list[str], conditions=list[str]) | None,
    )
    AnyResponse = _widened(Response, error=str | None, command=dict[str, object] | None)
_KINDS: dict[str, type] = {
    "summary": AnySummary,
    "alert": AnyAlert,
    "status": AnyStatus,
    "health": Health,
    "response": AnyResponse,
    "waves": Waves,
}
TOPICS = tuple(_KINDS)

Incoming = Summary | Alert | Status | Health | Response | Waves


class Unreadable(Exception):
    """Malformed, oversized, from a newer release, or under another unit's topic."""


def sender(topic: str) -> str | None:
    """The unit that publishes on this topic, if one does."""
    match topic.split("/"):
        case ["nicp", name, kind] if kind in _KINDS:
            try:
                return str(msgspec.convert(name, DeviceName))
            except msgspec.ValidationError:
                return None
    return None


def decode(topic: str, payload: bytes) -> Incoming:
    """For a topic that has a `sender`."""
    _, name, kind = topic.split("/")
    if len(payload) > MAX_BYTES:
        raise Unreadable
    try:
        message: Incoming = msgspec.json.decode(payload, type=_KINDS[kind])
    except (ValueError, RecursionError):
        raise Unreadable from None
    is_named = message.device == name and isinstance(message.run, str) and 0 < len(message.run) <= _MAX_NAME
    seq = getattr(message, "seq", 0)
    if message.v != 1 or not is_named or not (isinstance(seq, int) and 0 <= seq < 2**53):
        raise Unreadable
    return _bounded(message)


def _bounded(message: Incoming) -> Incoming:
    if not 0 <= (message.t or 0) < _MAX_T or len(getattr(message, "stay", None) or "") > _MAX_NAME:
        raise Unreadable
    if message.time and message.time.tzinfo is None:
        message.time = None
    if isinstance(message, Alert):
        if max(len(message.id), len(message.kind)) > _MAX_NAME:
            raise Unreadable
        evidence = message.evidence if isinstance(message.evidence, dict) else {}
        message.text = message.text[:MAX_TEXT]
        message.evidence = {key: str(evidence[key])[:MAX_TEXT] for key in _EVIDENCE if evidence.get(key)}
        message.priority = _known(message.priority)
    if isinstance(message, Summary) and message.exam and abs(message.exam.age_s) >= _MAX_T:
        raise Unreadable
    if isinstance(message, Response):
        names = [message.id or "", *(message.joined or ())]
        if max(map(len, names)) > _MAX_NAME or _is_deeper(message.command, _MAX_DEPTH):
            raise Unreadable
        message.text = message.text[:MAX_TEXT]
    if isinstance(message, Status):
        if message.alerts is None and message.state == "online":
            raise Unreadable
        times = [message.new_patient_t, message.stay_s, message.cuff_age_s, message.cuff_valid_s]
        times += [message.exam_due_s, *(exam.age_s for exam in (message.exams or {}).values())]
        times += [finding.age_s for finding in (message.findings or {}).values()]
        if len(message.alerts or ()) > MAX_ACTIVE or any(abs(t or 0) >= _MAX_T for t in times):
            raise Unreadable
        message.sounding = message.sounding and _known(message.sounding)
        for alert in message.alerts or ():
            _bounded(alert)
    return message


def _is_deeper(value: object, depth: int) -> bool:
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return depth < 0 or any(_is_deeper(each, depth - 1) for each in inside)


def _known(priority: Priority) -> Priority:
    """One that this release does not know may be graver than any that it does."""
    return priority if priority in PRIORITIES else "high"
