"""Runs the five stages on each window, and holds all that they remember of one patient."""

from collections.abc import Mapping
from statistics import median

from msgspec import Struct, field, structs

from edge.conditions import Profile
from edge.errors import InputError
from edge.inference import tuning
from edge.inference.cushing import Cushing, Response
from edge.inference.episode import TABLE, Episode, Row
from edge.inference.estimate import Calibration, IcpEstimate, Rise, estimate, shortfall
from edge.inference.evidence import Evidence, weigh
from edge.inference.exam_result import result_of
from edge.inference.examinations import Examination, Examinations
from edge.inference.flow import ABNORMAL, ALERTING, Look
from edge.inference.inputs import Held, Inputs, Seen
from edge.inference.level import Level
from edge.inference.placement import Placement
from edge.inference.reference import Present, Reference
from edge.inference.screen import Findings, screen
from edge.inference.sides import probe_looks, reason_to_withhold, standing
from edge.messages import Exam, Flow, Place, Screen, Side, SideName, Summary
from edge.methods import diastolic, published
from edge.methods.interface import Readings, at_head
from edge.methods.learned.detector import Detector
from edge.settings import Analysis
from edge.signals.haemodynamics import NO_FLOW_CM_S
from edge.signals.timebase import WINDOW_S


class Measured(Struct, frozen=True):
    """Its sides are named as the unit's channels are."""

    summary: Summary
    readings: Readings
    # The share of the window that lies in clean beats: of the usable signals together, and at each probe.
    clean_share: float
    cuff: Held
    probe_shares: Mapping[SideName, float] = {}


class Inferred(Struct, frozen=True):
    seen: Seen
    # None without a usable probe that has a baseline.
    evidence: Evidence | None
    row: Row
    spans_break: bool
    estimate: IcpEstimate | None
    screen: tuple[Screen | None, list[str]]
    cushing: Response | None
    calibration: Calibration | None
    # What stands at each place, and by channel the flow that this window shows.
    looks: list[Look]
    flows: dict[SideName, Flow | None]
    # Why there is no estimate from a usable pulse.
    withheld: str | None
    # The sides whose examination has just been completed.
    examined: list[SideName]


class Patient(Struct, kw_only=True):
    """It is stored, so a new field needs a default, and an old one must still be read."""

    inputs: Inputs = field(default_factory=Inputs)
    reference: Reference = field(default_factory=Reference)
    episode: Episode = field(default_factory=Episode)
    level: Level = field(default_factory=Level)
    rise: Rise = field(default_factory=Rise)
    screen: dict[Place, Findings] = field(default_factory=dict)
    placement: Placement = field(default_factory=Placement)
    exams: Examinations = field(default_factory=Examinations)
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
        self.inputs, self.is_low, self.uncalibrated = Inputs(), False, []
        self.level.windows, self.cushing.doubted = 0, True
        for findings in self.screen.values():
            findings.recent = {}

    def doubt_calibration(self, is_doubted: bool) -> None:
        self.calibration = self.calibration and structs.replace(self.calibration, is_doubted=is_doubted)

    def pass_time(self, seconds: float) -> None:
        for findings in self.screen.values():
            findings.age_s += seconds
        for exam in self.exams.done:
            exam.age_s += seconds

    @property
    def is_heard(self) -> bool:
        return any(held.within(WINDOW_S) is not None for held in self.inputs.probes.values())

    def place_of(self, channel: SideName) -> Place:
        """For a unit with one probe."""
        return "unnamed" if self.placement.is_unnamed else self.placement.side or channel

    def looks(self, profile: Profile, analysis: Analysis) -> list[Look]:
        return standing(probe_looks(self.screen, profile), self.exams, profile, analysis)

    def result(self, exam: Examination, profile: Profile, analysis: Analysis) -> Exam:
        return result_of(exam, self.exams.before(exam), self.looks(profile, analysis), profile, analysis)

    def pressure_now(self, cuff: Held, analysis: Analysis) -> float | None:
        """A lost line outranks an older cuff, as it does in the running estimate."""
        line, cuff_mmhg = self.inputs.line, cuff.within(analysis.cuff_valid_s)
        newer_line = line.value if cuff_mmhg and line.age_s < cuff.age_s else None
        return line.within(tuning.FRESH_LINE_S) or newer_line or cuff_mmhg

    def forget_cuff(self, mean_mmhg: float, age_s: float) -> None:
        """Drops all that rests on a cuff pressure of this age."""
        for exam in self.exams.done:
            if exam.pressure_mmhg == mean_mmhg and round(exam.age_s, 2) <= age_s:
                exam.pressure_mmhg = None
        self.inputs.bias_mmhg = 0
        if self.inputs.line.within(tuning.FRESH_LINE_S) is None:
            self.level, self.uncalibrated = Level(), []
            self.reference.forget_pressure(age_s)

    def forget_exam(self, exam_id: str) -> None:
        """What a probe showed during it is in doubt too, since it may have been on the wrong side."""
        exams, side = self.exams, self.placement.side
        if side and self.placement.named_by == exam_id and not self.placement.is_unnamed and self.is_heard:
            self.screen["unnamed"], self.placement = self.screen.pop(side), Placement(side, is_unnamed=True)
        for exam in exams.latest:
            if exam.id == exam_id and exam.source == "probe" and exam.heard_s < tuning.FIXED_AFTER_S:
                self.screen[exam.side] = Findings()
        exams.done = [exam for exam in exams.done if exam.id != exam_id]
        exams.requests = [request for request in exams.requests if request.id != exam_id]

    def forget_course(self) -> None:
        self.reference, self.level, self.episode, self.rise = Reference(), Level(), Episode(), Rise()
        self.cushing, self.is_low, self.uncalibrated = Cushing(), False, []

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

    def follow(self, window: Measured, detector: Detector, profile: Profile, analysis: Analysis) -> Inferred:
        summary, places = window.summary, self._place(window, profile)
        sides = {place: summary.sides[channel] for channel, place in places.items()}
        seen = self.inputs.follow(summary, window.cuff, analysis.cuff_valid_s, sides)
        heard = {place: side for place, side in sides.items() if place in seen.probes}
        evidence, response = self._follow_course(window, seen, heard, detector, profile)

        for place in {**sides, **self.screen}:
            self.screen.setdefault(place, Findings()).follow(sides.get(place))
        named = {place: side for place, side in heard.items() if place != "unnamed"}
        examined = self.exams.follow(named, self.pressure_now(window.cuff, analysis))
        at_probes = probe_looks(self.screen, profile)
        looks = standing(at_probes, self.exams, profile, analysis)
        fresh = {place: look.flow for place, look in at_probes.items() if place in heard and not look.age_s}
        flows = {channel: fresh[place] for channel, place in places.items() if place in fresh}
        screened = screen(looks, profile) if flows else (None, [])
        if pis := [side.pi for side in heard.values() if side.pi]:
            is_reassuring = screened[0] == "reassuring" or max(pis) < published.RESTING_PI_UNDER
            is_sick = any(look.flow in ALERTING or "clipped" in look.findings for look in looks)
            may_be_sick = bool(profile.conditions) or (not flows and max(pis) > published.HIGH_PI_OVER)
            self.is_low = not (is_sick or may_be_sick) and (self.is_low or is_reassuring)

        readings = {place: window.readings[name] for name, place in places.items() if name in window.readings}
        withheld = self._withheld(looks, heard, bool(readings), profile) if heard else None
        found = self._estimate(window, readings, seen, analysis) if readings and not withheld else None
        self.uncalibrated.append(found.uncalibrated_mmhg if found else None)
        del self.uncalibrated[: -60 // WINDOW_S]
        return Inferred(
            seen,
            evidence,
            TABLE[self.episode.state],
            self.spans_break,
            found,
            screened,
            response,
            self.calibration,
            looks,
            flows,
            withheld,
            examined,
        )

    def _place(self, window: Measured, profile: Profile) -> dict[SideName, Place]:
        """Where each channel's probe is. One whose place is in doubt is left out."""
        channels = window.summary.sides
        begun = self.exams.begin(one_probe=len(channels) == 1)
        for request in begun:
            self.screen.setdefault(request.side, Findings()).recent = {}
        if len(channels) != 1:
            return {name: name for name in channels}
        ((channel, side),) = channels.items()
        was, was_named = self.place_of(channel), self.placement.side or channel
        if begun:
            self.placement = Placement(begun[0].side, begun[0].id)
            # The probe has stayed on, so this is the answer to which side it was.
            if was == "unnamed" and self.is_heard:
                self.screen[begun[0].side] = self.screen.pop("unnamed", Findings())
        last = self.screen.get(was, Findings()).look(was, profile)
        was_sick = last is not None and last.flow in ABNORMAL
        self.placement.follow(side, window.probe_shares.get(channel, 1), was_sick=was_sick)
        place = self.place_of(channel)
        if self.reference.usual is None and (place != was or (begun and not self.is_heard)):
            # A baseline is not pieced together from separate looks.
            self.reference, self.level, self.placement.is_sudden = Reference(), Level(), True
        elif place != was:
            is_soon = any(held.within(tuning.LONGEST_LIFT_S) for held in self.inputs.probes.values())
            is_other = (is_soon or place not in self.reference.probes) if begun else self.placement.is_sudden
            self.reference.carry(was, place, has_crossed=is_other and place != was_named)
            self.level.windows = 0
        return {} if self.placement.is_in_doubt else {channel: place}

    def _withheld(
        self, looks: list[Look], heard: Mapping[Place, Side], has_readings: bool, profile: Profile
    ) -> str | None:
        if reason := reason_to_withhold(looks, [] if has_readings else [*heard.values()], profile):
            return reason
        poor = [look for look in looks if look.flow in ABNORMAL]
        has_moved = self.exams.are_spot_checks or ("unnamed" in heard and self.placement.is_sudden)
        if poor and has_moved and not any(look.place in heard for look in poor):
            return f"The flow was poor on {poor[0].where}, and the probe is no longer there"
        return None

    def _follow_course(
        self, window: Measured, seen: Seen, heard: Mapping[Place, Side], detector: Detector, profile: Profile
    ) -> tuple[Evidence | None, Response | None]:
        """All that compares the present with this patient's past."""
        # Where no formula holds, nothing is learned, and only a lost diastole is a change of ICP.
        has_no_diastole = any((side.fv_dia or 0) <= NO_FLOW_CM_S for side in heard.values())
        if not (window.readings or (has_no_diastole and self.reference.usual and not profile.withholding)):
            return None, None
        if (present := self.reference.follow(seen)) is None:
            return None, None
        evidence = self._weigh(present, seen, window.cuff, detector)
        if TABLE[self.episode.state].learns and window.readings:
            self.reference.learn(present.metrics, 1 - self.rise.share)
        if not ((systolic := window.summary.abp_sys) and (heart_rate := window.summary.hr)):
            return evidence, None
        return evidence, self.cushing.follow((systolic, heart_rate, present.metrics.diastolic_share))

    def _weigh(self, present: Present, seen: Seen, cuff: Held, detector: Detector) -> Evidence | None:
        usual, admission = self.reference.usual, self.reference.admission
        if usual is None or admission is None:
            return None
        evidence = weigh(detector, present.metrics, usual, admission)
        # With no pressure at the baseline, a new one would have nothing to be compared with.
        needs_pressure = not seen.is_fresh and usual.pressure is not None
        has_fallen = self.episode.follow(evidence, needs_pressure, bool(cuff.within(tuning.NEXT_CUFF_S)))
        self.rise.follow(evidence, TABLE[self.episode.state], is_resumed=present.is_resumed)
        self.spans_break = present.is_resumed or (self.spans_break and self.episode.state != "quiet")
        if has_fallen:
            self.reference.start_from(present.metrics)
            self.rise = Rise(fallen_mmhg=self.rise.total_mmhg)
        return evidence

    def _estimate(self, window: Measured, readings: Readings, seen: Seen, analysis: Analysis) -> IcpEstimate:
        has_baseline, level, rise = self.reference.usual is not None, self.level, self.rise
        most_mmhg = seen.pressure_mmhg and at_head(seen.pressure_mmhg, analysis)
        if seen.pressure_mmhg and window.summary.cuff_mean:
            readings = diastolic.at_pressure(readings, seen.pressure_mmhg / window.summary.cuff_mean)
        level.follow(readings, window.clean_share, rise.total_mmhg, has_baseline=has_baseline)
        self.calibration = self.calibration and self.calibration.after(shortfall(level, rise))
        return estimate(
            level, rise, self.calibration, has_baseline=has_baseline, is_low=self.is_low, most_mmhg=most_mmhg
        )
