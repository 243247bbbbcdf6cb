"""Passes what one bed's unit says to the history."""

import math
from collections.abc import Callable
from typing import Concatenate, ParamSpec

from edge.messages import Alert, Summary
from edge.protocol.reports import Response, Status
from edge.ward.beds.bed import Bed
from edge.ward.beds.sent_commands import Sent
from edge.ward.feed.translator import unnamed_stay
from edge.ward.history.rows import Alerted, Blinded, Commanded, Configured, Event, Examined, row_of
from edge.ward.history.store import Store
from edge.ward.history.write_queue import History
from edge.ward.views.display import limits_of, quality_of

_MOVED_S = 0.5  # a run's origin is stored anew once it has moved by this much
_REDATE_S = 300  # and this often, since the viewer's date may have been set
_RETRACTIONS = ("withdraw", "patient", "limits", "resume")

_Dated = Summary | Alert | Response | Status
_Arguments = ParamSpec("_Arguments")


class HistoryWriter:
    def __init__(self, bed: Bed, history: History) -> None:
        self._bed, self._history = bed, history
        self._identity: object = None
        self._configured = self._in_force()
        self._origin, self._dated_at = math.inf, -math.inf
        # A bed that is restored needs its small trend before its unit says anything.
        history.refresh(bed.name, bed.stay)

    def note_state(self, now: float) -> None:
        """Call it after each report. It writes only what has changed."""
        bed, status, stay, clock = self._bed, self._bed.known, self._bed.stay, self._bed.clock
        if (identity := (bed.run, stay, status.label, bed.replay)) != self._identity:
            self._identity, self._origin = identity, math.inf
            self._history.refresh(bed.name, stay)
            # A status that was only inferred may not know the label.
            if stay and (status.label or status.child is not None):
                self._write(Store.set_label, stay, status.label)
            if (t := status.new_patient_t) is not None and stay == unnamed_stay(status.run, t):
                self._write(Store.split_run, status.run, t)
        if status.state == "online" and (in_force := self._in_force()) != self._configured:
            self._configured = in_force
            if in_force:
                self._add_event(status, status.t or 0, f"configured {status.t}", in_force[1])
        if bed.run is None or clock.origin is None or clock.reported_at is None:
            return
        if abs(clock.origin - self._origin) > _MOVED_S or now - self._dated_at > _REDATE_S:
            self._origin, self._dated_at = clock.origin, now
            self._write(Store.hear_run, bed.run, clock.origin, clock.skew, replay=bed.replay)

    def note_summary(self, summary: Summary) -> None:
        stay, t = summary.stay or "", summary.t
        row = row_of(summary, quality_of(summary, self._bed.had if stay == self._bed.stay else ()))
        self._date_run(summary)
        self._write(Store.add_window, stay, str(summary.run), t, row)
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
        stay, command, key = response.stay, response.command, f"command {response.id}"
        if not response.ok or not isinstance(command, dict) or response.t is None or stay is None:
            return
        self._write(Store.drop_own_event, key)
        self._add_event(response, response.t, key, Commanded(command, True, response.text))
        label = command.get("label")
        if command.get("type") in ("admit", "new_patient", "patient") and isinstance(label, str):
            self._write(Store.set_label, stay, label or None)
        if response.joined:
            self._write(Store.join_stays, response.joined, stay)

    def note_own(self, sent: Sent) -> None:
        """A command that was given here, as it stands."""
        state, text = sent.answer(math.inf)
        event = Commanded(sent.fields, state == "done", text, unanswered=sent.answered is None)
        self._write(Store.set_own_event, sent.stay or "", sent.at, f"command {sent.id}", event)

    def _in_force(self) -> tuple[str, Configured] | None:
        status, stay = self._bed.known, self._bed.stay
        if not stay or not status.limits:
            return None
        return stay, Configured(limits_of(status.limits), bool(status.child), [*(status.conditions or ())])

    def _add_event(self, message: _Dated, t: float, key: str, event: Event) -> None:
        self._date_run(message)
        self._write(Store.add_event, message.stay or "", str(message.run), t, key, event)

    def _date_run(self, message: _Dated) -> None:
        present_run = self._bed.run if self._bed.clock.origin is not None else None
        date = message.time.timestamp() - (message.t or 0) if message.time else None
        sure = getattr(message, "clock_synced", None) is True
        self._write(Store.date_run, str(message.run), present_run, date, sure=sure)

    def _write(
        self,
        method: Callable[Concatenate[Store, str, _Arguments], None],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> None:
        """Queues a call of one of the store's methods for this bed."""
        name = self._bed.name
        self._history.keep(name, self._bed.stay, lambda store: method(store, name, *args, **kwargs))
