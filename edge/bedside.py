"""What the unit makes of each window and each move, given the stay that it is in."""

from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime

from msgspec import structs

from edge.alerting import Alerting
from edge.alerts.arbiter import Arbiter
from edge.alerts.technical import question_measure
from edge.inference.inputs import Held
from edge.inference.patient import Inferred, Measured
from edge.messages import Alert, Mode, Priority, Summary
from edge.methods.learned.detector import SHIPPED, Detector
from edge.methods.learned.model import Model
from edge.settings import Settings
from edge.signals.features import FeatureExtractor, Features
from edge.signals.inputs import RawWindow
from edge.signals.timebase import WINDOW_S
from edge.snapshot import Snapshot
from edge.stay import ABSENCE_S, Move, Presence, Stay
from edge.summariser import Summariser, clean_share, name_side, with_inferred
from hal.readings import Role

_REASONS: dict[Move, str] = {
    "admit": "Cleared for a new patient",
    "discharge": "Cleared by the discharge",
    "standby": "No longer watched, as the unit went to standby",
}
_RAISED_AGAIN = "The same alert has been raised again since the power cut, and replaces this one"

_Clock = Callable[[float], datetime | None]


class Bedside:
    def __init__(
        self,
        state: Snapshot,
        settings: Settings,
        model: Model | Detector | None,
        alert_prefix: str,
        stay_prefix: str | None,
        roles: Collection[Role],
        blind: bool,
    ) -> None:
        self.analysis, self._model = settings.analysis, model
        self._detector = model if isinstance(model, Detector) else SHIPPED
        self._stay_prefix = stay_prefix
        self.alerting = Alerting(settings, self._detector, alert_prefix, roles, blind)
        if state.stay.mode != "empty":
            state.stay.id = state.stay.id or stay_prefix
        self.take_up(state)

    def take_up(self, state: Snapshot) -> None:
        self.state, self.stay = state, state.stay
        # Until its first window, a live unit's sensors may not have begun to send.
        self.is_starting = False
        self._extractor = FeatureExtractor(self.analysis)
        self._summariser = Summariser(self.analysis, self._model)
        # Looks for a pulse while no one is watched.
        self._listener = FeatureExtractor(self.analysis)
        self.alerting.take_up(state)
        self._settle_mode()

    def _settle_mode(self) -> None:
        if self.stay.is_watched:
            self.stay.mode = "monitoring" if self.state.patient.reference.usual else "learning"

    @property
    def arbiter(self) -> Arbiter:
        return self.alerting.arbiter

    def move(self, move: Move, at: Summary) -> list[Alert]:
        """Gives the alerts that the move clears or brings back."""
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
        alerts = structs.replace(self.state.alerts, watches=kept, silenced_s=0)
        if move == "standby":
            stay.mode, stay.doubt, stay.presence, self.state.alerts = mode, None, Presence(), alerts
            self.state.patient.exams.requests = []
            self.take_up(self.state)
            return cleared
        new = Stay(number=stay.number + (move == "admit"), mode=mode)
        if move == "admit" and self._stay_prefix:
            new.id = f"{self._stay_prefix}-{new.number}"
        for watch in kept:
            watch.acknowledged, watch.alert = False, watch.alert and structs.replace(watch.alert, stay=new.id)
        self.take_up(Snapshot(alerts=alerts, stay=new))
        return cleared

    def _resume(self, at: Summary, mode: Mode) -> list[Alert]:
        was_away = self.stay.mode == "standby"
        if was_away:
            self.state.patient.interrupt()
        self.stay.mode, self.stay.doubt = mode, None
        self._doubt_calibration(False)
        self.stay.presence = Presence(seen=True, answered=True)
        self._settle_mode()
        asked = self.arbiter.active("confirm_patient")
        alerts = [self.arbiter.clear(watch, at, "Confirmed as the same patient", {}) for watch in asked]
        # An alert from before a power cut gives way to the one that has been raised for the same since.
        newest = {(watch.kind, watch.subject): watch for watch in self.arbiter.active()}
        doubled = [watch for watch in self.arbiter.active() if watch is not newest[watch.kind, watch.subject]]
        alerts += [self.arbiter.clear(watch, at, _RAISED_AGAIN, {"ended_by": "resume"}) for watch in doubled]
        # No probe will show again what an examination found.
        standing = self.alerting.standing_measures() if was_away and self.alerting.spot_checks else []
        return alerts + self.alerting.judge(standing, at)

    def ask_after_power_cut(self, priority: Priority | None, at: Summary) -> list[Alert]:
        self.stay.doubt = "power_cut"
        question = structs.replace(question_measure(self.stay.doubt), priority=priority, at_once=True)
        return self.alerting.judge([question], at)

    def restart(self, downtime_s: float) -> None:
        self.state.pass_time(downtime_s)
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

    def attend(
        self, windows: Sequence[RawWindow], time_at: _Clock
    ) -> Iterator[tuple[Features | None, Summary, list[Alert]]]:
        """Windows that close together pass each stage together, which is much faster than one by one."""
        cuffs = [*map(self._follow_cuff, windows)]
        cuff_means = [cuff.within(self.analysis.cuff_valid_s) for cuff in cuffs]
        if self.stay.is_watched:
            extracted = self._extractor.extract(windows, cuff_means)
            summarised = self._summariser.summarise(windows, extracted, self.stay.profile)
            for window, features, found, cuff in zip(windows, extracted, summarised, cuffs, strict=True):
                self.state.pass_time(WINDOW_S)
                shares = {name: pulse.clean_share for name, pulse in features.velocities.items()}
                summary, inferred = self._infer(Measured(*found, clean_share(features), cuff, shares))
                self._summariser.add_indices(summary, window, features)
                if self.alerting.probe_side and (side := self.state.patient.placement.side):
                    name_side(summary, side)
                if self._is_cut_short(summary):
                    summary.flags.append("cut_short")
                self._watch(features)
                summary.time, summary.stay = time_at(window.end_s), self.stay.id
                yield features, summary, self.alerting.judge_window(window, summary, inferred)
        else:
            for window, features in zip(windows, self._listener.extract(windows, cuff_means), strict=True):
                self.state.pass_time(WINDOW_S)
                self._listen(features)
                summary = Summary(t=window.end_s, quality="unusable", flags=["standby"])
                summary.time, summary.stay = time_at(window.end_s), self.stay.id
                yield None, summary, self.alerting.judge_window(window, summary, None)

    def _is_cut_short(self, summary: Summary) -> bool:
        """Whether watching began within this window, so that its faults may be those of the time before."""
        faults = [
            f for f in summary.flags if f.startswith(("abp_", "fv_")) and not f.endswith("no_direction")
        ]
        began_late = self.is_starting and any(flag.endswith("_missing") for flag in faults)
        unwatched_s, self.is_starting = self.stay.unwatched_s, False
        self.stay.unwatched_s = max(unwatched_s - WINDOW_S, 0)
        return began_late or bool(faults and unwatched_s > 0)

    def _follow_cuff(self, window: RawWindow) -> Held:
        self.state.cuff = self.state.cuff.after(None)
        if window.cuff and self.stay.mode != "empty":
            self.state.cuff = Held(window.cuff[1], window.end_s - window.cuff[0])
        return self.state.cuff

    def _infer(self, measured: Measured) -> tuple[Summary, Inferred]:
        patient, profile = self.state.patient, self.stay.profile
        inferred = patient.follow(measured, self._detector, profile, self.analysis)
        summary = with_inferred(
            measured.summary, inferred, self.analysis, spot_checks=self.alerting.spot_checks
        )
        if exam := patient.exams.next_to_publish():
            summary.exam = patient.result(exam, profile, self.analysis)
        return summary, inferred

    def _watch(self, features: Features) -> None:
        presence = self.stay.presence
        was_absent = presence.seen and presence.absent_s >= ABSENCE_S
        _note_pulses(presence, features)
        if self.alerting.spot_checks:
            if presence.absent_s == ABSENCE_S:
                self.state.patient.interrupt()
        elif presence.seen and presence.absent_s == ABSENCE_S:
            # After an answer, or after critical flow has faded, the question waits for a pulse.
            waits = presence.answered or any(w.kind == "flow_critical" for w in self.arbiter.shown)
            self.stay.doubt = self.stay.doubt or (None if waits else "no_signal")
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


def _note_pulses(presence: Presence, features: Features) -> None:
    presence.note(line=bool(features.abp and features.abp.levels), probe=bool(features.sides))
