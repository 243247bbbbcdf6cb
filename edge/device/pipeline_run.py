"""One run of the pipeline: it numbers the messages, records the steps and obeys commands."""

from datetime import UTC, datetime

from msgspec import UNSET, json, structs

from edge.device.blinding import NOT_SAVED, blind_answer, blind_event, blind_status
from edge.device.command_gate import Rejected, let_through, remember
from edge.device.resume import LastRun
from edge.errors import InputError
from edge.interruption import SetAside, join
from edge.messages import Alert, Event
from edge.mqtt.connection import Received
from edge.protocol.commands import Admit, Discharge, Mark, Reference, Resume, Zero
from edge.protocol.reports import Finding, Response, Status
from edge.protocol.topics import topic
from edge.sensors.live_zero import LiveZero
from edge.stepper import Stepper
from edge.steps import AskAfterPowerCut, Obey, Setup, Step
from edge.storage.outbox_file import ANSWER, Letter
from edge.storage.recorder import Recorder
from edge.storage.recording.format import Header

_JOINED = (
    "The earlier stay goes on, with its label, limits and alerts. What was entered since the power cut "
    "is kept, and replaces what was there. Any cuff pressure or examination from before it must be repeated."
)
_ASKED_AGAIN = "Monitoring goes on. Now say whether this is the patient from before the power cut."


class PipelineRun:
    def __init__(
        self, offline: Status, setup: Setup, last_run: LastRun | None, zeroing: LiveZero | None = None
    ) -> None:
        """`offline` names the device, the run and the kind of source, and says if the unit is blinded."""
        self._blind = bool(offline.blind)
        setup = structs.replace(setup, stay_prefix=setup.stay_prefix or offline.run, blind=self._blind)
        if offline.source == "live":
            # An alert may outlive its run, so its id must be unlike those of every other run.
            setup = structs.replace(setup, alert_prefix=f"{offline.run}-")
        if last_run:
            setup = structs.replace(setup, resume=last_run.snapshot, downtime_s=last_run.downtime_s)
        self._offline, self._setup, self._stepper, self._zeroing = offline, setup, Stepper(setup), zeroing
        self.pipeline = self._stepper.pipeline
        self.stay = self._stepper.state.stay.id
        self.first_header = Header(
            device=offline.device, run=offline.run, stay=self.stay, chunk=0, t=0.0, setup=setup
        )
        self.recent = last_run.recent if last_run else {}
        self.set_aside = last_run.set_aside if last_run else None
        self.recorder: Recorder | None = None
        self.seq = 0
        self._letters: list[Letter] = []

    @property
    def summary_t(self) -> float:
        """The end of the last window. An empty bed has windows too, though it sends none."""
        return self.pipeline.unit_seam().t

    @property
    def alert_ids(self) -> list[str]:
        return [alert.id for alert in self.pipeline.active_alerts]

    def apply(self, step: Step) -> None:
        self._record(step, self._stepper.apply(step))
        self._ask()

    @property
    def _asked_about(self) -> SetAside | None:
        """A standby puts the question off, so that the `resume` which ends it is not taken for the answer."""
        return self.set_aside if self._stepper.state.stay.is_watched else None

    def _ask(self) -> None:
        if (aside := self._asked_about) and self._stepper.state.stay.doubt != "power_cut":
            self.apply(AskAfterPowerCut(aside.priority(self._blind)))

    def _record(self, step: Step, events: list[Event]) -> None:
        device, run, payloads = self._offline.device, self._offline.run, []
        for event in events:
            event = structs.replace(event, device=device, run=run, seq=self.seq + 1)
            shown = blind_event(event) if self._blind else event
            # A hidden alert takes no number, since a gap would tell of it.
            payloads.append(json.encode(event if shown else structs.replace(event, seq=UNSET)))
            self.seq += bool(shown)
            if isinstance(shown, Alert):
                self._letters.append(Letter(topic(device, "alert"), json.encode(shown), shown.id))
            elif shown:
                self._letters.append(Letter(topic(device, "summary"), json.encode(shown), None))
        stay, self.stay = self.stay, self._stepper.state.stay.id
        if self.recorder:
            self.recorder.add(_without_newcomer(step), payloads)
            if stay != self.stay and isinstance(step, Obey):
                self.recorder.cut(step.t, self._stepper.setup_from_here(), self.stay)

    def take_letters(self) -> list[Letter]:
        letters, self._letters = self._letters, []
        return letters

    def answer(self, received: Received, t: float) -> Response:
        """The answer to a command that was obeyed is the record of it, so it also joins the letters."""
        now = datetime.now(UTC)
        response = Response(
            device=self._offline.device, run=self._offline.run, time=now, id=None, ok=False, text=""
        )
        try:
            command = let_through(received, now, self.recent)
        except Rejected as no:
            return structs.replace(response, id=no.command_id, error=no.error, text=str(no), detail=no.detail)
        meant_for, command = command.stay, structs.replace(command, stay=UNSET)
        stay, step = self.stay, Obey(round(t, 5), command)
        try:
            if meant_for not in (UNSET, stay or ""):
                raise InputError("This bed's patient changed before the command came. Look again.")
            if isinstance(command, Resume) and (aside := self._asked_about):
                response.joined, text = [*aside.joined, stay or ""], self._take_up(aside, step)
            else:
                text = self._obey(step)
                text = _ASKED_AGAIN if isinstance(command, Resume) and self.set_aside else text
        except InputError as error:
            return structs.replace(response, id=command.id, error="refused", text=str(error))
        remember(command, now, self.recent)
        response = structs.replace(
            response, id=command.id, ok=True, text=text, command=command, t=step.t, stay=self.stay or stay
        )
        response = blind_answer(response) if self._blind else response
        letter = Letter(topic(response.device, "response"), json.encode(response), ANSWER)
        if self._offline.source == "live":
            letter.if_unsaved = json.encode(structs.replace(response, text=f"{response.text} {NOT_SAVED}"))
        self._letters.append(letter)
        return response

    def _take_up(self, aside: SetAside, resume: Obey) -> str:
        """Its recording goes on from the joined snapshot, with the `resume` as its first step."""
        calibration = self._stepper.state.patient.calibration
        self.pipeline.unit_load(state := join(aside.state, self._stepper.state))
        # A calibration is dropped where the old stay was in a wave, which a blinded unit must not tell.
        is_kept = self._blind or calibration in (None, state.patient.calibration)
        self.set_aside, self.stay = None, self._stepper.state.stay.id
        if self.recorder:
            self.recorder.cut(resume.t, self._stepper.setup_from_here(), self.stay)
        self._obey(resume)
        return _JOINED if is_kept else f"{_JOINED} The new calibration could not be kept: calibrate again."

    def _obey(self, step: Obey) -> str:
        command = step.command
        if isinstance(command, Mark) and command.text.isspace():
            raise InputError("A mark needs some words. Type what happened.")
        is_recording = self.recorder and not self.recorder.problem
        if isinstance(command, Mark) and not is_recording:
            raise InputError("This unit is not recording, so the mark would be lost.")
        events, text = self._stepper.obey(step)
        if isinstance(command, Reference) and not is_recording:
            text = f"This unit is not recording, so write down the measured ICP of {command.icp_mmhg:g} mmHg."
        if isinstance(command, Zero):
            if not self._zeroing:
                raise InputError("This unit plays a recording, so it has no line to zero.")
            text = self._zeroing.zero(command.role, step.t)
        self._record(step, events)
        if isinstance(command, Admit | Discharge):
            self.set_aside = None
        self._ask()
        return text

    def save_recording(self, t: float) -> None:
        """Hands the recorder's chunk to the disk, if it is due."""
        if self.recorder and self.recorder.is_due(t):
            self.recorder.cut(t, self._stepper.setup_from_here(), self.stay)

    @property
    def has_newcomer(self) -> bool:
        return self._stepper.state.stay.has_newcomer

    @property
    def sensor_faults(self) -> list[str]:
        """Any thread may read this."""
        return [*self._stepper.alerting.faults.causes.values()]

    def snapshot(self) -> bytes:
        return self._stepper.snapshot()

    def status(self, t: float) -> Status:
        state, alerting, since_s = self._stepper.state, self._stepper.alerting, max(t - self.summary_t, 0)
        stay, cuff, requests = state.stay, state.cuff, state.patient.exams.requests

        def age(at_window_s: float) -> float:
            return max(round(at_window_s + since_s, 2), 0)

        status = structs.replace(
            self._offline,
            time=datetime.now(UTC),
            state="online",
            reason=None,
            t=round(t, 2),
            alerts=self._stepper.active_alerts,
            acknowledged=sorted(self.pipeline.acknowledged),
            pending=alerting.arbiter.pending,
            silenced_s=self.pipeline.silenced_s,
            sounding=self.pipeline.sounding,
            new_patient_t=self._stepper.new_patient_t,
            stay=stay.id,
            mode=stay.mode,
            label=stay.label,
            child=stay.child,
            stay_s=round(stay.age_s + since_s, 2) if stay.id else None,
            limits=alerting.limits,
            cuff_mean=cuff.value,
            cuff_age_s=None if cuff.value is None else round(cuff.age_s + since_s, 2),
            cuff_valid_s=self._setup.settings.analysis.cuff_valid_s,
            roles=list(self._setup.rates_hz),
            zeroable=self._zeroing.roles if self._zeroing else [],
            explained=alerting.arbiter.explained,
            conditions=stay.conditions,
            spot_checks=alerting.spot_checks,
            probe_side=alerting.probe_side,
            examining={request.side: request.remaining_s for request in requests},
            exams={
                side: structs.replace(exam, age_s=age(exam.age_s)) for side, exam in alerting.exams.items()
            },
            findings={
                look.place: Finding(look.flow, age(look.age_s)) for look in alerting.looks if look.flow
            },
            remind_s=stay.remind_s or None,
            exam_due_s=None if stay.exam_due_s is None else round(stay.exam_due_s - since_s, 2),
            interrupted=self.set_aside.report if self.set_aside else None,
        )
        return blind_status(status) if self._blind else status


def _without_newcomer(step: Step) -> Step:
    """An admission is the last step of the stay that it ends, which must not name the next patient."""
    if isinstance(step, Obey) and isinstance(step.command, Admit):
        return Obey(step.t, structs.replace(step.command, label=None, child=False, conditions=UNSET))
    return step
