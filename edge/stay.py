"""One patient's time on the unit: its modes, the moves between them, and who seems to be there."""

from typing import Literal

from msgspec import Struct, field

from edge.conditions import Profile
from edge.errors import InputError
from edge.messages import AlertKind, Condition, Mode
from edge.settings import AlertLimits
from edge.signals.features import Features
from edge.signals.timebase import WINDOW_S

Move = Literal["admit", "standby", "resume", "discharge"]

# `learning` and `monitoring` also pass into each other, as a baseline is gained or lost.
MOVES: dict[Mode, dict[Move, Mode]] = {
    "empty": {"admit": "learning"},
    "learning": {"admit": "learning", "standby": "standby", "resume": "learning", "discharge": "empty"},
    "monitoring": {"admit": "learning", "standby": "standby", "resume": "monitoring", "discharge": "empty"},
    "standby": {"admit": "learning", "standby": "standby", "resume": "learning", "discharge": "empty"},
}

# Why the unit asks who is there.
Doubt = Literal["restart", "power_cut", "no_signal", "pulse_in_standby"]

ABSENCE_S = 60  # with no pulse, which is long enough to move the sensors to someone else
_STEADY_IN_STANDBY_S = 60  # of pulse before the unit asks, since the sensors may still be coming off
_STEADY_WHEN_EMPTY_S = 30  # of pulse on an empty bed, which begins a stay
_VACATED_S = 20  # with no pulse, which shows that the last patient has left


class Presence(Struct):
    """For how long there has been no pulse at all, a pulse in any signal, and a pulse at a probe."""

    absent_s: float = 0
    pulse_s: float = 0
    probe_s: float = 0
    # Whether there has been a pulse since this mode began, and whether there has been a time with none.
    seen: bool = False
    vacated: bool = False
    # Whether staff have said who is there since the last pulse.
    answered: bool = False

    def note(self, features: Features) -> None:
        line, probe = bool(features.abp and features.abp.levels), bool(features.sides)
        self.absent_s = 0 if line or probe else self.absent_s + WINDOW_S
        self.pulse_s = self.pulse_s + WINDOW_S if line or probe else 0
        self.probe_s = self.probe_s + WINDOW_S if probe else 0
        self.seen |= line or probe
        self.answered &= not (line or probe)
        self.vacated |= self.absent_s >= _VACATED_S

    @property
    def has_just_steadied(self) -> bool:
        """A probe counts apart, since a line may have stayed on while the probe was off on purpose."""
        return _STEADY_IN_STANDBY_S in (self.pulse_s, self.probe_s)


class Stay(Struct, kw_only=True):
    id: str | None = None
    # Counts the unit's stays, so that each has an id of its own.
    number: int = 1
    mode: Mode = "learning"
    label: str | None = None
    child: bool = False
    age_s: float = 0
    limits: dict[AlertKind, AlertLimits] = {}
    presence: Presence = field(default_factory=Presence)
    doubt: Doubt | None = None
    conditions: list[Condition] = []
    # The time between reminders, and the stay's age at which the next is due.
    remind_s: float = 0
    due_at_s: float = 0
    # From the last window's end to the admission, or the end of a standby, if that came later.
    unwatched_s: float = 0

    @property
    def profile(self) -> Profile:
        return Profile(self.child, tuple(self.conditions))

    @property
    def exam_due_s(self) -> float | None:
        return self.due_at_s - self.age_s if self.remind_s else None

    def put_off_reminder(self, since_window_s: float) -> None:
        self.due_at_s = self.age_s + since_window_s + self.remind_s

    @property
    def is_watched(self) -> bool:
        return self.mode in ("learning", "monitoring")

    @property
    def has_newcomer(self) -> bool:
        presence = self.presence
        return self.mode == "empty" and presence.vacated and presence.pulse_s >= _STEADY_WHEN_EMPTY_S

    def require_patient(self) -> None:
        if self.mode == "empty":
            raise InputError("There is no patient on this unit. Admit one first.")

    def require_watched(self) -> None:
        self.require_patient()
        if not self.is_watched:
            raise InputError("This unit is in standby, and would give no alert. Resume first.")
