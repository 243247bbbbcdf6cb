"""All that is inferred about one patient: each window's summary, and the measures that alerts judge."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from statistics import median

from msgspec import Struct, field

from edge.alerts.arbiter import Measure
from edge.alerts.measures import level_measures, wave_measure
from edge.alerts.table import TELLING_RISE_MMHG
from edge.errors import InputError
from edge.inference.cushing import CushingState, cushing_measure
from edge.inference.level import Level, Readings
from edge.inference.likeness import SUSPECT
from edge.inference.plateau import PlateauState, Verdict, detect, learn
from edge.inference.pressure import Pressure, at_pressure
from edge.inference.rise import Rise
from edge.inference.screen import Probe, screen
from edge.inference.traits import traits_of
from edge.messages import AlertKind, SideName, Summary
from edge.methods.interface import MMHG_PER_CM_OF_BLOOD
from edge.methods.trained import TrainedModel
from edge.settings import Analysis
from edge.signals.features import FeatureExtractor, Features
from edge.signals.inputs import RawWindow
from edge.signals.timebase import WINDOW_S
from edge.summariser import Summariser, clean_share

CALIBRATION_RANGE_MMHG = (-10, 100)
_CALIBRATION_WINDOWS = 6
_ETCO2_VALID_S = 60
# The share of the way to the methods' reading that the level moves in a window, with and without a baseline.
_SLOW_PACE, _QUICK_PACE = WINDOW_S / 1200, WINDOW_S / 30
# A baseline that ICP has fallen from is given up this many times sooner.
_HASTE_AFTER_A_FALL = 60


class PatientState(Struct, kw_only=True):
    """It is stored, so a new field needs a default, and an old one must still be read."""

    plateau: PlateauState = field(default_factory=PlateauState)
    cushing: CushingState = field(default_factory=CushingState)
    offset_mmhg: float | None = None
    # The calibration may be another patient's.
    offset_unconfirmed: bool = False
    cuff_mean: float | None = None
    cuff_age_s: float = 0
    level: Level = field(default_factory=Level)
    rise: Rise = field(default_factory=Rise)
    screen: dict[SideName, Probe] = field(default_factory=dict)
    mean_pressure: Pressure = field(default_factory=Pressure)
    etco2: float | None = None
    etco2_age_s: float = 0


class Circumstances(Struct, frozen=True):
    """What the stay and the alerts bring to a window."""

    active: Collection[AlertKind]
    # The kinds whose `limit` a user has set, in the config or for this stay.
    user_limits: Collection[AlertKind]
    child: bool


class Observed(Struct, frozen=True):
    """As much of a window as can be worked out before the alerts of the one before it are known."""

    features: Features
    summary: Summary
    readings: Readings


class Assessor:
    """A new one is made for each patient, and after each standby. What must outlast that is in `state`."""

    def __init__(self, state: PatientState, analysis: Analysis, model: TrainedModel | None) -> None:
        self._state, self._analysis = state, analysis
        self._extractor = FeatureExtractor(analysis)
        self._summariser = Summariser(analysis, model)
        self._uncalibrated: deque[float | None] = deque(maxlen=_CALIBRATION_WINDOWS)

    @property
    def has_baseline(self) -> bool:
        """Whether a wave could be found, by the probes that were seen last."""
        baselines = self._state.plateau.baselines.values()
        latest_s = min((baseline.unseen_s for baseline in baselines), default=0)
        return any(baseline.usual for baseline in baselines if baseline.unseen_s == latest_s)

    def doubt_baseline(self) -> None:
        """The patient was away, or may be another: after a standby, a restart or a minute with no signal."""
        state = self._state
        for baseline in state.plateau.baselines.values():
            baseline.interrupt()
        state.level.windows, state.cushing.doubted = 0, True
        state.screen, state.mean_pressure.bias_mmhg, state.etco2 = {}, 0, None
        self._uncalibrated.clear()

    def calibrate(self, icp_mmhg: float) -> float:
        """Shifts `nicp` so that the last minute would have read as this known ICP, and gives the shift."""
        low, high = CALIBRATION_RANGE_MMHG
        if not low <= icp_mmhg <= high:
            raise InputError(f"A known ICP lies between {low} and {high} mmHg. Check the value and its unit.")
        recent = [value for value in self._uncalibrated if value is not None]
        if len(recent) < _CALIBRATION_WINDOWS / 2:
            raise InputError(
                "Calibration needs 30 s of estimates in the last minute. Wait for a usable signal."
            )
        self._state.offset_mmhg, self._state.offset_unconfirmed = round(icp_mmhg - median(recent), 2), False
        return self._state.offset_mmhg

    def observe(self, windows: Sequence[RawWindow], cuff_means: Sequence[float | None]) -> list[Observed]:
        features = self._extractor.extract(windows, cuff_means)
        summarised = self._summariser.summarise(windows, features)
        return [Observed(each, *found) for each, found in zip(features, summarised, strict=True)]

    def assess(self, window: RawWindow, seen: Observed, given: Circumstances) -> list[Measure]:
        """Completes the summary. A kind of alert whose measure is unknown in this window is left out."""
        new_cuff = window.cuff[1] if window.cuff else None
        measures = self.interpret(seen.summary, seen.readings, clean_share(seen.features), new_cuff, given)
        self._summariser.add_indices(seen.summary, window, seen.features)
        return measures

    def interpret(
        self, summary: Summary, readings: Readings, clean: float, new_cuff: float | None, given: Circumstances
    ) -> list[Measure]:
        """Adds to a window's summary all that rests on the windows before it."""
        state, in_wave = self._state, "plateau_wave" in given.active
        pressure = state.mean_pressure.follow(summary.abp_mean, summary.cuff_mean, new_cuff)
        verdict = self._compare(summary, pressure, in_wave)
        if not given.child:
            summary.screen, summary.screen_reasons = screen(state.screen, summary)
        summary.nicp_offset, icp = state.offset_mmhg, None
        if pressure and summary.cuff_mean:
            readings = at_pressure(readings, pressure / summary.cuff_mean)
        if readings:
            has_baseline = bool(verdict) or self.has_baseline
            rise_mmhg = 0 if self._has_left_its_baseline() else state.rise.mmhg
            state.level.follow(
                readings, clean, rise_mmhg, self._level_pace() if has_baseline else _QUICK_PACE
            )
            icp = self._add_estimate(summary, pressure, in_wave)
            summary.nicp_rise = round(state.rise.mmhg, 2) + 0.0 if has_baseline else None
        self._uncalibrated.append(state.level.mmhg + state.rise.mmhg if readings else None)
        if state.offset_unconfirmed:
            summary.flags.append("calibration_unconfirmed")
        measures = [*level_measures(summary, icp, icp_counts=self._is_borne_out(summary, given))]
        if cushing := cushing_measure(state.cushing, summary, active="cushing" in given.active):
            measures.insert(0, cushing)
        if verdict and verdict.score is not None:
            summary.wave_score = round(verdict.score, 2)
            # Words and evidence take time, and nearly every window has no use for them.
            if verdict.score >= SUSPECT or in_wave or "plateau_wave" in given.user_limits:
                measures.insert(0, wave_measure(verdict.score, verdict, summary, state.plateau.interrupted))
            else:
                measures.insert(0, Measure("plateau_wave", verdict.score, peak=summary.nicp))
        return measures

    def _compare(self, summary: Summary, pressure: float | None, in_wave: bool) -> Verdict | None:
        state, rise = self._state, self._state.rise
        state.etco2_age_s = 0 if summary.etco2 else min(state.etco2_age_s + WINDOW_S, _ETCO2_VALID_S)
        state.etco2 = summary.etco2 or (state.etco2 if state.etco2_age_s < _ETCO2_VALID_S else None)
        seen = {
            n: t
            for n, side in summary.sides.items()
            if (t := traits_of(summary, side, pressure, state.etco2))
        }
        verdict = detect(
            state.plateau, seen, state.mean_pressure, line=summary.abp_mean is not None, in_wave=in_wave
        )
        if verdict:
            rise.follow(state.plateau, verdict, in_wave=in_wave)
            if verdict.wants_cuff:
                summary.flags.append("cuff_wanted")
        haste = (
            1 + _HASTE_AFTER_A_FALL * rise.share
            if self._has_left_its_baseline()
            else 1 - round(rise.share, 1)
        )
        learn(state.plateau, seen, verdict, haste, in_wave=in_wave)
        return verdict

    def _has_left_its_baseline(self) -> bool:
        """Uncalibrated, the level reads a high ICP far too low, so a fall cannot be taken from it."""
        return self._state.rise.mmhg < 0 and self._state.offset_mmhg is None

    def _level_pace(self) -> float:
        """The level stands still for as much of a change as the rise accounts for."""
        share = self._state.rise.share
        if self._has_left_its_baseline():
            return max(_SLOW_PACE, _QUICK_PACE * share)
        return _SLOW_PACE * (1 - share)

    def _add_estimate(self, summary: Summary, pressure: float | None, in_wave: bool) -> float:
        """Gives the estimate that alerts should act on."""
        state, rise, level = self._state, self._state.rise, self._state.level.mmhg
        uncalibrated = level + max(rise.mmhg, 0)
        nicp = uncalibrated if state.offset_mmhg is None else level + rise.mmhg + state.offset_mmhg
        nicp = round(max(nicp, 0), 2)
        other = round(uncalibrated, 2) if state.offset_unconfirmed else nicp
        below, above = rise.widened(state.level.half_width_mmhg, in_wave=in_wave)
        summary.nicp = nicp
        summary.nicp_low = max(math.floor(100 * (min(nicp, other) - below)) / 100, 0)
        summary.nicp_high = math.ceil(100 * (max(nicp, other) + above)) / 100
        if pressure is not None:
            summary.ncpp = round(pressure - MMHG_PER_CM_OF_BLOOD * self._analysis.head_height_cm - nicp, 2)
        return max(nicp, other)

    def _is_borne_out(self, summary: Summary, given: Circumstances) -> bool:
        """Age or hypertension can lift the level past the default limit, so that needs a second sign."""
        state = self._state
        if "icp_high" in given.user_limits or state.offset_mmhg is not None or given.child:
            return True
        if "icp_high" in given.active:
            # Only signals that are there can take the second sign away.
            unsure = summary.screen is None or state.level.is_carried
            return unsure or summary.screen == "abnormal" or state.rise.mmhg >= TELLING_RISE_MMHG / 2
        return summary.screen == "abnormal" or state.rise.mmhg >= TELLING_RISE_MMHG
