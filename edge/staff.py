"""Carries out the commands by which staff say what they know of the patient, and take it back."""

from collections.abc import Collection, Iterable

import numpy as np
from msgspec import structs

from edge.alerts import limits
from edge.alerts.flow import FLOW_KINDS
from edge.conditions import CONDITIONS
from edge.entries import Entry, Kind
from edge.errors import InputError
from edge.inference import tuning
from edge.inference.estimate import Calibration
from edge.inference.examinations import Examination, Request
from edge.inference.inputs import Held
from edge.messages import AlertKind, Condition, Event
from edge.pipeline import Pipeline
from edge.protocol import commands
from edge.protocol.unlikely import doubt_about
from hal.readings import Block

_LEVEL_KINDS: tuple[AlertKind, ...] = ("icp_high", "cpp_low")
_SHAPE_KINDS: tuple[AlertKind, ...] = (
    *_LEVEL_KINDS,
    "plateau_wave",
    "plateau_prolonged",
    "cuff_wanted",
    "cushing",
)
# An alert is dated by whole windows, so one that rests on an entry can seem this much older than it.
_SLACK_S = 30
_DETAILS_CHANGED = "No longer judged so, as the patient's details were changed. Cleared"

# What a command gave, and what was done in words.
Done = tuple[list[Event], str]


class Staff:
    """Serves one command, which is given at `t`."""

    def __init__(self, pipeline: Pipeline, t: float) -> None:
        self._pipeline, self._t, self._at, bedside = pipeline, t, pipeline.unit_now(), pipeline.unit_bedside
        self._state, self._alerting, self._analysis = bedside.state, bedside.alerting, bedside.analysis
        self._stay, self._patient = self._state.stay, self._state.patient
        # Ages are kept as at the end of the last window, which was this long ago.
        self._lead_s = round(t - self._at.t, 2)

    def obey(self, command: commands.Command) -> Done:
        self._stay.require_patient()
        events: list[Event] = []
        match command:
            case commands.Cuff():
                events, text = self._cuff(command)
            case commands.Examine():
                events, text = self._examine(command)
            case commands.Velocities():
                events, text = self._velocities(command)
            case commands.Patient():
                events, text = self._change_patient(command)
            case commands.Withdraw():
                events, text = self._withdraw(command.entry)
            case commands.Calibrate():
                shift = self._patient.calibrate(command.icp_mmhg)
                self._enter(command, "calibration", calibration=self._patient.calibration)
                text = f"Calibrated by {shift:+z.0f} mmHg, to an ICP of {command.icp_mmhg:g}."
            case commands.Limits():
                self._stay.limits = limits.changed(self._stay.limits, command.alerts)
                self._alerting.take_up(self._state)
                events = self._judge_standing(_LEVEL_KINDS)
                text = limits.describe(command.alerts, self._alerting.limits)
            case commands.Remind():
                self._stay.remind_s = 60 * command.minutes
                self._stay.put_off_reminder(self._lead_s)
                every = f"A reminder comes {command.minutes:g} min from now, and after each examination."
                text = every if command.minutes else "There will be no reminder."
            case commands.Mark():
                self._enter(command, "mark")
                text = "Marked in the recording."
            case commands.Reference():
                self._enter(command, "reference")
                text = f"Recorded a measured ICP of {command.icp_mmhg:g} mmHg. It changes no estimate."
        doubt = doubt_about(command)
        return events, f"{text} {doubt} Withdraw it if it was mistyped." if doubt else text

    def describe(self, label: str | None, child: bool, conditions: Collection[Condition]) -> None:
        self._stay.label, self._stay.child = label, child
        self._stay.conditions = [condition for condition in CONDITIONS if condition in conditions]
        self._alerting.take_up(self._state)

    def _enter(
        self,
        command: commands.Command,
        kind: Kind,
        cuff_mmhg: float | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        at_s = round(self._stay.age_s + self._lead_s, 2)
        self._state.entries.add(Entry(command.id, kind, at_s, cuff_mmhg, calibration))

    def _cuff(self, command: commands.Cuff) -> Done:
        events = self._pipeline.feed([Block("cuff", np.array([self._t]), np.array([command.mean]))])
        # The status and the saved state must show it now, not once its window has closed.
        self._state.cuff = Held(command.mean, -self._lead_s)
        self._enter(command, "cuff pressure", command.mean)
        events += self._judge_standing(["cpp_low"])
        given = f"{command.sys_mmhg:.0f}/{command.dia_mmhg:.0f}, " if command.sys_mmhg else ""
        valid_min = self._analysis.cuff_valid_s / 60
        return events, f"Cuff pressure {given}mean {command.mean:.0f} mmHg. It holds for {valid_min:.3g} min."

    def _judge_standing(self, kinds: Collection[AlertKind]) -> list[Event]:
        """With no probe on, no window will judge what an examination found."""
        if not self._stay.is_watched or self._patient.is_heard:
            return []
        standing = self._alerting.standing_measures()
        return [*self._alerting.judge([each for each in standing if each.kind in kinds], self._at)]

    def _examine(self, command: commands.Examine) -> Done:
        self._stay.require_watched()
        probes, exams = self._alerting.probes, self._patient.exams
        if not probes:
            raise InputError("This unit has no probe. Type the velocities from a scanner instead.")
        if command.side is None and len(probes) == 1:
            raise InputError("This unit has one probe. Say which side it is on, left or right.")
        sides = [command.side] if command.side else probes
        begun = [request for request in exams.requests if request.has_begun or request.side not in sides]
        exams.requests = [*begun, *(Request(command.id, side, -self._lead_s) for side in sides)]
        self._enter(command, "examination")
        where = f"the {command.side}" if command.side else "both sides"
        return self._expect_no_signal(), f"Examining {where}. Hold a clear signal for 30 s."

    def _velocities(self, command: commands.Velocities) -> Done:
        self._stay.require_watched()
        velocities = command.sys_cm_s, command.dia_cm_s, command.mean
        pressure = self._patient.pressure_now(self._state.cuff, self._analysis)
        exam = Examination(
            command.id, command.side, "typed", "degraded", velocities, pressure, age_s=-self._lead_s
        )
        self._patient.exams.add(exam)
        self._enter(command, "examination")
        events: list[Event] = []
        # A probe that is on goes on being watched.
        if not self._patient.is_heard:
            self._patient.exams.unfixed_s, events = tuning.FIXED_AFTER_S, self._expect_no_signal()
        events += self._alerting.judge(self._alerting.after_exam([command.side], self._lead_s), self._at)
        return events, self._alerting.exams[command.side].text

    def _expect_no_signal(self) -> list[Event]:
        return self._clear(["signal_lost"], "An examination has taken over. Cleared", "examine")

    def _change_patient(self, command: commands.Patient) -> Done:
        stay, was = self._stay, self._stay.profile
        self.describe(
            stay.label if command.label is None else command.label or None,
            stay.child if command.child is None else command.child,
            stay.conditions if command.conditions is None else command.conditions,
        )
        events = self.withhold()
        if stay.profile != was:
            events += self._judge_again(_DETAILS_CHANGED, "patient")
        who = "A child, with a child's limits and rule" if stay.child else "An adult"
        return events, f"{'. '.join([who, *stay.profile.caveats])}. The stay goes on."

    def withhold(self) -> list[Event]:
        """Drops all that rests on the pulse's shape, if a condition spoils that."""
        if not self._stay.profile.withholding:
            return []
        self._patient.forget_course()
        return self._clear(_SHAPE_KINDS, _DETAILS_CHANGED, "patient")

    def _withdraw(self, entry_id: str) -> Done:
        entry, earlier, later = self._state.entries.take(entry_id)
        patient, text = self._patient, f"The {entry.kind} is withdrawn."
        if entry.kind in ("mark", "reference"):
            return [], text
        if entry.kind == "examination":
            patient.forget_exam(entry.id)
        elif entry.cuff_mmhg:
            patient.forget_cuff(entry.cuff_mmhg, round(self._stay.age_s - entry.at_s, 2))
            if not later and self._state.cuff.value == entry.cuff_mmhg:
                self._go_back_to_cuff(earlier)
        elif not later:
            before = earlier.calibration if earlier else None
            patient.calibration = before and structs.replace(before, is_doubted=self._stay.doubt is not None)
        resting = []
        for watch in self._alerting.arbiter.active():
            began_s = self._stay.age_s - watch.duration_s
            if later is None or began_s < later.at_s:
                watch.peak = None
                resting += [watch.kind] * (watch.kind in _LEVEL_KINDS and began_s >= entry.at_s - _SLACK_S)
        reason = f"The {entry.kind} that it rested on was withdrawn. Cleared"
        return [*self._clear(resting, reason, "withdraw"), *self._judge_again(reason, "withdraw")], text

    def _go_back_to_cuff(self, earlier: Entry | None) -> None:
        self._pipeline.unit_drop_cuffs()
        self._state.cuff = Held(earlier.cuff_mmhg, self._stay.age_s - earlier.at_s) if earlier else Held()
        if not earlier and self._state.pressure.source == "cuff":
            self._state.pressure.source = None

    def _judge_again(self, reason: str, cause: str) -> list[Event]:
        if not self._stay.is_watched:
            return []
        measures = self._alerting.standing_measures()
        ended = [measure.kind for measure in measures if measure.kind in FLOW_KINDS and not measure.held]
        return [*self._clear(ended, reason, cause), *self._alerting.judge(measures, self._at)]

    def _clear(self, kinds: Iterable[AlertKind], reason: str, cause: str) -> list[Event]:
        arbiter = self._alerting.arbiter
        watches = [watch for kind in kinds for watch in arbiter.active(kind)]
        return [arbiter.clear(watch, self._at, reason, {"ended_by": cause}) for watch in watches]
