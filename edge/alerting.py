"""Gathers each window's measures under the limits of the stay, and has the arbiter judge them."""

from collections.abc import Collection, Iterable

from msgspec import structs

from edge.alerts import limits
from edge.alerts.arbiter import Arbiter, Measure
from edge.alerts.measures import estimate_evidence, exam_measures, flow_measures, patient_measures
from edge.alerts.table import CHILD_LIMITS
from edge.alerts.technical import FaultTracker, pressure_measure, question_measure, signal_measure
from edge.inference import tuning
from edge.inference.flow import ALERTING, CRITICAL, Look
from edge.inference.inputs import Held
from edge.inference.patient import Inferred
from edge.messages import Alert, Exam, Place, Priority, SideName, Summary
from edge.methods.interface import at_head
from edge.methods.learned.detector import Detector
from edge.settings import Settings
from edge.signals.timebase import WINDOW_S
from edge.signals.windowing import RawWindow
from edge.snapshot import Snapshot
from hal.readings import Role

_SIDES: tuple[SideName, ...] = ("left", "right")


class Alerting:
    def __init__(
        self, settings: Settings, detector: Detector, prefix: str, roles: Collection[Role], blind: bool
    ) -> None:
        self._unit_limits, self.analysis = settings.alerts, settings.analysis
        self._detector, self._prefix, self._blind = detector, prefix, blind
        self.probes = [side for side in _SIDES if f"fv_{side}" in roles]
        self._has_sensor = bool(self.probes) or "abp" in roles
        self.faults = FaultTracker()

    def load(self, state: Snapshot) -> None:
        """Call it again whenever the stay's limits change, or whether the patient is a child."""
        self._state, self._stay, self._patient = state, state.stay, state.patient
        by_age = CHILD_LIMITS if self._stay.child else {}
        rules = limits.configured_rules(by_age, self._unit_limits, self._stay.limits)
        self._trusts_level = rules["icp_high"].is_trusted
        self.limits = limits.in_force(rules)
        self.arbiter = Arbiter(rules, self._prefix, state.alerts, self._blind)

    @property
    def spot_checks(self) -> bool:
        return self._patient.exams.are_spot_checks or not self._has_sensor

    @property
    def probe_side(self) -> Place | None:
        return self._patient.place_of(self.probes[0]) if len(self.probes) == 1 else None

    @property
    def looks(self) -> list[Look]:
        return self._patient.looks(self._stay.profile, self.analysis)

    @property
    def exams(self) -> dict[SideName, Exam]:
        patient, profile = self._patient, self._stay.profile
        return {exam.side: patient.result(exam, profile, self.analysis) for exam in patient.exams.latest}

    def judge_window(self, window: RawWindow, summary: Summary, inferred: Inferred | None) -> list[Alert]:
        """`inferred` is None while no one is watched."""
        failed = [watch.subject for watch in self._state.alerts.watches if watch.kind == "sensor_fault"]
        faults = self.faults.measures(window.faults, failed, summary.flags)
        alerts = []
        if inferred:
            faded = self._faded(inferred.looks)
            alerts += self._judge(self._patient_measures(summary, inferred, faded), summary)
            if any(alert.kind == "plateau_wave" and "ended_by" in alert.evidence for alert in alerts):
                long = self.arbiter.active("plateau_prolonged")
                alerts += [self.arbiter.end_by_limits(watch, summary, {}) for watch in long]
            later = [*self._prolonged(summary), *self._technical(window, summary, bool(faded)), *faults]
            alerts += self._judge(later, summary)
            self._state.alerts.sound_what_still_holds(pulse=not self._stay.presence.absent_s)
        return alerts + self.judge([question_measure(self._stay.doubt)], summary)

    def judge(self, measures: Iterable[Measure], at: Summary) -> list[Alert]:
        alerts = self._judge(measures, at)
        self.arbiter.explain()
        return alerts

    def _judge(self, measures: Iterable[Measure], at: Summary) -> list[Alert]:
        return [alert for measure in measures if (alert := self.arbiter.judge(measure, at))]

    def ask_after_power_cut(self, priority: Priority | None, at: Summary) -> list[Alert]:
        self._stay.doubt = "power_cut"
        question = structs.replace(question_measure(self._stay.doubt), priority=priority, at_once=True)
        return self.judge([question], at)

    def after_exam(self, sides: Collection[SideName], since_window_s: float = 0) -> list[Measure]:
        """`since_window_s` is how long after the last window it ended."""
        sick = [look.place for look in self.looks if look.flow in ALERTING]
        # A look at the good side does not put off the next at the bad one, unless that would unblind.
        if self._blind or not sick or set(sick) & set(sides):
            self._stay.put_off_reminder(since_window_s)
        if any(self.exams[side].change == "worse" for side in sides):
            for watch in self.arbiter.active("flow_poor"):
                watch.acknowledged = False
        return [*self.standing_measures(), self._reminder()]

    def standing_measures(self) -> list[Measure]:
        """What stands after an examination, which is judged at once."""
        patient, analysis, looks = self._patient, self.analysis, self.looks
        measures = self._flow_measures(looks, self._faded(looks), at_once=True)
        # With a baseline or a calibration, the running estimate knows more than one look does.
        if self.spot_checks and not (patient.reference.usual or patient.calibration):
            pressure = patient.pressure_now(self._state.cuff, analysis)
            pressure = pressure and at_head(pressure, analysis)
            measures += exam_measures([*self.exams.values()], pressure, self._trusts_level)
        return measures

    def _reminder(self) -> Measure:
        due_s = self._stay.exam_due_s
        return Measure("exam_due", due_s is not None and due_s <= 0)

    def _patient_measures(self, summary: Summary, inferred: Inferred, faded: list[Look]) -> Iterable[Measure]:
        flows = self._flow_measures(inferred.looks, faded, at_once=False)
        measures = [
            *(flows if inferred.flows else ()),
            *patient_measures(summary, inferred, self._detector, is_trusted=self._trusts_level),
            *(self.after_exam(inferred.examined) if inferred.examined else ()),
        ]
        return {measure.kind: measure for measure in measures}.values()

    def _flow_measures(self, looks: list[Look], faded: list[Look], *, at_once: bool) -> list[Measure]:
        """The active alerts' texts follow them, whether or not they are then judged."""
        measures = [*flow_measures(looks, faded, at_once=at_once)]
        for measure in measures:
            self.arbiter.restate(measure)
        return measures

    def _faded(self, looks: list[Look]) -> list[Look]:
        """Those of critical flow at a fixed probe that has lost the pulse since."""
        fixed = [] if self.spot_checks else [self.probe_side] if self.probe_side else self.probes
        heard = self._patient.inputs.probes
        return [
            look
            for look in looks
            if look.flow in CRITICAL
            and look.place in fixed
            and look.age_s >= tuning.FADED_S
            and heard.get(look.place, Held()).within(tuning.FADED_S - WINDOW_S) is None
        ]

    def _prolonged(self, summary: Summary) -> list[Measure]:
        """Only time in which the wave was seen counts, and only a window that shows it can raise this."""
        wave = next(iter(self.arbiter.active("plateau_wave")), None)
        if wave and (wave.paused_s or wave.pressing_s):
            return []
        seen_s = wave.duration_s - wave.unseen_s if wave else 0
        detail = f"{seen_s / 60:.0f} min so far"
        return [Measure("plateau_prolonged", seen_s, detail, estimate_evidence(summary))]

    def _technical(self, window: RawWindow, summary: Summary, has_faded: bool) -> list[Measure]:
        raised = bool(self.arbiter.active("pressure_lost"))
        why = "" if self._patient.placement.departed_from is None else "it came back with quite another pulse"
        pressure = pressure_measure(self._state.pressure, summary, new_cuff=bool(window.cuff), raised=raised)
        signals = [signal_measure(summary, has_faded=has_faded), pressure]
        return [
            *(each for each in signals if each and not (each.value and "cut_short" in summary.flags)),
            Measure("confirm_side", self.probe_side == "unnamed", why),
            self._reminder(),
        ]
