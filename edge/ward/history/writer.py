"""Passes what one bed's unit says to the history."""

import math

from edge.messages import Alert, Summary
from edge.protocol.reports import Response
from edge.ward.beds.bed import Bed
from edge.ward.beds.run_clock import RunClock
from edge.ward.history.keeper import Change, History
from edge.ward.history.rows import Alerted, Commanded, Examined, row_of
from edge.ward.history.store import Store
from edge.ward.views.wording import quality_of

_MOVED_S = 0.5
# The viewer's date may have been set since.
_REDATE_S = 300


class HistoryWriter:
    def __init__(self, bed: Bed, history: History) -> None:
        self._bed, self._history = bed, history
        self._told: object = None
        self._origin, self._dated_at = math.inf, -math.inf

    def note_state(self, now: float) -> None:
        """Call it after each message, and before that message is noted. It writes only what has changed."""
        bed, status, name = self._bed, self._bed.status, self._bed.name
        run, stay, replay, reports_itself = bed.run, bed.stay, bed.replay, bed.reports_itself
        if (told := (run, stay, status and status.label, replay, reports_itself)) != self._told:
            self._told, self._origin = told, math.inf
            self._keep(lambda store: store.set_bed(name, reports_itself=reports_itself))
            if status and stay and (status.label or bed.can_examine):
                self._keep(lambda store: store.set_label(name, stay, status.label))
            if status and status.stay is None and (t := status.new_patient_t) is not None:
                self._keep(lambda store: store.split_run(name, status.run, t))
        clock = RunClock(bed.clock.origin, bed.clock.skew)
        if run is None or clock.origin is None:
            return
        if abs(clock.origin - self._origin) > _MOVED_S or now - self._dated_at > _REDATE_S:
            self._origin, self._dated_at = clock.origin, now
            self._keep(lambda store: store.hear_run(name, run, clock, replay=replay))

    def note_summary(self, run: str, summary: Summary) -> None:
        had = self._bed.had if summary is self._bed.latest or summary.stay == self._bed.stay else ()
        name, stay, t, row = (
            self._bed.name,
            summary.stay,
            summary.t,
            row_of(summary, quality_of(summary, had)),
        )
        self._keep_dated(run, summary, lambda store: store.add_window(name, stay, run, t, row))
        if exam := summary.exam:
            ended_t, key = t - exam.age_s, f"exam {exam.id} {exam.side}"
            self._keep(lambda store: store.add_event(name, stay, run, ended_t, key, Examined(exam)))

    def note_alert(self, run: str, alert: Alert, *, late: bool) -> None:
        name, key = self._bed.name, f"alert {alert.seq}"
        ended, retracted = alert.state == "cleared", alert.evidence.get("ended_by") in ("withdraw", "patient")
        unwatched = "ended_by" in alert.evidence and not retracted
        event = Alerted(alert.id, alert.kind, alert.priority, alert.text, ended, late, unwatched, retracted)
        self._keep_dated(
            run, alert, lambda store: store.add_event(name, alert.stay, run, alert.t, key, event)
        )

    def note_response(self, response: Response) -> None:
        name, run, stay, t, command = (
            self._bed.name,
            response.run,
            response.stay,
            response.t,
            response.command,
        )
        if not response.ok or not isinstance(command, dict) or t is None:
            return
        event, key = Commanded(command, True, response.text), f"command {response.id}"
        self._keep_dated(run, response, lambda store: store.add_event(name, stay, run, t, key, event))
        label = command.get("label")
        if stay and command.get("type") in ("admit", "new_patient", "patient") and isinstance(label, str):
            self._keep(lambda store: store.set_label(name, stay, label or None))

    def note_own(self, event: Commanded, now: float) -> None:
        """For a command of which no unit gives a record."""
        name, stay = self._bed.name, self._bed.stay or ""
        self._keep(lambda store: store.add_own_event(name, stay, now, event))

    def _keep_dated(self, run: str, message: Summary | Alert | Response, change: Change) -> None:
        name, present_run = self._bed.name, self._bed.run if self._bed.clock.origin is not None else None
        date = message.time.timestamp() - (message.t or 0) if message.time else None
        sure = getattr(message, "clock_synced", None) is True

        def dated_change(store: Store) -> None:
            store.date_run(name, run, present_run, date, sure=sure)
            change(store)

        self._keep(dated_change)

    def _keep(self, change: Change) -> None:
        self._history.keep(self._bed.name, self._bed.stay, change)
