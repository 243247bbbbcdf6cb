"""The second stage: one course of metrics from all the probes, and what is usual in it.

Each probe has an offset, which is taken from all that it reads. When a sensor is moved, joins or comes
back, its offset moves so that the course goes on without a step.
"""

import math

from msgspec import Struct, structs

from edge.inference import tuning
from edge.inference.inputs import Held, Seen
from edge.inference.metrics import Metrics, typical
from edge.messages import Place
from edge.methods.published import ANY_ARTERY_PI_RATIO, HIGH_PI_OVER, NEXT_ARTERY_PI_RATIO
from edge.signals.timebase import WINDOW_S

# A step, with two windows on each side of it.
_STEP_WINDOWS = 5


class Probe(Struct):
    recent: list[Metrics] = []
    offset: Metrics = Metrics(0, 0, 0, 0, 0, 0, 0, 0)
    # False until the offset has been found anew, after a break.
    is_joined: bool = False
    # It has come straight from the other side, so all that it then reads anew is put down to that.
    has_crossed: bool = False
    # A step of shape that was put down to the probe, and the pulsatility after it, while it is on trial.
    slip: Metrics | None = None
    slipped_to: Held = Held()

    def present(self) -> Metrics:
        return typical(self.recent[-tuning.SMOOTHED_WINDOWS :]).moved(self.offset, -1)

    def move(self, step: Metrics, share: float = 1) -> None:
        self.offset = self.offset.moved(step, share).rounded()

    def try_slip(self) -> None:
        """A wave can begin with a jolt, but it goes on rising."""
        self.slipped_to = self.slipped_to.after(None)
        if self.slip is None or (level := self.slipped_to.within(tuning.SLIP_TRIAL_S)) is None:
            self.slip, self.slipped_to = None, Held()
        elif math.copysign(1, self.slip.pulsatility) * (self.recent[-1].pulsatility - level) > tuning.AT_REST:
            self.move(self.slip, -1)
            self.slip = None


class Present(Struct, frozen=True):
    metrics: Metrics
    # It is the first since a break at every probe.
    is_resumed: bool


class Reference(Struct):
    """Time in a wave or without signal ages nothing."""

    probes: dict[Place, Probe] = {}
    last: Metrics | None = None
    minutes: list[Metrics] = []
    this_minute: list[Metrics] = []
    # The baseline, against which a wave stands out, and the admission's, against which a slow change does.
    usual: Metrics | None = None
    admission: Metrics | None = None

    def follow(self, seen: Seen) -> Present | None:
        probes = [self.probes.setdefault(name, Probe()) for name in seen.probes]
        for probe, (name, metrics) in zip(probes, seen.probes.items(), strict=True):
            if name in seen.broken:
                probe.recent, probe.is_joined, probe.slip = [], False, None
            probe.recent = [*probe.recent[1 - _STEP_WINDOWS :], metrics]
            probe.try_slip()
        unbroken = [probe for probe in probes if probe.is_joined]
        self._follow_steps(unbroken)
        for probe in probes:
            if not probe.is_joined and (len(probe.recent) >= tuning.SMOOTHED_WINDOWS or not self.last):
                self._join(probe, unbroken)
        presents = [(probe, probe.present()) for probe in probes if probe.is_joined]
        if not presents:
            return None
        now = typical([present for _, present in presents])
        # Drawn together, either can be lost without a step.
        for probe, present in presents if len(presents) > 1 else ():
            probe.move(present.since(now), tuning.AGREEMENT_PACE if unbroken else 1)
        probe = presents[0][0]
        if (latest := probe.recent[-1]).pulse_pressure is None and latest.pressure:
            # A cuff pressure counts at once, where the median would hold it up.
            now = structs.replace(now, pressure=latest.moved(probe.offset, -1).pressure)
        self.last = now.rounded()
        return Present(self.last, not unbroken)

    def _join(self, probe: Probe, witnesses: list[Probe]) -> None:
        """Both probes see one skull, so one that had no break says what the other should read."""
        if witnesses:
            probe.move(probe.present().since(witnesses[0].present()))
        elif self.last and probe.has_crossed:
            probe.move(_of_velocity(probe.present().since(self.last)))
        elif self.last:
            step = probe.present().since(self.last)
            higher_pi = math.exp(typical(probe.recent).pulsatility + max(-step.pulsatility, 0))
            # There was time for a wave to come or go, so a high PI is given less benefit of the doubt.
            ratio = NEXT_ARTERY_PI_RATIO if higher_pi > HIGH_PI_OVER else ANY_ARTERY_PI_RATIO
            probe.move(self._probes_part(step, self.last, ratio))
        probe.is_joined, probe.has_crossed = True, False

    def carry(self, was: Place, place: Place, *, has_crossed: bool) -> None:
        """The one probe is now at this place."""
        probe = self.probes.setdefault(place, Probe(offset=self.probes.get(was, Probe()).offset))
        probe.recent, probe.is_joined, probe.slip, probe.has_crossed = [], False, None, has_crossed

    def _probes_part(self, step: Metrics, before: Metrics, pi_ratio: float) -> Metrics:
        """The scale of velocity, and from rest also a change of shape that another artery could give."""
        usual = self.usual or before
        # A fall that undoes a slow rise is a recovery.
        risen = before.pulsatility - (self.admission or usual).pulsatility if step.pulsatility < 0 else 0
        is_at_rest = max(abs(before.pulsatility - usual.pulsatility), risen) < tuning.AT_REST
        if is_at_rest and abs(step.pulsatility) <= math.log(pi_ratio):
            return _of_velocity(step)
        return Metrics(0, step.fv_sys, 0)

    def _follow_steps(self, probes: list[Probe]) -> None:
        """A skull takes a minute to fill, so a step within seconds in one signal alone is its sensor's."""
        courses = [(probe, probe.recent) for probe in probes if len(probe.recent) == _STEP_WINDOWS]
        for probe, recent in courses:
            scale = _step([each.fv_sys for each in recent], tuning.LEAST_PROBE_STEP)
            shape = _step(
                [each.pulsatility for each in recent], tuning.LEAST_PROBE_STEP, tuning.STILL_FOR_SHAPE
            )
            height = _step([each.pressure or 0 for each in recent], tuning.LEAST_LINE_STEP)
            if not (scale or shape or height):
                continue
            before = typical(recent[:2])
            step = typical(recent[-2:]).since(before)
            at_probe, at_line = math.hypot(step.pulsatility, step.fv_mean), abs(step.pressure or 0)
            widening, still = abs(step.pulse_pressure or 0), tuning.STILL_SHARE
            # A true step of pressure would have changed its pulse, or moved the velocity further.
            is_alone = at_probe + widening < tuning.STILL_FOR_A_LINE * at_line
            if height and is_alone and recent[-1].pulse_pressure:
                for each in self.probes.values():
                    each.move(Metrics(0, 0, 0, pressure=step.pressure, crcp=step.crcp))
                    each.recent = each.recent[-2:] if each in probes else []
                return
            if max(widening, at_line / still) >= still * at_probe:
                continue
            # Two probes do not both find another artery at one moment.
            others = [r[-2].pulsatility - r[1].pulsatility for other, r in courses if other is not probe]
            if shape and not any(other / shape > still for other in others):
                probe.slip = self._probes_part(step, before.moved(probe.offset, -1), ANY_ARTERY_PI_RATIO)
                probe.slipped_to = Held(before.pulsatility + shape if probe.slip.pulsatility else None)
                probe.move(probe.slip)
            elif scale and step.fv_mean / scale > still:
                probe.move(Metrics(0, scale, 0))
            else:
                continue
            probe.recent = recent[-2:]

    def learn(self, now: Metrics, drift: float) -> None:
        """`drift` is the share of the change since admission that is not put down to ICP."""
        self.this_minute.append(now)
        if len(self.this_minute) * WINDOW_S < 60:
            return
        self.minutes = [*self.minutes, typical(self.this_minute).rounded()][-tuning.REMEMBERED_MINUTES :]
        self.this_minute = []
        # Taken from the first minute, so that a wave which ends soon after is still seen to.
        admission = self.admission = self.admission or self.minutes[0]
        if len(self.minutes) < tuning.LEARNING_MINUTES:
            return
        usual = self.usual = typical(self.minutes).rounded()
        is_alike = abs(usual.pulsatility - admission.pulsatility) < tuning.AT_REST
        is_first = is_alike and len(self.minutes) == tuning.LEARNING_MINUTES
        self.admission = admission.moved(
            usual.since(admission), 1 if is_first else drift / tuning.DRIFT_MINUTES
        )
        if is_alike:
            # While the vessels are as they were, a new signal or a probe that has crept is no change.
            self.admission = structs.replace(self.admission.filled_from(usual), fv_sys=usual.fv_sys)

    def start_from(self, now: Metrics) -> None:
        self.minutes, self.this_minute, self.usual, self.admission = [], [], now, now

    def forget_pressure(self, seconds: float) -> None:
        """What was learned of the arterial pressure in this last time was wrong."""
        sound = max(len(self.minutes) - math.ceil(seconds / 60), 0)
        self.minutes[sound:] = [structs.replace(each, pressure=None) for each in self.minutes[sound:]]
        self.this_minute = [structs.replace(each, pressure=None) for each in self.this_minute]
        pressure = typical(self.minutes).pressure if self.minutes else None
        self.usual = self.usual and structs.replace(self.usual, pressure=pressure)
        if self.admission and sound < tuning.LEARNING_MINUTES:
            self.admission = structs.replace(self.admission, pressure=pressure)


def _of_velocity(step: Metrics) -> Metrics:
    return structs.replace(step, pressure=None, pulse_pressure=None, etco2=None)


def _step(values: list[float], least: float, still: float = tuning.STILL_SHARE) -> float:
    """Its size, if it is large enough and the windows on each side of it are level. Otherwise 0."""
    first, second, _, fourth, fifth = values
    step = (fourth + fifth - first - second) / 2
    is_level = abs(second - first) + abs(fifth - fourth) < still * abs(step)
    return step if is_level and abs(step) >= least else 0
