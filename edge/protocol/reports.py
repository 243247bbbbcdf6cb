"""What a unit says about itself: the `status`, `health` and `response` topics."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from edge.messages import Alert, AlertKind, Condition, Exam, Flow, Mode, Place, Priority, SideName
from edge.protocol.commands import Command
from edge.settings import AlertLimits
from hal.readings import Role

Refusal = Literal["retained", "stale", "repeated", "oversized", "malformed", "refused"]


class Report(Struct, kw_only=True, tag_field="type"):
    v: int = 1
    device: str
    run: str
    time: datetime | None = None


class Finding(Struct):
    """The pattern of flow at one place, and how long ago it was seen."""

    flow: Flow
    age_s: float


class Interrupted(Struct):
    """A stay that the unit could not safely carry on with after a restart. `resume` takes it up again."""

    stay: str
    label: str | None
    # The kinds of alert that were active in it, the gravest first.
    alerts: list[AlertKind]
    child: bool = False
    conditions: list[Condition] = []


class Status(Report, kw_only=True, tag="status"):
    """Retained. The last will is a status too, in which what cannot be known is null."""

    state: Literal["online", "offline"]
    reason: Literal["stopped", "connection_lost"] | None = None
    source: Literal["live", "replay"]
    # Of the unit's software.
    version: str | None = None
    # It gives no estimate, and no alert about the patient.
    blind: bool | None = None
    t: float | None = None
    alerts: list[Alert] | None = None
    acknowledged: list[str] | None = None
    # The kinds of alert whose delay is running.
    pending: list[AlertKind] | None = None
    silenced_s: float | None = None
    sounding: Priority | None = None
    # When this run was last told of a new patient.
    new_patient_t: float | None = None
    # The stay is null while the bed is empty.
    stay: str | None = None
    mode: Mode | Literal["blinded"] | None = None
    label: str | None = None
    child: bool | None = None
    # How long the stay had lasted at `t`.
    stay_s: float | None = None
    # Those in force, with every key filled in.
    limits: dict[AlertKind, AlertLimits] | None = None
    # The stay's last cuff pressure, its age at `t`, and the age at which it runs out.
    cuff_mean: float | None = None
    cuff_age_s: float | None = None
    cuff_valid_s: float | None = None
    # The channels that this unit has, and those of them that `zero` can take.
    roles: list[Role] | None = None
    zeroable: list[Role] | None = None
    # By id, each alert that does not sound by itself, and the one that explains it.
    explained: dict[str, str] | None = None
    conditions: list[Condition] | None = None
    # The patient is only looked at now and then, and nothing is watched in between.
    spot_checks: bool | None = None
    # Where the probe of a unit with one probe is.
    probe_side: Place | None = None
    # The seconds of usable signal that each examination in hand still needs.
    examining: dict[SideName, float] | None = None
    exams: dict[SideName, Exam] | None = None
    # What stands at each place, from a probe or an examination.
    findings: dict[Place, Finding] | None = None
    # The time between reminders, and until the next, which is negative once it is overdue.
    remind_s: float | None = None
    exam_due_s: float | None = None
    # Until staff say whether this is the patient of that stay. A standby puts the question off.
    interrupted: Interrupted | None = None


class Health(Report, kw_only=True, tag="health"):
    """Sent every 5 s while the unit is connected."""

    t: float
    backlog: int
    dropped: int
    missed_samples: int
    memory_mb: float | None
    disk_free_mb: float | None
    temperature_c: float | None
    under_voltage: bool | None
    clock_synced: bool | None
    problems: list[str]
    # The cause of each, for a technician. These are told in every mode, though alerts are not.
    sensor_faults: list[str] | None = None


class Response(Report, kw_only=True, tag="response"):
    """The answer to a command. `id` is the command's, if it had one that could be read.

    It is also the ward's record of what was done. So the answer to a command that was obeyed waits in the
    outbox, as an alert does.
    """

    id: str | None
    ok: bool
    error: Refusal | None = None
    text: str
    # Of a command that was not let through: the technical cause, such as the key that was wrong.
    detail: str | None = None
    # Only when obeyed: the command, when, and the stay that it was for, or that it began.
    command: Command | None = None
    t: float | None = None
    stay: str | None = None
    # Of a `resume` that took up an interrupted stay: the stays since then, which are now part of it.
    joined: list[str] | None = None
