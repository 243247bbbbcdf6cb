"""Runs the five stages on each window, and holds all that they remember of one patient."""

from statistics import median

from msgspec import Struct, field

from edge.errors import InputError
from edge.inference import tuning
from edge.inference.cushing import Cushing, Response
from edge.inference.episode import TABLE, Episode, Row
from edge.inference.estimate import Calibration, Estimate, Rise, estimate, shortfall
from edge.inference.evidence import Evidence, weigh
from edge.inference.inputs import Held, Inputs, Seen
from edge.inference.level import Level
from edge.inference.reference import Present, Reference
from edge.inference.screen import Findings, screen
from edge.messages import Screen, SideName, Summary
from edge.methods import diastolic, published
from edge.methods.interface import Readings
from edge.methods.learned.detector import Detector
from edge.signals.timebase import WINDOW_S


class Measured(Struct, frozen=True):
    summary: Summary
    readings: Readings
    clean_share: float
    cuff: Held


class Inferred(Struct, frozen=True):
    seen: Seen
    # None without a usable probe that has a baseline.
    evidence: Evidence | None
    row: Row
    spans_break: bool
    estimate: Estimate | None
    screen: tuple[Screen | None, list[str]]
    cushing: Response | None
    calibration: Calibration | None


class Patient(Struct, kw_only=True):
    """It is stored, so a new field needs a default, and an old one must still be read."""

    inputs: Inputs = field(default_factory=Inputs)
    reference: Reference = field(default_factory=Reference)
    episode: Episode = field(default_factory=Episode)
    level: Level = field(default_factory=Level)
    rise: Rise = field(default_factory=Rise)
    screen: dict[SideName, Findings] = field(default_factory=dict)
    cushing: Cushing = field(default_factory=Cushing)
    # The flow has been reassuring, and not abnormal since.
    is_low: bool = False
    # The change in hand began in a break.
    spans_break: bool = False
    # The last minute's estimates before any calibration.
    uncalibrated: list[float | None] = []
    calibration: Calibration | None = None

    def interrupt(self) -> None:
        """The patient was away, or may be another: after a standby, a restart or a minute with no signal."""
        self.inputs, self.screen, self.is_low, self.uncalibrated = Inputs(), {}, False, []
        self.level.windows, self.cushing.doubted = 0, True

    def calibrate(self, icp_mmhg: float) -> float:
        """Gives the shift by which the last minute would have read as this known ICP."""
        low, high = tuning.CALIBRATION_RANGE_MMHG
        if not low <= icp_mmhg <= high:
            raise InputError(f"A known ICP lies between {low} and {high} mmHg. Check the value and its unit.")
        recent = [value for value in self.uncalibrated if value is not None]
        if len(recent) < tuning.SMOOTHED_WINDOWS:
            raise InputError(
                "Calibration needs 30 s of estimates in the last minute. Wait for a usable signal."
            )
        self.calibration = Calibration(round(icp_mmhg - median(recent), 2), shortfall(self.level, self.rise))
        return self.calibration.offset_mmhg

    def follow(self, window: Measured, detector: Detector, cuff_valid_s: float) -> Inferred:
        summary = window.summary
        seen = self.inputs.follow(summary, window.cuff, cuff_valid_s)
        present = self.reference.follow(seen)
        evidence = self._weigh(present, seen, window.cuff, detector) if present else None
        row, response = TABLE[self.episode.state], None
        if present and row.learns:
            self.reference.learn(present.traits, 1 - self.rise.share)
        if present and summary.abp_sys and summary.hr:
            response = self.cushing.follow((summary.abp_sys, summary.hr, present.traits.diastolic_share))
        screened = screen(self.screen, summary)
        if pis := [side.pi for side in summary.sides.values() if side.pi]:
            is_reassuring = screened[0] == "reassuring" or max(pis) < published.RESTING_PI_UNDER
            self.is_low = screened[0] != "abnormal" and (self.is_low or is_reassuring)
        found = self._estimate(window, seen) if window.readings else None
        self.uncalibrated = [*self.uncalibrated, found.uncalibrated_mmhg if found else None][
            -60 // WINDOW_S :
        ]
        return Inferred(seen, evidence, row, self.spans_break, found, screened, response, self.calibration)

    def _weigh(self, present: Present, seen: Seen, cuff: Held, detector: Detector) -> Evidence | None:
        usual, admission = self.reference.usual, self.reference.admission
        if usual is None or admission is None:
            return None
        evidence = weigh(detector, present.traits, usual, admission)
        # With no pressure at the baseline, a new one would have nothing to be compared with.
        needs_pressure = not seen.is_fresh and usual.pressure is not None
        has_fallen = self.episode.follow(evidence, needs_pressure, bool(cuff.within(tuning.NEXT_CUFF_S)))
        self.rise.follow(evidence, TABLE[self.episode.state], is_resumed=present.is_resumed)
        self.spans_break = present.is_resumed or (self.spans_break and self.episode.state != "quiet")
        if has_fallen:
            self.reference.start_from(present.traits)
            self.rise = Rise(fallen_mmhg=self.rise.total_mmhg)
        return evidence

    def _estimate(self, window: Measured, seen: Seen) -> Estimate:
        readings, has_baseline = window.readings, self.reference.usual is not None
        if seen.pressure_mmhg and window.summary.cuff_mean:
            readings = diastolic.at_pressure(readings, seen.pressure_mmhg / window.summary.cuff_mean)
        self.level.follow(readings, window.clean_share, self.rise.total_mmhg, has_baseline=has_baseline)
        if self.calibration:
            self.calibration = self.calibration.after(shortfall(self.level, self.rise))
        return estimate(
            self.level, self.rise, self.calibration, has_baseline=has_baseline, is_low=self.is_low
        )
