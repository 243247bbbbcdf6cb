"""Applies steps to a pipeline. The bedside and the reading of its recordings share this code."""

import contextlib
from datetime import timedelta
from typing import TypeVar

from msgspec import json, structs

from edge.errors import InputError
from edge.files.model_file import decode_model
from edge.messages import Alert, Event, Message, Summary
from edge.pipeline import OnWindow, Pipeline, Snapshot
from edge.protocol.commands import Admit
from edge.staff import Staff
from edge.steps import Advance, AskAfterPowerCut, Feed, Finish, Obey, SetClock, Setup, Step, decode_snapshot

_Message = TypeVar("_Message", bound=Message)


class Stepper:
    def __init__(self, setup: Setup, on_window: OnWindow | None = None) -> None:
        self.clock, self._setup = setup.clock, setup
        self.new_patient_t: float | None = None
        self.pipeline = Pipeline(
            setup.rates_hz,
            setup.settings,
            start=setup.start,
            resume=decode_snapshot(setup.resume) if setup.resume else None,
            downtime_s=setup.downtime_s,
            alert_prefix=setup.alert_prefix,
            model=decode_model(setup.model, "The recording's model") if setup.model else None,
            on_window=on_window,
            unit_stay_prefix=setup.stay_prefix,
            unit_seam=setup.seam,
            unit_blind=setup.blind,
            unit_is_starting=setup.is_live and not setup.seam,
        )
        self.alerting = self.pipeline.unit_alerting

    @property
    def state(self) -> Snapshot:
        return self.pipeline.unit_state

    @property
    def active_alerts(self) -> list[Alert]:
        return [*map(self._redated, self.pipeline.active_alerts)]

    def snapshot(self) -> bytes:
        state = self.state
        watches = [structs.replace(w, alert=w.alert and self._redated(w.alert)) for w in state.alerts.watches]
        return json.encode(structs.replace(state, alerts=structs.replace(state.alerts, watches=watches)))

    def setup_from_here(self) -> Setup:
        resume, seam = self.snapshot(), self.pipeline.unit_seam()
        return structs.replace(self._setup, resume=resume, downtime_s=0.0, clock=self.clock, seam=seam)

    def apply(self, step: Step) -> list[Event]:
        events: list[Event] = []
        match step:
            case Feed():
                events = self.pipeline.feed(step.readings)
            case Advance():
                events = self.pipeline.advance(step.t)
            case Obey():
                # Where part of a recording is missing, so may be the alert that a command names.
                with contextlib.suppress(InputError):
                    return self.obey(step)[0]
            case SetClock():
                self.clock = step
            case AskAfterPowerCut():
                events += self.alerting.ask_after_power_cut(step.priority, self.pipeline.unit_now())
            case Finish():
                events = self.pipeline.finish()
        return self._finished(events)

    def obey(self, step: Obey) -> tuple[list[Event], str]:
        """Also says what was done. Raises InputError, and changes nothing, if the command is refused."""
        staff = Staff(self.pipeline, step.t)
        answer = staff.obey(step.command)
        if isinstance(step.command, Admit):
            self.new_patient_t = step.t
        return self._finished(staff.events), answer

    def _finished(self, events: list[Event]) -> list[Event]:
        for event in events:
            if isinstance(event, Summary):
                event.flags += self._setup.flags
        return [self._dated(event) for event in events]

    def _redated(self, alert: Alert) -> Alert:
        """The clock may have been set since the run began. An earlier run's alert keeps the time it has."""
        return self._dated(alert) if alert.id.startswith(self._setup.alert_prefix) else alert

    def _dated(self, message: _Message) -> _Message:
        if self.clock is None:
            return message
        time = self.clock.start + timedelta(seconds=message.t)
        return structs.replace(message, time=time, clock_synced=self.clock.synced)
