"""What is known of one unit, and whether it is known now. Time is passed in, on the viewer's own clock.

Reports (status and health) are sent at once or never, so they alone show that a unit is there and which
alerts are active. Summaries and alerts may have waited for days, so they are judged by the reports' `t`.
"""

import math
from typing import Literal

from msgspec import Struct, field

from edge.messages import Alert, Summary
from edge.protocol.reports import Health, Status
from edge.ward.beds.run_clock import RunClock, moved
from edge.ward.beds.sent_commands import SentCommands
from edge.ward.feed.inbox import AnyStatus, AnySummary
from edge.ward.feed.translator import CURRENT_S
from edge.ward.views.display import usable_channels

SILENT_S = 20.0  # four missed health reports
_CONFLICT_S = 60.0  # how long two units are still taken to share a name
_STATUS_TRAILS_S = 90.0  # a status goes out with every summary, so one this far behind the health is stale
_MAX_RUNS = 16
_LONG_AGO = -1e12
_NO_STATUS = Status(device="", run="", state="offline", source="live")

Contact = Literal[
    "live", "waiting", "stalled", "silent", "missing", "offline", "stopped", "conflict", "no_broker"
]


class Bed(Struct, kw_only=True):
    """The history stores it under these names."""

    name: str
    expected: bool = False
    # A message that the broker had not retained has come from it, at any time.
    seen: bool = False
    # Off the page, until its unit is heard again.
    retired: bool = False
    # The types of command that its release takes.
    accepts: tuple[str, ...] = ()
    run: str | None = None
    # The last that is known, whether or not it still holds.
    status: AnyStatus | None = None
    health: Health | None = None
    heard_at: float | None = None
    # When a message on each topic last could not be read.
    unreadable_at: dict[str, float] = {}
    # Someone has seen that contact is lost. It ends when contact is back.
    loss_acknowledged: bool = False
    replay: bool = False
    # The channels that have been usable in this stay.
    had: set[str] = set()
    commands: SentCommands = field(default_factory=SentCommands, name="ledger")
    clocks: dict[str, RunClock] = {}
    newest: AnySummary | None = None
    # When `newest` becomes too old to show.
    current_until: float | None = None
    waiting_since: float
    # When the viewer was last known to be listening.
    listened_at: float
    # When it last began to listen again for a unit that was not lost.
    expected_at: float = _LONG_AGO
    conflict_at: float = _LONG_AGO
    offline: Literal["offline", "stopped"] | None = None

    @property
    def clock(self) -> RunClock:
        return self.clocks[self.run] if self.run else RunClock()

    @property
    def known(self) -> Status:
        """The last status, or before the first, one in which everything is unknown."""
        return self.status or _NO_STATUS

    @property
    def mode(self) -> str | None:
        return self.known.mode

    @property
    def blind(self) -> bool:
        return bool(self.known.blind)

    @property
    def is_idle(self) -> bool:
        return self.mode in ("empty", "standby")

    @property
    def spot_checks(self) -> bool:
        return bool(self.known.spot_checks) and not self.is_idle

    @property
    def is_between_checks(self) -> bool:
        """A probe that gives nothing is then no fault."""
        return self.spot_checks and not (self.latest and usable_channels(self.latest) - {"abp"})

    @property
    def status_at(self) -> float:
        """The time that the ages in a status which holds are counted from."""
        return (self.clock.origin or 0) + (self.known.t or 0)

    @property
    def stay(self) -> str | None:
        """As last known. None for an empty bed, and before any status."""
        return None if self.mode == "empty" else self.known.stay

    @property
    def latest(self) -> Summary | None:
        """The newest window, if it is this patient's and was measured."""
        summary = self._newest_of_stay
        return None if not summary or self.mode == "standby" or "standby" in summary.flags else summary

    def contact(self, now: float) -> Contact:
        if now - self.conflict_at < _CONFLICT_S:
            return "conflict"
        if self.offline:
            return self.offline
        waiting = now - self.waiting_since < CURRENT_S
        if self.heard_at is None:
            return "waiting" if waiting else "silent" if self.run else "missing"
        if now - self.heard_at > SILENT_S:
            return "waiting" if self.heard_at < self.expected_at > now - CURRENT_S else "silent"
        measuring = self.latest and now < (self.current_until or -math.inf)
        needs_no_window = self.is_idle or (self.spot_checks and not self.latest)
        if self.status_holds(now) and (measuring or needs_no_window):
            return "live"
        return "waiting" if waiting else "stalled"

    def is_gone(self, now: float) -> bool:
        return self.contact(now) in ("silent", "missing", "offline", "stopped")

    def status_holds(self, now: float) -> bool:
        """Whether the alerts in `status` are the unit's present ones."""
        if self._is_away(now) or self.known.run != self.run or "status" in self.unreadable_at:
            return False
        return self.replay or not self.health or self.health.t - (self.known.t or 0) < _STATUS_TRAILS_S

    @property
    def loss_matters(self) -> bool:
        """A status that a broker has kept may be of a unit that was put away long ago."""
        return self.seen or self.expected

    def is_late(self, alert: Alert, now: float) -> bool:
        origin = self.clock.origin
        return alert.run != self.run or origin is None or now - origin - alert.t > CURRENT_S

    def expect(self, now: float) -> None:
        """The viewer is listening again. A unit that was not lost before has had no chance to be heard."""
        if self.contact(self.listened_at) in ("live", "waiting"):
            self.waiting_since = self.expected_at = now

    def move_clock(self, by_s: float) -> None:
        """For a viewer whose machine has restarted, and its clock with it."""
        self.waiting_since += by_s
        self.listened_at += by_s
        self.expected_at += by_s
        self.conflict_at += by_s
        self.heard_at, self.current_until = moved(self.heard_at, by_s), moved(self.current_until, by_s)
        for sent in self.commands.sent:
            sent.at, sent.answered_at = sent.at + by_s, moved(sent.answered_at, by_s)
        self.unreadable_at = {topic: at + by_s for topic, at in self.unreadable_at.items()}
        self.clocks = {run: clock.moved(by_s) for run, clock in self.clocks.items()}

    def forget_reports(self) -> None:
        """For when a sender's first true report comes. Those before it were only inferred."""
        self.status, self.heard_at, self.clocks = None, None, {run: RunClock() for run in self.clocks}

    def ignores(self, status: Status, now: float, *, fresh: bool) -> bool:
        """A late status of another run must not end the present one."""
        is_offline = status.state == "offline"
        is_past = self._has_heard(status.run) and (is_offline or not fresh)
        return status.run != self.run and (is_past or (is_offline and self.status_holds(now)))

    def take_status(self, status: Status, now: float, *, fresh: bool) -> None:
        is_offline = status.state == "offline"
        if self.ignores(status, now, fresh=fresh):
            return
        if status.run != self.run:
            if self.run and (is_offline or not fresh):
                # A whole run has begun while the viewer was away.
                self.retired = self.loss_acknowledged = False
            self._begin(status.run, now)
        held = self.status if self.status and self.status.run == status.run else None
        if held and status.t is not None and status.t < (held.t or 0):
            return
        stay, mode = self.stay, self.mode
        self.status, self.replay = status, status.source == "replay"
        if stay != self.stay:
            self.had = set()
        if held and (stay != self.stay or mode == "standby"):
            # The first window is still to come.
            self.waiting_since = now
        if is_offline:
            self.offline = "stopped" if status.reason == "stopped" else "offline"
        elif fresh:
            self._hear(status, now)

    def take_health(self, health: Health, now: float) -> None:
        if health.run != self.run:
            self._begin(health.run, now)
        self.health = health
        self._hear(health, now)

    def take_summary(self, summary: Summary, now: float) -> None:
        self.note_activity(now)
        if summary.run == self.run and not (self.newest and (summary.seq or 0) <= (self.newest.seq or 0)):
            self.newest, self.current_until = summary, None
            self.had |= usable_channels(summary) if self._newest_of_stay else set()
            self._judge_latest(now)
            self._note_recovery(now)

    def note_activity(self, now: float) -> None:
        """A summary or alert from a unit that is gone shows that it was back while the viewer was away."""
        self.seen = True
        if self.is_gone(now):
            self.retired = self.loss_acknowledged = False

    @property
    def _newest_of_stay(self) -> Summary | None:
        return self.newest if self.newest and self.newest.stay == self.stay else None

    def _is_away(self, now: float) -> bool:
        return bool(self.offline) or self.heard_at is None or now - self.heard_at > SILENT_S

    def _has_heard(self, run: str) -> bool:
        return run in self.clocks and self.clocks[run].origin is not None

    def _begin(self, run: str, now: float) -> None:
        if self._has_heard(run):
            # A run never comes back after its successor has begun, unless both are alive.
            self.conflict_at = now
        self.clocks[run] = self.clocks.pop(run, RunClock())
        if len(self.clocks) > _MAX_RUNS:
            del self.clocks[next(iter(self.clocks))]
        self.newest = self.health = self.current_until = self.offline = None
        self.run, self.replay = run, False

    def _hear(self, report: Status | Health, now: float) -> None:
        if report.t is None or self.offline == "stopped":
            return
        first = self.clock.reported_at is None
        sent_at = self.clock.sent_at(report.t, report.time, now, replay=self.replay)
        # A unit that keeps restarting is not waited for anew each time.
        if (first or self._is_away(now)) and now - self.waiting_since > _CONFLICT_S:
            self.waiting_since = now
        self.heard_at = sent_at if self.heard_at is None else max(sent_at, self.heard_at)
        self.offline, self.seen, self.retired = None, True, False
        # A fast replay's status may overtake its summary, which is no older for that.
        if first or not self.replay:
            self._judge_latest(now)
        self._note_recovery(now)

    def _judge_latest(self, now: float) -> None:
        """Works out until when the newest summary is current. A later report can only shorten that."""
        if self.newest and (origin := self.clock.origin) is not None:
            until = min(origin + self.newest.t, now) + CURRENT_S
            self.current_until = min(until, self.current_until or math.inf)

    def _note_recovery(self, now: float) -> None:
        if self.contact(now) == "live":
            self.loss_acknowledged, self.waiting_since = False, _LONG_AGO
