"""From readings to summaries and alerts. Pure and fixed in memory, at the bedside as in `analyze`."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from itertools import islice

from msgspec import Struct

from edge.bedside import Bedside
from edge.errors import InputError
from edge.messages import Alert, Event, Priority, Summary
from edge.methods.learned.detector import Detector
from edge.methods.learned.model import Model
from edge.settings import Settings
from edge.signals.features import Features
from edge.signals.inputs import Inputs, RawWindow
from edge.signals.timebase import LOOKAHEAD_S
from edge.snapshot import Snapshot
from edge.stay import Move
from hal.readings import OCCASIONAL_ROLES, Reading, Role, SensorFault

__all__ = ["Pipeline", "Snapshot"]

_DEFAULT_SETTINGS = Settings()
# A file's last window counts as whole if it is no more than this short.
_SHORT_WINDOW_S = 1.0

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
    ) -> None:
        self._inputs = Inputs(rates_hz, unit_seam.t if unit_seam else 0)
        if not (unit_stay_prefix or rates_hz.keys() - OCCASIONAL_ROLES):
            raise InputError("There is no channel to analyse. Give abp, fv_left or fv_right.")
        self._start = start.astimezone(UTC) if start and start.tzinfo else None
        self._on_window = on_window
        state = copy.deepcopy(resume) if resume else Snapshot()
        self.unit_bedside = Bedside(
            state, settings, model, alert_prefix, unit_stay_prefix, rates_hz, unit_blind
        )
        if unit_seam:
            self.feed(unit_seam.faults)
        elif resume:
            self.unit_bedside.restart(max(downtime_s, 0))

    def feed(self, readings: Iterable[Reading]) -> list[Event]:
        """A window's events come once every channel has passed its end by 1.5 s, plus any delay of ABP."""
        return self._close(self._inputs.windows(readings))

    def advance(self, t: float) -> list[Event]:
        """Say that no more samples before `t` will come, so that a dead sensor holds nothing up."""
        return self._close(self._inputs.windows((), t)) if math.isfinite(t) else []

    def finish(self) -> list[Event]:
        """Close the last whole window of a recording."""
        base = self._inputs.base
        return self.advance(base.latest_s + _SHORT_WINDOW_S + LOOKAHEAD_S + base.wait_s)

    @property
    def active_alerts(self) -> list[Alert]:
        return [watch.alert for watch in self.unit_bedside.state.alerts.watches if watch.alert]

    @property
    def acknowledged(self) -> set[str]:
        return {
            watch.alert.id
            for watch in self.unit_bedside.state.alerts.watches
            if watch.alert and watch.acknowledged
        }

    @property
    def silenced_s(self) -> float:
        return self.unit_bedside.state.alerts.silenced_s

    @property
    def sounding(self) -> Priority | None:
        """The priority of the most urgent alert that is neither acknowledged nor silenced."""
        return self.unit_bedside.arbiter.sounding

    def acknowledge(self, alert_id: str) -> None:
        self.unit_bedside.arbiter.acknowledge(alert_id)

    def silence(self, seconds: float) -> None:
        """A new alert of high priority ends the silence, and so does 0."""
        self.unit_bedside.arbiter.silence(seconds)

    def calibrate(self, icp_mmhg: float) -> None:
        """Shift `nicp` so that the last minute would have read as this known ICP."""
        self.unit_bedside.state.patient.calibrate(icp_mmhg)

    def new_patient(self) -> list[Event]:
        """Forget all of the last patient, and clear their alerts."""
        return self.unit_move("admit")

    def snapshot(self) -> Snapshot:
        return copy.deepcopy(self.unit_bedside.state)

    def unit_now(self) -> Summary:
        """The stay and the time that an alert between two windows is given."""
        t = self._inputs.base.closed_s
        return Summary(
            stay=self.unit_bedside.stay.id, t=t, time=self._time_at(t), quality="unusable", flags=[]
        )

    def unit_move(self, move: Move) -> list[Event]:
        cleared = self.unit_bedside.move(move, self.unit_now())
        if move in ("admit", "discharge"):
            self._inputs.forget()
        return [*cleared]

    def unit_take_up(self, state: Snapshot) -> None:
        """Goes on as a new pipeline would from this snapshot, at the present seam."""
        self.unit_bedside.take_up(state)
        self._inputs.forget()

    def unit_drop_cuffs(self) -> None:
        """Those whose window has not closed."""
        self._inputs.base.tracks["cuff"].forget()

    def unit_seam(self) -> Seam:
        return Seam(
            self._inputs.base.closed_s,
            (*self.unit_bedside.alerting.faults.standing, *self._inputs.waiting_faults),
        )

    def _close(self, windows: Iterator[RawWindow]) -> list[Event]:
        events: list[Event] = []
        while batch := list(islice(windows, self._inputs.late.fixed_windows)):
            attended = self.unit_bedside.attend(batch, self._time_at)
            for window, (features, summary, alerts) in zip(batch, attended, strict=True):
                self._inputs.follow_lag(features.lag if features else None)
                if self.unit_bedside.stay.mode != "empty":
                    events += [summary, *alerts]
                if self._on_window and features:
                    self._on_window(window, features, summary)
        return events

    def _time_at(self, t: float) -> datetime | None:
        try:
            return self._start and self._start + timedelta(seconds=t)
        except OverflowError:
            return None
