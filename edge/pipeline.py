"""From readings to summaries and alerts. Pure and fixed in memory, at the bedside as in `analyze`."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import chain, islice

from msgspec import Struct

from edge.alerting import Alerting
from edge.errors import InputError
from edge.inference.inputs import Held
from edge.inference.patient import Measured
from edge.messages import Alert, Event, Priority, Summary
from edge.methods.learned.detector import SHIPPED, Detector
from edge.methods.learned.model import Model
from edge.settings import Settings
from edge.signals.features import FeatureExtractor, Features
from edge.signals.timebase import LOOKAHEAD_S, WINDOW_S
from edge.signals.windowing import RawWindow, Windower
from edge.snapshot import Snapshot
from edge.stay import ABSENCE_S, Stay
from edge.summariser import Summariser, name_side, with_inferred
from hal.readings import OCCASIONAL_ROLES, Reading, Role, SensorFault

__all__ = ["Pipeline", "Snapshot"]

_DEFAULT_SETTINGS = Settings()
_SHORT_WINDOW_S = 1.0  # a file's last window counts as whole if no more than this is missing

OnWindow = Callable[[RawWindow, Features, Summary], None]


class Seam(Struct, frozen=True):
    """Where a pipeline that never stopped had come to, so that another can carry on from its snapshot."""

    t: float = 0.0
    faults: tuple[SensorFault, ...] = ()


class Pipeline:
    """How the readings are cut into blocks never changes the events.

    A channel's rate is 50 to 1000 Hz for a waveform, and 1 for a Doppler machine's Numerics. Any other
    slow channel is taken as beat averages. `start` is the time of t = 0. `on_window` sees what each summary
    was made from. `resume` carries on after a restart, so the pipeline asks whether the patient is the same.
    Names that begin with `unit_` serve the running unit, and are not public.
    """

    def __init__(
        self,
        rates_hz: Mapping[Role, float],
        settings: Settings = _DEFAULT_SETTINGS,
        *,
        start: datetime | None = None,
        resume: Snapshot | None = None,
        downtime_s: float = 0.0,
        alert_prefix: str = "",
        model: Model | Detector | None = None,
        on_window: OnWindow | None = None,
        unit_stay_prefix: str | None = None,
        unit_seam: Seam | None = None,
        unit_blind: bool = False,
        unit_is_starting: bool = False,
    ) -> None:
        self.unit_windower = Windower(rates_hz, unit_seam.t if unit_seam else 0)
        if not (unit_stay_prefix or rates_hz.keys() - OCCASIONAL_ROLES):
            raise InputError("There is no channel to analyse. Give abp, fv_left or fv_right.")
        self._analysis, self._model, self._on_window = settings.analysis, model, on_window
        self._start = start.astimezone(UTC) if start and start.tzinfo else None
        self._detector = model if isinstance(model, Detector) else SHIPPED
        self._stay_prefix = unit_stay_prefix
        self.unit_alerting = Alerting(settings, self._detector, alert_prefix, rates_hz, unit_blind)
        state = copy.deepcopy(resume) if resume else Snapshot()
        if state.stay.mode != "empty":
            state.stay.id = state.stay.id or unit_stay_prefix
        self.unit_load(state)
        # Until its first window, a live unit's sensors may not have begun to send.
        self._is_starting = unit_is_starting
        if unit_seam:
            self.feed(unit_seam.faults)
        elif resume:
            state.restart(max(downtime_s, 0))

    def feed(self, readings: Iterable[Reading]) -> list[Event]:
        """A window's events come once every channel has passed its end by 1.5 s, plus any delay of ABP."""
        return self._close(self.unit_windower.windows(readings))

    def advance(self, t: float) -> list[Event]:
        """Say that no more samples before `t` will come, so that a dead sensor holds nothing up."""
        return self._close(self.unit_windower.windows((), t)) if math.isfinite(t) else []

    def finish(self) -> list[Event]:
        """Close the last whole window of a recording."""
        base = self.unit_windower.base
        return self.advance(base.latest_s + _SHORT_WINDOW_S + LOOKAHEAD_S + base.wait_s)

    @property
    def active_alerts(self) -> list[Alert]:
        return self.unit_state.alerts.active

    @property
    def acknowledged(self) -> set[str]:
        return {w.alert.id for w in self.unit_state.alerts.watches if w.alert and w.acknowledged}

    @property
    def silenced_s(self) -> float:
        return self.unit_state.alerts.silenced_s

    @property
    def sounding(self) -> Priority | None:
        """The priority of the most urgent alert that is neither acknowledged nor silenced."""
        return self.unit_alerting.arbiter.sounding

    def acknowledge(self, alert_id: str) -> None:
        self.unit_alerting.arbiter.acknowledge(alert_id)

    def silence(self, seconds: float) -> None:
        """A new alert of high priority ends the silence, and so does 0."""
        self.unit_alerting.arbiter.silence(seconds)

    def calibrate(self, icp_mmhg: float) -> None:
        """Shift `nicp` so that the last minute would have read as this known ICP."""
        self.unit_state.patient.calibrate(icp_mmhg)

    def new_patient(self) -> list[Event]:
        """Forget all of the last patient, and clear their alerts."""
        return [*self.unit_admit(Stay())]

    def snapshot(self) -> Snapshot:
        return copy.deepcopy(self.unit_state)

    def unit_admit(self, stay: Stay) -> list[Alert]:
        """Numbers the stay and begins it. Gives the alerts that this clears."""
        stay.number = self.unit_state.stay.number + 1
        stay.id = f"{self._stay_prefix}-{stay.number}" if self._stay_prefix else None
        cleared = self.unit_alerting.arbiter.admit(stay.id, self.unit_now())
        self.unit_load(Snapshot(alerts=self.unit_state.alerts, stay=stay))
        return cleared

    def unit_load(self, state: Snapshot, *, keep_samples: bool = False) -> None:
        """Goes on as a new pipeline would from this snapshot, at the present seam."""
        self.unit_state, self._is_starting = state, False
        self._extractor = FeatureExtractor(self._analysis)
        self._summariser = Summariser(self._analysis, self._model)
        # Looks for a pulse while no one is watched.
        self._listener = FeatureExtractor(self._analysis)
        self.unit_alerting.load(state)
        state.settle_mode()
        if not keep_samples:
            self.unit_windower.forget()

    def unit_now(self) -> Summary:
        """The stay and the time that an alert between two windows is given."""
        return self._stamped(Summary(t=self.unit_windower.base.closed_s, quality="unusable", flags=[]))

    def unit_seam(self) -> Seam:
        faults = *self.unit_alerting.faults.standing, *self.unit_windower.faults
        return Seam(self.unit_windower.base.closed_s, faults)

    def _close(self, windows: Iterator[RawWindow]) -> list[Event]:
        """Windows that close together pass each stage together, which is much faster than one by one."""
        stay = self.unit_state.stay
        events: list[Event] = []
        while batch := list(islice(windows, self.unit_windower.fixed_windows)):
            cuffs = [*map(self._follow_cuff, batch)]
            extractor = self._extractor if stay.is_watched else self._listener
            extracted = extractor.extract(batch, [cuff.within(self._analysis.cuff_valid_s) for cuff in cuffs])
            if not stay.is_watched:
                events += chain.from_iterable(map(self._listen, batch, extracted))
                continue
            measured = self._summariser.summarise(batch, extracted, cuffs, stay.profile)
            judged = [*map(self._watch, batch, extracted, measured)]
            for window, features, (summary, alerts) in zip(batch, extracted, judged, strict=True):
                self._summariser.add_indices(summary, window, features)
                if self._on_window:
                    self._on_window(window, features, summary)
                events += [summary, *alerts]
        return events

    def _follow_cuff(self, window: RawWindow) -> Held:
        state = self.unit_state
        state.cuff = state.cuff.after(None)
        if window.cuff and state.stay.mode != "empty":
            state.cuff = Held(window.cuff[1], window.end_s - window.cuff[0])
        return state.cuff

    def _watch(
        self, window: RawWindow, features: Features, measured: Measured
    ) -> tuple[Summary, list[Alert]]:
        state, alerting, analysis = self.unit_state, self.unit_alerting, self._analysis
        patient, profile = state.patient, state.stay.profile
        state.pass_time(WINDOW_S)
        # A later window of the batch may have brought a newer one.
        state.cuff = measured.cuff
        inferred = patient.follow(measured, self._detector, profile, analysis)
        summary = with_inferred(measured.summary, inferred, analysis, spot_checks=alerting.spot_checks)
        if exam := patient.exams.next_to_publish():
            summary.exam = patient.result(exam, profile, analysis)
        if alerting.probe_side and (side := patient.placement.side):
            name_side(summary, side)
        if self._is_cut_short(summary):
            summary.flags.append("cut_short")
        self._follow_presence(features)
        self.unit_windower.follow_lag(features.sure_lag_s)
        return summary, alerting.judge_window(window, self._stamped(summary), inferred)

    def _listen(self, window: RawWindow, features: Features) -> list[Event]:
        """For standby and an empty bed."""
        state, stay = self.unit_state, self.unit_state.stay
        state.pass_time(WINDOW_S)
        stay.presence.note(features)
        if stay.mode == "standby" and stay.presence.has_just_steadied:
            stay.doubt = "pulse_in_standby"
            state.alerts.doubt_acknowledgements()
            state.alerts.sound_what_still_holds(pulse=True)
        elif stay.presence.absent_s >= ABSENCE_S:
            stay.doubt = None
        summary = self._stamped(Summary(t=window.end_s, quality="unusable", flags=["standby"]))
        alerts = self.unit_alerting.judge_window(window, summary, None)
        self.unit_windower.follow_lag(None)
        return [] if stay.mode == "empty" else [summary, *alerts]

    def _follow_presence(self, features: Features) -> None:
        """After a minute with no pulse, the sensors may be on someone else."""
        state, stay, presence = self.unit_state, self.unit_state.stay, self.unit_state.stay.presence
        was_absent = presence.seen and presence.absent_s >= ABSENCE_S
        presence.note(features)
        if self.unit_alerting.spot_checks:
            if presence.absent_s == ABSENCE_S:
                state.patient.interrupt()
        elif presence.seen and presence.absent_s == ABSENCE_S:
            # After an answer, or after critical flow has faded, the question waits for a pulse.
            was_critical = any(watch.kind == "flow_critical" for watch in self.unit_alerting.arbiter.shown)
            stay.doubt = stay.doubt or (None if presence.answered or was_critical else "no_signal")
            state.patient.interrupt()
            state.patient.doubt_calibration(True)
        elif was_absent and not presence.absent_s:
            stay.doubt = stay.doubt or "no_signal"
            state.alerts.doubt_acknowledgements()
        state.settle_mode()

    def _is_cut_short(self, summary: Summary) -> bool:
        """Whether watching began within this window, so that its faults may be those of the time before."""
        stay = self.unit_state.stay
        of_channels = [flag for flag in summary.flags if flag.startswith(("abp_", "fv_"))]
        began_late = self._is_starting and any(flag.endswith("_missing") for flag in of_channels)
        was_unwatched = stay.unwatched_s > 0 and any(not f.endswith("no_direction") for f in of_channels)
        self._is_starting, stay.unwatched_s = False, max(stay.unwatched_s - WINDOW_S, 0)
        return began_late or was_unwatched

    def _stamped(self, summary: Summary) -> Summary:
        summary.stay = self.unit_state.stay.id
        if self._start:
            with suppress(OverflowError):
                summary.time = self._start + timedelta(seconds=summary.t)
        return summary
