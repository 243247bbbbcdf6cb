"""Carries out the commands that staff give, and words the answers."""

from collections.abc import Collection, Iterable

import numpy as np

from edge.alerts import limits
from edge.alerts.arbiter import Arbiter, Measure
from edge.alerts.table import FLOW_KINDS
from edge.conditions import in_order
from edge.entries import Entry, Kind
from edge.errors import InputError
from edge.inference import tuning
from edge.inference.examinations import Examination, Request
from edge.inference.inputs import Held
from edge.messages import AlertKind, Event
from edge.pipeline import Pipeline, Snapshot
from edge.protocol import commands
from edge.protocol.unlikely import doubt_about
from edge.stay import MOVES, Presence, Stay
from hal.readings import Block

_LEVEL_KINDS: tuple[AlertKind, ...] = ("icp_high", "cpp_low")
_WAVE_KINDS: tuple[AlertKind, ...] = ("plateau_wave", "plateau_prolonged", "cuff_wanted", "cushing")
_SLACK_S = 30  # an alert is dated by whole windows, so it can seem this much older than an entry it rests on
_NEED_NO_PATIENT = (commands.Admit, commands.Acknowledge, commands.Silence, commands.Zero)
_DETAILS_CHANGED = "No longer judged so, as the patient's details were changed. Cleared"
_RAISED_AGAIN = "The same alert has been raised again since the power cut, and replaces this one"
_IN_STANDBY = "No longer watched, as the unit went to standby"


class Staff:
    """Serves one command, which is given at `t`. What it raises and clears is gathered in `events`."""

    def __init__(self, pipeline: Pipeline, t: float) -> None:
        self._pipeline, self._t, self._at = pipeline, t, pipeline.unit_now()
        self._state, self._alerting = pipeline.unit_state, pipeline.unit_alerting
        self._stay, self._patient = self._state.stay, self._state.patient
        # Every age is kept as it was at the end of the last window.
        self._since_window_s = round(t - self._at.t, 2)
        self.events: list[Event] = []

    @property
    def _arbiter(self) -> Arbiter:
        return self._alerting.arbiter

    def obey(self, command: commands.Command) -> str:
        """Gives the answer."""
        if not isinstance(command, _NEED_NO_PATIENT):
            self._stay.require_patient()
        answer, doubt = self._carry_out(command), doubt_about(command)
        return f"{answer} {doubt} Withdraw it if it was mistyped." if doubt else answer

    def _carry_out(self, command: commands.Command) -> str:
        match command:
            case commands.Admit():
                return self._admit(command)
            case commands.Discharge():
                return self._discharge()
            case commands.Standby():
                return self._standby()
            case commands.Resume():
                return self._resume()
            case commands.Acknowledge():
                self._pipeline.acknowledge(command.alert)
                return "Acknowledged. The alert stays active until its cause has gone."
            case commands.Silence():
                self._pipeline.silence(command.seconds)
                return f"Silenced for {command.seconds:g} s." if command.seconds else "The sound is on again."
            case commands.Zero():
                # The source applies it, so the samples that follow already show it.
                return ""
            case commands.Cuff():
                return self._cuff(command)
            case commands.Examine():
                return self._examine(command)
            case commands.Velocities():
                return self._velocities(command)
            case commands.Patient():
                return self._change_patient(command)
            case commands.Withdraw():
                return self._withdraw(command.entry)
            case commands.Calibrate():
                shift = self._patient.calibrate(command.icp_mmhg)
                self._enter(command, "calibration").calibration = self._patient.calibration
                return f"Calibrated by {shift:+z.0f} mmHg, to an ICP of {command.icp_mmhg:g}."
            case commands.Limits():
                self._stay.limits = limits.changed(self._stay.limits, command.alerts)
                self._alerting.load(self._state)
                self._judge_standing(_LEVEL_KINDS)
                return limits.describe(command.alerts, self._alerting.limits)
            case commands.Remind():
                self._stay.remind_s = 60 * command.minutes
                self._stay.put_off_reminder(self._since_window_s)
                every = f"A reminder comes {command.minutes:g} min from now, and after each examination."
                return every if command.minutes else "There will be no reminder."
            case commands.Mark():
                self._enter(command, "mark")
                return "Marked in the recording."
            case commands.Reference():
                self._enter(command, "reference")
                return f"Recorded a measured ICP of {command.icp_mmhg:g} mmHg. It changes no estimate."

    def _admit(self, command: commands.Admit) -> str:
        stay = Stay(mode=MOVES[self._stay.mode]["admit"], label=command.label, child=command.child)
        stay.conditions, stay.unwatched_s = in_order(command.conditions or []), self._since_window_s
        self.events += self._pipeline.unit_admit(stay)
        return "A new patient is admitted. No wave can be found until a baseline has been learned."

    def _discharge(self) -> str:
        self.events += self._arbiter.end_all(self._at, "Cleared by the discharge", "discharge")
        empty = Stay(number=self._stay.number, mode=MOVES[self._stay.mode]["discharge"])
        self._pipeline.unit_load(Snapshot(alerts=self._state.alerts, stay=empty))
        return "Discharged. The bed is empty."

    def _standby(self) -> str:
        self.events += self._arbiter.end_all(self._at, _IN_STANDBY, "standby")
        stay = self._stay
        stay.mode, stay.doubt, stay.presence = MOVES[stay.mode]["standby"], None, Presence()
        self._patient.exams.requests = []
        self._pipeline.unit_load(self._state, keep_samples=True)
        return "In standby: no estimates or alerts until resume."

    def _resume(self) -> str:
        stay, arbiter, was_away = self._stay, self._arbiter, self._stay.mode == "standby"
        if was_away:
            self._patient.interrupt()
            stay.unwatched_s = self._since_window_s
        stay.mode, stay.doubt = MOVES[stay.mode]["resume"], None
        stay.presence = Presence(seen=True, answered=True)
        self._patient.doubt_calibration(False)
        self._state.settle_mode()
        self._clear(["confirm_patient"], "Confirmed as the same patient")
        # An alert from before a power cut gives way to the one that has been raised for the same since.
        newest = {(watch.kind, watch.subject): watch for watch in arbiter.active()}
        doubled = [watch for watch in arbiter.active() if watch is not newest[watch.kind, watch.subject]]
        self.events += arbiter.end(doubled, self._at, _RAISED_AGAIN, "resume")
        # No probe will show again what an examination found.
        self._judge(self._alerting.standing_measures() if was_away and self._alerting.spot_checks else [])
        # A stay that was set aside may bring back a condition.
        self._withhold()
        return "Monitoring goes on, with the same patient."

    def _cuff(self, command: commands.Cuff) -> str:
        self.events += self._pipeline.feed([Block("cuff", np.array([self._t]), np.array([command.mean]))])
        # The status and the saved state must show it now, not once its window has closed.
        self._state.cuff = Held(command.mean, -self._since_window_s)
        self._enter(command, "cuff pressure").cuff_mmhg = command.mean
        self._judge_standing(["cpp_low"])
        given = f"{command.sys_mmhg:.0f}/{command.dia_mmhg:.0f}, " if command.sys_mmhg else ""
        valid_min = self._alerting.analysis.cuff_valid_s / 60
        return f"Cuff pressure {given}mean {command.mean:.0f} mmHg. It holds for {valid_min:.3g} min."

    def _examine(self, command: commands.Examine) -> str:
        self._stay.require_watched()
        probes, exams = self._alerting.probes, self._patient.exams
        if not probes:
            raise InputError("This unit has no probe. Type the velocities from a scanner instead.")
        if command.side is None and len(probes) == 1:
            raise InputError("This unit has one probe. Say which side it is on, left or right.")
        sides = [command.side] if command.side else probes
        begun = [request for request in exams.requests if request.has_begun or request.side not in sides]
        exams.requests = [*begun, *(Request(command.id, side, -self._since_window_s) for side in sides)]
        self._enter(command, "examination")
        self._expect_no_signal()
        where = f"the {command.side}" if command.side else "both sides"
        return f"Examining {where}. Hold a clear signal for 30 s."

    def _velocities(self, command: commands.Velocities) -> str:
        self._stay.require_watched()
        velocities = command.sys_cm_s, command.dia_cm_s, command.mean
        pressure = self._patient.pressure_now(self._state.cuff, self._alerting.analysis)
        exam = Examination(command.id, command.side, "typed", "degraded", velocities, pressure)
        exam.age_s = -self._since_window_s
        self._patient.exams.add(exam)
        self._enter(command, "examination")
        # A probe that is on goes on being watched.
        if not self._patient.is_heard:
            self._patient.exams.unfixed_s = tuning.FIXED_AFTER_S
            self._expect_no_signal()
        self._judge(self._alerting.after_exam([command.side], self._since_window_s))
        return self._alerting.exams[command.side].text

    def _expect_no_signal(self) -> None:
        self._clear(["signal_lost"], "An examination has taken over. Cleared", "examine")

    def _change_patient(self, command: commands.Patient) -> str:
        stay, was = self._stay, self._stay.profile
        stay.label = stay.label if command.label is None else command.label or None
        stay.child = stay.child if command.child is None else command.child
        stay.conditions = in_order(stay.conditions if command.conditions is None else command.conditions)
        self._alerting.load(self._state)
        self._withhold()
        if stay.profile != was:
            self._judge_again(_DETAILS_CHANGED, "patient")
        who = "A child, with a child's limits and rule" if stay.child else "An adult"
        return f"{'. '.join([who, *stay.profile.caveats])}. The stay goes on."

    def _withhold(self) -> None:
        """Drops all that rests on the pulse's shape, if a condition spoils that."""
        if self._stay.profile.withholding:
            self._patient.forget_course()
            self._clear([*_LEVEL_KINDS, *_WAVE_KINDS], _DETAILS_CHANGED, "patient")

    def _enter(self, command: commands.Command, kind: Kind) -> Entry:
        entry = Entry(command.id, kind, round(self._stay.age_s + self._since_window_s, 2))
        self._state.entries.add(entry)
        return entry

    def _withdraw(self, entry_id: str) -> str:
        entry, earlier, later = self._state.entries.take(entry_id)
        patient, answer = self._patient, f"The {entry.kind} is withdrawn."
        if entry.kind in ("mark", "reference"):
            return answer
        if entry.kind == "examination":
            patient.forget_exam(entry.id)
        elif entry.cuff_mmhg:
            patient.forget_cuff(entry.cuff_mmhg, round(self._stay.age_s - entry.at_s, 2))
            if not later and self._state.cuff.value == entry.cuff_mmhg:
                self._go_back_to_cuff(earlier)
        elif not later:
            patient.calibration = earlier.calibration if earlier else None
            patient.doubt_calibration(self._stay.doubt is not None)
        reason = f"The {entry.kind} that it rested on was withdrawn. Cleared"
        for watch in self._arbiter.active():
            began_s = self._stay.age_s - watch.duration_s
            if later is None or began_s < later.at_s:
                watch.peak = None
                if watch.kind in _LEVEL_KINDS and began_s >= entry.at_s - _SLACK_S:
                    self.events += self._arbiter.end([watch], self._at, reason, "withdraw")
        self._judge_again(reason, "withdraw")
        return answer

    def _go_back_to_cuff(self, earlier: Entry | None) -> None:
        # Its window may not have closed yet.
        self._pipeline.unit_windower.base.tracks["cuff"].forget()
        self._state.cuff = Held(earlier.cuff_mmhg, self._stay.age_s - earlier.at_s) if earlier else Held()
        if not earlier and self._state.pressure.source == "cuff":
            self._state.pressure.source = None

    def _judge_standing(self, kinds: Collection[AlertKind]) -> None:
        """With no probe on, no window will judge what an examination found."""
        if self._stay.is_watched and not self._patient.is_heard:
            self._judge([each for each in self._alerting.standing_measures() if each.kind in kinds])

    def _judge_again(self, reason: str, cause: str) -> None:
        if self._stay.is_watched:
            measures = self._alerting.standing_measures()
            ended = [measure.kind for measure in measures if measure.kind in FLOW_KINDS and not measure.held]
            self._clear(ended, reason, cause)
            self._judge(measures)

    def _judge(self, measures: Iterable[Measure]) -> None:
        self.events += self._alerting.judge(measures, self._at)

    def _clear(self, kinds: Iterable[AlertKind], reason: str, cause: str = "") -> None:
        watches = [watch for kind in kinds for watch in self._arbiter.active(kind)]
        self.events += self._arbiter.end(watches, self._at, reason, cause)
