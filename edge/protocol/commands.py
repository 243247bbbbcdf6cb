"""What a unit can be told on its `command` topic."""

from datetime import datetime
from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from edge.messages import AlertKind, Condition, SideName
from edge.settings import AlertLimits
from hal.readings import Role

MAX_BYTES = 4096
# A unit refuses a command that is older than this.
MAX_AGE_S = 60

_Id = Annotated[str, Meta(min_length=1, max_length=64)]
_Label = Annotated[str, Meta(max_length=40)]


class _Command(Struct, kw_only=True, frozen=True, tag_field="type", forbid_unknown_fields=True):
    v: Annotated[int, Meta(ge=1, le=1)] = 1
    id: _Id
    time: Annotated[datetime, Meta(tz=True)]
    # Who gave it, for the record.
    by: Annotated[str, Meta(max_length=64)] | None = None
    # The stay that it is meant for, or "" for an empty bed. It is refused in any other.
    stay: Annotated[str, Meta(max_length=128)] | UnsetType = UNSET


class Acknowledge(_Command, kw_only=True, frozen=True, tag="acknowledge"):
    """Stops the sound of one active alert."""

    alert: Annotated[str, Meta(max_length=128)]


class Silence(_Command, kw_only=True, frozen=True, tag="silence"):
    """Stops the sound for a time. 0 ends the silence."""

    seconds: Annotated[float, Meta(ge=0)]


class Cuff(_Command, kw_only=True, frozen=True, tag="cuff"):
    """An arterial pressure that was just measured: its mean, or its systolic and diastolic values."""

    mean_mmhg: Annotated[float, Meta(ge=20, le=250)] | None = None
    sys_mmhg: Annotated[float, Meta(ge=30, le=300)] | None = None
    dia_mmhg: Annotated[float, Meta(ge=15, le=225)] | None = None

    def __post_init__(self) -> None:
        if self.sys_mmhg is not None and self.dia_mmhg is not None:
            if not self.dia_mmhg < self.mean < self.sys_mmhg:
                raise ValueError("sys_mmhg must be above dia_mmhg, with any mean between them")
        elif self.mean_mmhg is None or self.sys_mmhg or self.dia_mmhg:
            raise ValueError("give mean_mmhg, or both sys_mmhg and dia_mmhg")

    @property
    def mean(self) -> float:
        """As measured, or else a third of the way up the pulse."""
        return self.mean_mmhg or round(((self.sys_mmhg or 0) + 2 * (self.dia_mmhg or 0)) / 3, 1)


class Calibrate(_Command, kw_only=True, frozen=True, tag="calibrate"):
    """An intracranial pressure that was just measured."""

    icp_mmhg: float


class Reference(_Command, kw_only=True, frozen=True, tag="reference"):
    """An intracranial pressure that was just measured, recorded for a study. It changes no estimate."""

    icp_mmhg: Annotated[float, Meta(ge=-10, le=130)]


class Mark(_Command, kw_only=True, frozen=True, tag="mark"):
    """Notes an event in the recording."""

    text: Annotated[str, Meta(min_length=1, max_length=500)]


class Admit(_Command, kw_only=True, frozen=True, tag="admit"):
    """Ends any stay, and begins a new one with nothing of the last patient."""

    label: _Label | None = None
    child: bool = False
    # Left out unless it is given, since an earlier release refuses the key.
    conditions: list[Condition] | UnsetType = UNSET


class NewPatient(Admit, kw_only=True, frozen=True, tag="new_patient"):
    """The same as `admit`."""


class Standby(_Command, kw_only=True, frozen=True, tag="standby"):
    """Stops the estimates and alerts while the patient is away. The stay is kept."""


class Resume(_Command, kw_only=True, frozen=True, tag="resume"):
    """Ends a standby, and confirms that the patient is the same."""


class Discharge(_Command, kw_only=True, frozen=True, tag="discharge"):
    """Ends the stay."""


class Limits(_Command, kw_only=True, frozen=True, tag="limits"):
    """Changes alerts' limits for this stay. An empty table, for one kind or for all, restores the unit's."""

    alerts: dict[AlertKind, AlertLimits]


class Zero(_Command, kw_only=True, frozen=True, tag="zero"):
    """Takes the last seconds of a pressure line, which is open to air, as its zero."""

    role: Role = "abp"


class Examine(_Command, kw_only=True, frozen=True, tag="examine"):
    """Takes the next 30 s of usable signal as an examination. With two probes, no side means both."""

    side: SideName | None = None


class Velocities(_Command, kw_only=True, frozen=True, tag="velocities"):
    """An examination that was just read off a scanner. Reversed diastolic flow is negative."""

    side: SideName
    sys_cm_s: Annotated[float, Meta(ge=5, le=450)]
    dia_cm_s: Annotated[float, Meta(ge=-150, le=400)]
    mean_cm_s: Annotated[float, Meta(ge=-50, le=400)] | None = None

    def __post_init__(self) -> None:
        if not self.dia_cm_s < self.mean < self.sys_cm_s:
            raise ValueError("sys_cm_s must be above dia_cm_s, with any mean between them")

    @property
    def mean(self) -> float:
        """As measured, or else a third of the way up the pulse."""
        return (self.sys_cm_s + 2 * self.dia_cm_s) / 3 if self.mean_cm_s is None else self.mean_cm_s


class Remind(_Command, kw_only=True, frozen=True, tag="remind"):
    """Raises `exam_due` this long after now, and after each examination. 0 ends the reminders."""

    minutes: Annotated[float, Meta(ge=0, le=1440)]


class Patient(_Command, kw_only=True, frozen=True, tag="patient"):
    """Changes what is known of the patient, and keeps the stay. What is left out stays as it is."""

    # An empty label removes it.
    label: _Label | None = None
    child: bool | None = None
    conditions: list[Condition] | None = None


class Withdraw(_Command, kw_only=True, frozen=True, tag="withdraw"):
    """Strikes out a cuff pressure, a mark, an examination, a reference or a calibration, by its id."""

    entry: _Id


Command = (
    Acknowledge
    | Silence
    | Cuff
    | Calibrate
    | Mark
    | Admit
    | NewPatient
    | Standby
    | Resume
    | Discharge
    | Limits
    | Zero
    | Examine
    | Velocities
    | Remind
    | Patient
    | Withdraw
    | Reference
)
