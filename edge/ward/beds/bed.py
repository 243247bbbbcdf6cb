"""What is known of one unit, and whether it is known now. Time is passed in, on the viewer's own clock.

Reports (status and health) are sent at once or never, so they alone show that a unit is there and which
alerts are active. Summaries and alerts may have waited for days, so they are judged by the reports' `t`.
"""

import math
from typing import Literal

from edge.messages import Alert, Event, Summary
from edge.protocol.reports import Health, Status
from edge.ward.beds.run_clock import RunClock
from edge.ward.feed.inferred_status import InferredStatus, age_s
from edge.ward.history.rows import unnamed_stay
from edge.ward.views.wording import usable_channels

# Four missed health reports.
SILENT_S = 20.0
# Since a window's end: one missed summary, and the 2.5 s that the next may take.
CURRENT_S = 23.0
_CONFLICT_S = 60.0
# A status goes out with every summary.
_STATUS_TRAILS_S = 90.0
_MAX_RUNS = 16

Contact = Literal[
    "live", "waiting", "stalled", "silent", "missing", "offline", "stopped", "conflict", "no_broker"
]


class Bed:
    def __init__(self, name: str, now: float, *, expected: bool = False) -> None:
        self.name, self.expected = name, expected
        self.run: str | None = None
        # The last status that lists the alerts, whether or not it still holds.
        self.status: Status | None = None
        self.health: Health | None = None
        self.heard_at: float | None = None
        # When a message on each topic last could not be read.
        self.unreadable_at: dict[str, float] = {}
        # Someone has seen that contact is lost. It ends when contact is back.
        self.loss_acknowledged = False
        self.replay = False
        # The channels that have been usable in this stay.
        self.had: set[str] = set()
        self._clocks: dict[str, RunClock] = {}
        self._newest: Summary | None = None
        self._newest_seq = -1
        self._current_until: float | None = None
        self._waiting_since = now
        self._conflict_at = -math.inf
        self._offline: Literal["offline", "stopped"] | None = None
        self.reports_itself = False
        self._stand_in: InferredStatus | None = None

    @property
    def clock(self) -> RunClock:
        return self._clocks[self.run] if self.run else RunClock()

    @property
    def mode(self) -> str | None:
        """None for a sender that has no modes."""
        return self.status.mode if self.status else None

    @property
    def can_examine(self) -> bool:
        """Whether its release has examinations, and with them conditions and withdrawals."""
        return self.status is not None and self.status.spot_checks is not None

    @property
    def spot_checks(self) -> bool:
        return bool(self.status and self.status.spot_checks and self.mode not in ("empty", "standby"))

    @property
    def is_between_checks(self) -> bool:
        """A probe that gives nothing is then no fault."""
        return self.spot_checks and not (self.latest and usable_channels(self.latest) - {"abp"})

    @property
    def status_at(self) -> float:
        """The time that the ages in a status which holds are counted from."""
        return (self.clock.origin or 0) + (self.status.t or 0 if self.status else 0)

    @property
    def stay(self) -> str | None:
        """As last known. None for an empty bed, and before any status."""
        if self.status is None or self.mode == "empty":
            return None
        return self.status.stay or unnamed_stay(self.status.run, self.status.new_patient_t)

    @property
    def latest(self) -> Summary | None:
        """The newest window, if it is this patient's and was measured."""
        summary = self._newest_of_stay
        return None if not summary or self.mode == "standby" or "standby" in summary.flags else summary

    def contact(self, now: float) -> Contact:
        if now - self._conflict_at < _CONFLICT_S:
            return "conflict"
        if self._offline:
            return self._offline
        waiting = now - self._waiting_since < CURRENT_S
        if self.heard_at is None:
            return "waiting" if waiting else "silent" if self.run else "missing"
        if now - self.heard_at > SILENT_S:
            return "silent"
        measuring = self.latest and now < (self._current_until or -math.inf)
        if self.status_holds(now) and (measuring or self.mode in ("empty", "standby")):
            return "live"
        return "waiting" if waiting else "stalled"

    def is_gone(self, now: float) -> bool:
        return self.contact(now) in ("silent", "missing", "offline", "stopped")

    def status_holds(self, now: float) -> bool:
        """Whether the alerts in `status` are the unit's present ones."""
        status = self.status
        if self._offline or self.heard_at is None or now - self.heard_at > SILENT_S:
            return False
        if status is None or status.run != self.run or "status" in self.unreadable_at:
            return False
        return self.replay or not self.health or self.health.t - (status.t or 0) < _STATUS_TRAILS_S

    def expect(self, now: float) -> None:
        """The broker is back, so the unit has had no chance to be heard."""
        self._waiting_since = now

    def take_status(self, status: Status, now: float, *, retained: bool) -> None:
        self._dismiss_stand_in()
        self.unreadable_at.pop("status", None)
        self._take_status(status, now, retained=retained)

    def take_health(self, health: Health, now: float) -> None:
        self._dismiss_stand_in()
        if health.run != self.run:
            self._begin(health.run, now)
        self.health = health
        self._hear(health, now)

    def take_summary(self, run: str, seq: int, summary: Summary, now: float, *, retained: bool) -> None:
        self._stand_in_for(run, seq, summary, now, retained=retained)
        if run == self.run and seq > self._newest_seq and not retained:
            self._newest, self._newest_seq, self._current_until = summary, seq, None
            self.had |= usable_channels(summary) if self._newest_of_stay else set()
            self._judge_latest(now)
            self._note_recovery(now)

    def take_alert(self, run: str, seq: int, alert: Alert, now: float, *, retained: bool) -> bool:
        """Whether it has come late."""
        self._stand_in_for(run, seq, alert, now, retained=retained)
        origin = self.clock.origin
        late = retained or run != self.run or origin is None or now - origin - alert.t > CURRENT_S
        return late and not self.replay

    def acknowledge_here(self, alert_id: str) -> bool:
        """Only for a sender with no status, which could never confirm an acknowledgement."""
        if not self._stand_in or not self._stand_in.acknowledge(alert_id):
            return False
        self.status = self._stand_in.status()
        return True

    @property
    def _newest_of_stay(self) -> Summary | None:
        summary, status = self._newest, self.status
        if not summary or not status or self.mode == "empty" or status.stay != summary.stay:
            return None
        return summary if summary.stay or summary.t > (status.new_patient_t or -1) else None

    def _take_status(self, status: Status, now: float, *, retained: bool) -> None:
        if status.run != self.run:
            if self._has_heard(status.run) and (retained or status.state == "offline"):
                return
            if status.state == "offline" and self.status_holds(now):
                return
            self._begin(status.run, now)
        held = self.status if self.status and self.status.run == status.run else None
        if held and status.t is not None and status.t < (held.t or 0):
            return
        self.replay = status.source == "replay"
        if status.alerts is not None:
            stay, mode, self.status = self.stay, self.mode, status
            if stay != self.stay:
                self.had = set()
            if held and (stay != self.stay or mode == "standby"):
                # The first window is still to come.
                self._waiting_since = now
        if status.state == "offline":
            self._offline = "stopped" if status.reason == "stopped" else "offline"
        elif not retained:
            self._hear(status, now)

    def _stand_in_for(self, run: str, seq: int, event: Event, now: float, *, retained: bool) -> None:
        if self.reports_itself or retained:
            return
        late = age_s(event) > CURRENT_S
        if self._stand_in is None or (run != self._stand_in.run and not late):
            self._stand_in = InferredStatus(self.name, run)
        if run == self._stand_in.run:
            self._stand_in.take(seq, event, late=late)
            self._take_status(self._stand_in.status(), now, retained=False)

    def _dismiss_stand_in(self) -> None:
        if self._stand_in:
            self._clocks[self._stand_in.run] = RunClock()
            self.status = None
        self.reports_itself, self._stand_in = True, None

    def _has_heard(self, run: str) -> bool:
        return run in self._clocks and self._clocks[run].origin is not None

    def _begin(self, run: str, now: float) -> None:
        if self._has_heard(run):
            # A run never comes back after its successor has begun, unless both are alive.
            self._conflict_at = now
        self._clocks[run] = self._clocks.pop(run, RunClock())
        if len(self._clocks) > _MAX_RUNS:
            del self._clocks[next(iter(self._clocks))]
        self._newest = self.health = self._current_until = self._offline = None
        self.run, self._newest_seq, self.replay = run, -1, False

    def _hear(self, report: Status | Health, now: float) -> None:
        if report.t is None or self._offline == "stopped":
            return
        first = self.clock.origin is None
        sent_at = self.clock.sent_at(report.t, report.time, now, replay=self.replay)
        was_away = self._offline or self.heard_at is None or now - self.heard_at > SILENT_S
        # A unit that keeps restarting earns no fresh patience each time.
        if (first or was_away) and now - self._waiting_since > _CONFLICT_S:
            self._waiting_since = now
        self.heard_at = sent_at if self.heard_at is None else max(sent_at, self.heard_at)
        self._offline = None
        # A fast replay's status may overtake its summary, which is no older for that.
        if first or not self.replay:
            self._judge_latest(now)
        self._note_recovery(now)

    def _judge_latest(self, now: float) -> None:
        """A summary can only be found older than was thought."""
        if self._newest and (origin := self.clock.origin) is not None:
            until = min(origin + self._newest.t, now) + CURRENT_S
            self._current_until = min(until, self._current_until or math.inf)

    def _note_recovery(self, now: float) -> None:
        if self.contact(now) == "live":
            self.loss_acknowledged, self._waiting_since = False, -math.inf
