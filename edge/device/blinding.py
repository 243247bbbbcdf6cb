"""What a blinded unit lets out. Each list names what may leave, so anything added later stays hidden.

What an instrument measures may leave, and so may the state of the equipment. What the unit works out about
the patient may not. That includes PI, since `nicp_pi` is a straight line through it.
"""

from collections.abc import Collection
from typing import TypeVar

from msgspec import Struct, json, structs

from edge.alerts.table import CHANNELS, TECHNICAL
from edge.conditions import CONDITIONS
from edge.messages import Alert, Event, Exam, Message, Side, Summary
from edge.protocol import commands
from edge.protocol.reports import Interrupted, Report, Response, Status

_Struct = TypeVar("_Struct", bound=Struct)

NOTICE = "This unit is blinded for a study: it shows no estimate, and will not warn about the patient."
NOT_RECORDING = "It records nothing either: give it a state directory, and recordings_mb above 0."
NOT_SAVED = "The unit's disk has not saved this. If the unit restarts, check the patient's details."

_VELOCITIES = ("quality", "fv_mean", "fv_sys", "fv_dia")
SHOWN_KEYS: dict[type, tuple[str, ...]] = {
    Summary: (
        *Message.__struct_fields__, *_VELOCITIES, "flags", "abp_mean", "abp_sys", "abp_dia", "abp_cycle",
        "cuff_mean", "hr", "icp", "etco2", "sides", "exam",
    ),
    Side: (*_VELOCITIES, "flags", "fv_cycle"),
    Exam: (*_VELOCITIES, "id", "side", "source", "age_s", "pressure_mmhg"),
    Alert: (*Message.__struct_fields__, "kind", "state", "priority", "id", "text", "evidence", "duration_s"),
    Status: (
        *Report.__struct_fields__, "state", "reason", "source", "version", "t", "blind", "alerts",
        "acknowledged", "pending", "silenced_s", "sounding", "new_patient_t", "stay", "mode", "label",
        "child", "stay_s", "limits", "cuff_mean", "cuff_age_s", "cuff_valid_s", "roles", "zeroable",
        "conditions", "spot_checks", "probe_side", "examining", "exams", "remind_s", "exam_due_s",
        "interrupted",
    ),
    Interrupted: ("stay", "label", "alerts", "child", "conditions"),
}  # fmt: skip
_CHANNEL_FLAGS = (
    "missing", "out_of_range", "flush", "zero", "flat", "damped", "clipped", "spikes", "dropout", "inverted",
    "noise", "no_pulse", "heart_rate", "other_rhythm", "unpaired", "lag_uncertain", "low_rate", "numerics",
    "beat_averaged", "weak_echo", "interference", "overloaded", "aliased", "no_direction",
)  # fmt: skip
SHOWN_FLAGS = {
    "no_abp", "no_fv", "cuff", "beats_left_out", "spot_checks", "standby", "cut_short",
    "trained_on_simulation", "demo_allowed", *CONDITIONS, *_CHANNEL_FLAGS,
    *(f"{role}_{flag}" for role in CHANNELS for flag in _CHANNEL_FLAGS),
}  # fmt: skip
_EVIDENCE = ("source", "cause", "reason", "ended_by")
# The usual words speak of what is watched, and those of a lost signal can tell that the flow was critical.
_RAISED = {
    "signal_lost": "The signal is lost. Check the sensors, or choose standby if the patient is away.",
    "pressure_lost": "Blood pressure is missing. Check the arterial line, or enter a cuff pressure.",
}
# The answers to these say nothing of the patient's state. Any other is replaced.
_PLAIN_ANSWERS = (
    commands.Acknowledge, commands.Silence, commands.Cuff, commands.Mark, commands.Reference, commands.Zero,
    commands.Discharge, commands.Examine, commands.Remind,
    commands.Withdraw,
)  # fmt: skip


def blind_event(event: Event) -> Event | None:
    """None for an alert about the patient."""
    if isinstance(event, Alert):
        return _alert(event) if event.kind in TECHNICAL else None
    return _shown(
        event,
        flags=[*_flags(event.flags), "blind"],
        sides={name: _shown(side, flags=_flags(side.flags)) for name, side in event.sides.items()},
        exam=event.exam and _exam(event.exam),
    )


def blind_status(status: Status) -> Status:
    alerts, old = [_alert(each) for each in status.alerts or () if each.kind in TECHNICAL], status.interrupted
    return _shown(
        status,
        # Sick flow delays a baseline. A ward that ignores `blind` also says "No alert" in the usual modes.
        mode="blinded" if status.mode in ("learning", "monitoring") else status.mode,
        alerts=alerts,
        acknowledged=[alert.id for alert in alerts if alert.id in (status.acknowledged or ())],
        pending=[kind for kind in status.pending or () if kind in TECHNICAL],
        limits={kind: limits for kind, limits in (status.limits or {}).items() if kind in TECHNICAL},
        exams={side: _exam(exam) for side, exam in (status.exams or {}).items()},
        interrupted=old and _shown(old, alerts=[kind for kind in old.alerts if kind in TECHNICAL]),
    )


def blind_answer(obeyed: Response) -> Response:
    is_plain = isinstance(obeyed.command, _PLAIN_ANSWERS)
    warning = f" {NOT_SAVED}" * obeyed.text.endswith(NOT_SAVED)
    return obeyed if is_plain else structs.replace(obeyed, text=f"Done. {NOTICE}{warning}")


def blind_letter(payload: bytes) -> bytes | None:
    """For what waits in the outbox, which may be from before the unit was blinded."""
    try:
        message = json.decode(payload, type=Summary | Alert | Response)
    except (ValueError, RecursionError):
        return None
    shown = blind_answer(message) if isinstance(message, Response) else blind_event(message)
    return json.encode(shown) if shown else None


def _shown(message: _Struct, **changes: object) -> _Struct:
    return type(message)(**{key: getattr(message, key) for key in SHOWN_KEYS[type(message)]} | changes)


def _flags(flags: Collection[str]) -> list[str]:
    return [flag for flag in flags if flag in SHOWN_FLAGS]


def _alert(alert: Alert) -> Alert:
    text = _RAISED.get(alert.kind, alert.text) if alert.state == "raised" else alert.text
    return _shown(alert, text=text, evidence={k: v for k, v in alert.evidence.items() if k in _EVIDENCE})


def _exam(exam: Exam) -> Exam:
    outcome = "no usable signal was found" if exam.quality == "unusable" else "recorded for the study"
    return _shown(exam, text=f"{exam.side.capitalize()}: {outcome}.")
