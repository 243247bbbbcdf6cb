"""Passes what one bed's unit says to the history."""

import math

from edge.messages import Alert, Summary
from edge.protocol.reports import Response, Status
from edge.ward.beds.bed import Bed
from edge.ward.beds.ledger import Sent
from edge.ward.beds.run_clock import RunClock
from edge.ward.feed.translator import unnamed_stay
from edge.ward.history.keeper import Change, History
from edge.ward.history.rows import Alerted, Blinded, Commanded, Configured, Event, Examined, row_of
from edge.ward.history.store import Store
from edge.ward.views.wording import limits_of, quality_of

_MOVED_S = 0.5
# The viewer's date may have been set since.
_REDATE_S = 300
_RETRACTIONS = ("withdraw", "patient", "limits", "resume")

_Dated = Summary | Alert | Response | Status


class HistoryWriter:
    def __init__(self, bed: Bed, history: History) -> None:
        self._bed, self._history = bed, history
        self._told: object = None
        self._configured = self._in_force()
        self._origin, self._dated_at = math.inf, -math.inf
        # A bed that is restored needs its glance before its unit says anything.
        self._keep(lambda _: None)

    def note_state(self, now: float) -> None:
        """Call it after each report. It writes only what has changed."""
        bed, status, name = self._bed, self._bed.status, self._bed.name
        run, stay, replay = bed.run, bed.stay, bed.replay
        if (told := (run, stay, status and status.label, replay)) != self._told:
            self._told, self._origin = told, math.inf
            self._keep(lambda _: None)
            # A status that was only inferred may not know the label.
            if status and stay and (status.label or status.child is not None):
                self._keep(lambda store: store.set_label(name, stay, status.label))
            if status and (t := status.new_patient_t) is not None and stay == unnamed_stay(status.run, t):
                self._keep(lambda store: store.split_run(name, status.run, t))
        if status and status.state == "online" and (in_force := self._in_force()) != self._configured:
            self._configured = in_force
            if in_force:
                self._add_event(status, status.t or 0, f"configured {status.t}", in_force[1])
        clock = RunClock(bed.clock.origin, bed.clock.skew)
        if run is None or clock.origin is None or bed.clock.reported_at is None:
            return
        if abs(clock.origin - self._origin) > _MOVED_S or now - self._dated_at > _REDATE_S:
            self._origin, self._dated_at = clock.origin, now
            self._keep(lambda store: store.hear_run(name, run, clock, replay=replay))

    def note_summary(self, summary: Summary) -> None:
        name, stay, run, t = self._bed.name, summary.stay or "", str(summary.run), summary.t
        row = row_of(summary, quality_of(summary, self._bed.had if stay == self._bed.stay else ()))
        self._keep_dated(summary, lambda store: store.add_window(name, stay, run, t, row))
        if "blind" in summary.flags:
            self._add_event(summary, t, "blinded", Blinded())
        if exam := summary.exam:
            self._add_event(summary, t - exam.age_s, f"exam {exam.id} {exam.side}", Examined(exam))

    def note_alert(self, alert: Alert, *, late: bool) -> None:
        ended, retracted = alert.state == "cleared", alert.evidence.get("ended_by") in _RETRACTIONS
        unwatched = "ended_by" in alert.evidence and not retracted
        event = Alerted(alert.id, alert.kind, alert.priority, alert.text, ended, late, unwatched, retracted)
        self._add_event(alert, alert.t, f"alert {alert.seq}", event)

    def note_response(self, response: Response) -> None:
        """A unit's own record of a command takes the place of the viewer's."""
        name, stay, command, key = self._bed.name, response.stay, response.command, f"command {response.id}"
        if not response.ok or not isinstance(command, dict) or response.t is None or stay is None:
            return
        self._keep(lambda store: store.drop_own_event(name, key))
        self._add_event(response, response.t, key, Commanded(command, True, response.text))
        label = command.get("label")
        if command.get("type") in ("admit", "new_patient", "patient") and isinstance(label, str):
            self._keep(lambda store: store.set_label(name, stay, label or None))
        if joined := response.joined:
            self._keep(lambda store: store.join_stays(name, joined, stay))

    def note_own(self, sent: Sent) -> None:
        """A command that was given here, as it stands."""
        name, stay, at, (state, text) = self._bed.name, sent.stay or "", sent.at, sent.answer(math.inf)
        event = Commanded(sent.fields, state == "done", text, unanswered=sent.answered is None)
        self._keep(lambda store: store.set_own_event(name, stay, at, f"command {sent.id}", event))

    def _in_force(self) -> tuple[str, Configured] | None:
        status, stay = self._bed.status, self._bed.stay
        if not status or not stay or not status.limits:
            return None
        return stay, Configured(limits_of(status.limits), bool(status.child), [*(status.conditions or ())])

    def _add_event(self, message: _Dated, t: float, key: str, event: Event) -> None:
        name, stay, run = self._bed.name, message.stay or "", str(message.run)
        self._keep_dated(message, lambda store: store.add_event(name, stay, run, t, key, event))

    def _keep_dated(self, message: _Dated, change: Change) -> None:
        name, present_run = self._bed.name, self._bed.run if self._bed.clock.origin is not None else None
        date = message.time.timestamp() - (message.t or 0) if message.time else None
        sure = getattr(message, "clock_synced", None) is True

        def dated_change(store: Store) -> None:
            store.date_run(name, str(message.run), present_run, date, sure=sure)
            change(store)

        self._keep(dated_change)

    def _keep(self, change: Change) -> None:
        self._history.keep(self._bed.name, self._bed.stay, change)
