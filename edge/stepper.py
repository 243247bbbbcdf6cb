"""Applies steps to a pipeline. The bedside and the reading of its recordings share this code."""

import contextlib
from datetime import timedelta
from typing import TypeVar

from msgspec import json, structs

from edge.errors import InputError
from edge.files.model_file import decode_model
from edge.messages import Alert, Event, Message, Summary
from edge.pipeline import OnWindow, Pipeline
from edge.protocol import commands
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
        )
        self.bedside = self.pipeline.unit_bedside
        self.bedside.is_starting = setup.is_live and not setup.seam

    @property
    def active_alerts(self) -> list[Alert]:
        return [*map(self._redated, self.pipeline.active_alerts)]

    def snapshot(self) -> bytes:
        state = self.bedside.state
        watches = [structs.replace(w, alert=w.alert and self._redated(w.alert)) for w in state.alerts.watches]
        return json.encode(structs.replace(state, alerts=structs.replace(state.alerts, watches=watches)))

    def setup_from_here(self) -> Setup:
        return structs.replace(
            self._setup,
            resume=self.snapshot(),
            downtime_s=0.0,
            clock=self.clock,
            seam=self.pipeline.unit_seam(),
        )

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
                events += self.bedside.ask_after_power_cut(step.priority, self.pipeline.unit_now())
            case Finish():
                events = self.pipeline.finish()
        return self._finished(events)

    def obey(self, step: Obey) -> tuple[list[Event], str]:
        """Also says what was done. Raises InputError, and changes nothing, if the command is refused."""
        match command := step.command:
            case commands.Admit() | commands.Standby() | commands.Resume() | commands.Discharge():
                return self._move(step.t, command)
            case commands.Acknowledge():
                self.pipeline.acknowledge(command.alert)
                return [], "Acknowledged. The alert stays active until its cause has gone."
            case commands.Silence():
                self.pipeline.silence(command.seconds)
                return (
                    [],
                    f"Silenced for {command.seconds:g} s." if command.seconds else "The sound is on again.",
                )
            case commands.Zero():
                # The source applies it, so the samples that follow already show it.
                return [], ""
        events, text = Staff(self.pipeline, step.t).obey(command)
        return self._finished(events), text

    def _move(
        self, t: float, command: commands.Admit | commands.Standby | commands.Resume | commands.Discharge
    ) -> tuple[list[Event], str]:
        begins = isinstance(command, commands.Admit) or not self.bedside.stay.is_watched
        match command:
            case commands.Admit():
                events = self.pipeline.unit_move("admit")
                Staff(self.pipeline, t).describe(command.label, command.child, command.conditions or [])
                self.new_patient_t = t
                text = "A new patient is admitted. No wave can be found until a baseline has been learned."
            case commands.Standby():
                events, text = (
                    self.pipeline.unit_move("standby"),
                    "In standby: no estimates or alerts until resume.",
                )
            case commands.Resume():
                events, text = self.pipeline.unit_move("resume"), "Monitoring goes on, with the same patient."
                # A stay that was set aside may bring back a condition.
                events += Staff(self.pipeline, t).withhold()
            case commands.Discharge():
                events, text = self.pipeline.unit_move("discharge"), "Discharged. The bed is empty."
        if begins and self.bedside.stay.is_watched:
            self.bedside.stay.unwatched_s = round(t - self.pipeline.unit_now().t, 2)
        return self._finished(events), text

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
