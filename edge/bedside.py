"""What the unit makes of each window and each move, given the stay that it is in."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

from msgspec import structs

from edge.alerts import limits
from edge.alerts.arbiter import Arbiter, ArbiterState, Measure
from edge.alerts.measures import estimate_evidence, patient_measures
from edge.alerts.table import configured_rules
from edge.alerts.technical import (
    FaultTracker,
    pressure_measure,
    question_measure,
    signal_measure,
)
from edge.inference.inputs import Held
from edge.inference.patient import Measured
from edge.messages import Alert, Mode, Summary
from edge.methods.learned.detector import SHIPPED, Detector
from edge.methods.trained import TrainedModel
from edge.settings import Settings
from edge.signals.features import FeatureExtractor, Features
from edge.signals.inputs import RawWindow
from edge.signals.timebase import WINDOW_S
from edge.snapshot import Snapshot
from edge.stay import ABSENCE_S, Move, Presence, Stay
from edge.summariser import Summariser, clean_share, with_inferred

_REASONS: dict[Move, str] = {
    "admit": "Cleared for a new patient",
    "discharge": "Cleared by the discharge",
    "standby": "No longer watched, as the unit went to standby",
}

_Clock = Callable[[float], datetime | None]


class Bedside:
    def __init__(
        self,
        state: Snapshot,
        settings: Settings,
        model: TrainedModel | Detector | None,
        alert_prefix: str,
        stay_prefix: str | None,
    ) -> None:
        self._settings, self._model = settings, model
        self._detector = model if isinstance(model, Detector) else SHIPPED
        self._alert_prefix, self._stay_prefix = alert_prefix, stay_prefix
        self.faults = FaultTracker()
        if state.stay.mode != "empty":
            state.stay.id = state.stay.id or stay_prefix
        self._take_up(state)

    def _take_up(self, state: Snapshot) -> None:
        self.state, self.stay = state, state.stay
        self._extractor = FeatureExtractor(self._settings.analysis)
        self._summariser = Summariser(self._settings.analysis, self._model)
        # Looks for a pulse while no one is watched.
        self._listener = FeatureExtractor(self._settings.analysis)
        self._apply_limits()
        self._settle_mode()

    def _apply_limits(self) -> None:
        overrides = limits.overlaid(self._settings.alerts, self.stay.limits)
        self._user_limits = [kind for kind, given in overrides.items() if given.limit is not None]
        rules = configured_rules(overrides)
        self.limits = limits.in_force(rules)
        self.arbiter = Arbiter(rules, self._alert_prefix, self.state.alerts)

    def _settle_mode(self) -> None:
        if self.stay.is_watched:
            self.stay.mode = "monitoring" if self.state.patient.reference.usual else "learning"

    def set_limits(self, asked: limits.Overrides) -> None:
        self.stay.require_patient()
        self.stay.limits = limits.changed(self.stay.limits, asked)
        self._apply_limits()

    def move(self, move: Move, at: Summary, label: str | None = None, child: bool = False) -> list[Alert]:
        """Gives the alerts that the move clears."""
        stay, mode = self.stay, self.stay.mode_after(move)
        if move == "resume":
            return self._resume(at, mode)
        # A faulty sensor is the unit's and not the patient's, so it is still faulty for the next.
        kept = self.arbiter.active("sensor_fault") if move == "admit" else []
        cleared = [
            self.arbiter.clear(w, at, _REASONS[move], {"ended_by": move})
            for w in self.arbiter.active()
            if w not in kept
        ]
        alerts = ArbiterState(kept, self.state.alerts.raised)
        if move == "standby":
            stay.mode, stay.doubt, stay.presence, self.state.alerts = mode, None, Presence(), alerts
            self._take_up(self.state)
            return cleared
        new = Stay(number=stay.number + (move == "admit"), mode=mode, label=label, child=child)
        if move == "admit" and self._stay_prefix:
            new.id = f"{self._stay_prefix}-{new.number}"
        for watch in kept:
            watch.acknowledged, watch.alert = False, watch.alert and structs.replace(watch.alert, stay=new.id)
        self._take_up(Snapshot(alerts=alerts, stay=new))
        return cleared

    def _resume(self, at: Summary, mode: Mode) -> list[Alert]:
        if self.stay.mode == "standby":
            self.state.patient.interrupt()
        self.stay.mode, self.stay.doubt = mode, None
        self._doubt_calibration(False)
        self.stay.presence = Presence(seen=True, answered=True)
        self._settle_mode()
        asked = self.arbiter.active("confirm_patient")
        return [self.arbiter.clear(watch, at, "Confirmed as the same patient", {}) for watch in asked]

    def restart(self, downtime_s: float) -> None:
        self._pass_time(downtime_s)
        self.state.cuff = Held(self.state.cuff.value, self.state.cuff.age_s + downtime_s)
        # Whoever comes to an empty bed now has come after a time with no pulse.
        self.stay.presence = Presence(seen=self.stay.presence.seen, vacated=True)
        if self.stay.is_watched:
            self.stay.doubt = "restart"
            self._doubt_patient()
            self.arbiter.doubt_acknowledgements()

    def _doubt_patient(self) -> None:
        self._doubt_calibration(True)
        self.state.patient.interrupt()
        self._settle_mode()

    def _doubt_calibration(self, is_doubted: bool) -> None:
        if calibration := self.state.patient.calibration:
            self.state.patient.calibration = structs.replace(calibration, is_doubted=is_doubted)

    def _pass_time(self, seconds: float) -> None:
        self.arbiter.pass_time(seconds)
        self.stay.age_s += seconds

    def attend(
        self, windows: Sequence[RawWindow], time_at: _Clock
    ) -> Iterator[tuple[Features | None, Summary, list[Alert]]]:
        """Windows that close together pass each stage together, which is much faster than one by one."""
        cuffs = [*map(self._follow_cuff, windows)]
        cuff_means = [cuff.within(self._settings.analysis.cuff_valid_s) for cuff in cuffs]
        if self.stay.is_watched:
            extracted = self._extractor.extract(windows, cuff_means)
            summarised = self._summariser.summarise(windows, extracted)
            for window, features, found, cuff in zip(windows, extracted, summarised, cuffs, strict=True):
                self._pass_time(WINDOW_S)
                summary, measures = self._infer(Measured(*found, clean_share(features), cuff))
                self._summariser.add_indices(summary, window, features)
                self._watch(features)
                yield features, summary, self._judge(window, summary, measures, time_at)
        else:
            for window, features in zip(windows, self._listener.extract(windows, cuff_means), strict=True):
                self._pass_time(WINDOW_S)
                self._listen(features)
                summary = Summary(t=window.end_s, quality="unusable", flags=[self.stay.mode])
                yield None, summary, self._judge(window, summary, [], time_at)

    def _follow_cuff(self, window: RawWindow) -> Held:
        self.state.cuff = self.state.cuff.after(None)
        if window.cuff and self.stay.mode != "empty":
            self.state.cuff = Held(window.cuff[1], window.end_s - window.cuff[0])
        return self.state.cuff

    def _infer(self, measured: Measured) -> tuple[Summary, list[Measure]]:
        analysis, child = self._settings.analysis, self.stay.child
        inferred = self.state.patient.follow(measured, self._detector, analysis.cuff_valid_s)
        summary = with_inferred(measured.summary, inferred, analysis, child=child)
        return summary, [*patient_measures(summary, inferred, self._detector, self._user_limits, child)]

    def _judge(
        self, window: RawWindow, summary: Summary, measures: list[Measure], time_at: _Clock
    ) -> list[Alert]:
        failed = [watch.subject for watch in self.state.alerts.watches if watch.kind == "sensor_fault"]
        faults = self.faults.measures(window.faults, failed, summary.flags)
        summary.time, summary.stay = time_at(window.end_s), self.stay.id
        alerts = [self.arbiter.judge(measure, summary) for measure in measures]
        if self.stay.is_watched:
            later = [*self._prolonged(summary), *self._technical(window, summary), *faults]
            alerts += [self.arbiter.judge(measure, summary) for measure in later]
            self.arbiter.sound_what_still_holds(pulse=not self.stay.presence.absent_s)
        alerts.append(self.arbiter.judge(question_measure(self.stay.doubt), summary))
        return [alert for alert in alerts if alert]

    def _watch(self, features: Features) -> None:
        presence = self.stay.presence
        was_absent = presence.seen and presence.absent_s >= ABSENCE_S
        _note_pulses(presence, features)
        if presence.seen and presence.absent_s == ABSENCE_S:
            # Once answered, an empty bed is not asked again until a pulse comes.
            self.stay.doubt = self.stay.doubt or (None if presence.answered else "no_signal")
            self._doubt_patient()
        elif was_absent and not presence.absent_s:
            self.stay.doubt = self.stay.doubt or "no_signal"
            self.arbiter.doubt_acknowledgements()
        self._settle_mode()

    def _listen(self, features: Features) -> None:
        stay = self.stay
        _note_pulses(stay.presence, features)
        if stay.mode == "standby" and stay.presence.has_just_steadied:
            stay.doubt = "pulse_in_standby"
            self.arbiter.doubt_acknowledgements()
            self.arbiter.sound_what_still_holds(pulse=True)
        elif stay.presence.absent_s >= ABSENCE_S:
            stay.doubt = None

    def _prolonged(self, summary: Summary) -> list[Measure]:
        """Only time in which the wave was seen counts, and only a window that shows it can raise this."""
        wave = next(iter(self.arbiter.active("plateau_wave")), None)
        if wave and (wave.paused_s or wave.pressing_s):
            return []
        seen_s = wave.duration_s - wave.unseen_s if wave else 0
        return [
            Measure("plateau_prolonged", seen_s, f"{seen_s / 60:.0f} min so far", estimate_evidence(summary))
        ]

    def _technical(self, window: RawWindow, summary: Summary) -> list[Measure]:
        raised = bool(self.arbiter.active("pressure_lost"))
        pressure = pressure_measure(self.state.pressure, summary, new_cuff=bool(window.cuff), raised=raised)
        return [signal_measure(summary), *filter(None, [pressure])]


def _note_pulses(presence: Presence, features: Features) -> None:
    presence.note(line=bool(features.abp and features.abp.levels), probe=bool(features.sides))
