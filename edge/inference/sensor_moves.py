"""Keeps a sensor that has moved from passing for a change in the patient, by moving the baseline with it.

A skull takes a minute or more to fill, and no true change of pressure leaves the velocity alone. So a step
within seconds, in one signal only, is the sensor's. After a break, any difference may be.
"""

import math
from collections.abc import Collection

from msgspec import structs

from edge.inference.baseline import CALM, KEPT_WINDOWS, SMOOTHED_WINDOWS, Baseline
from edge.inference.change import compare
from edge.inference.likeness import SUSPECT, likeness
from edge.inference.screen import HIGH_PI_OVER
from edge.inference.traits import Traits, typical
from edge.signals.timebase import WINDOW_S

BREAK_S = 60
# Nine in ten of forty real people had no more than this much more pulsatility in the next artery, and none
# had more than the second figure.
_NEXT_ARTERY, _ANY_ARTERY = math.log(1.2), math.log(1.42)

_LEAST_PROBE_STEP = 0.15
_LEAST_LINE_STEP = 0.07
# In the windows on either side of a step, the signal moves by no more than this share of it.
_FLAT = 0.4
# A probe's step counts only from rest, and is taken back if pulsatility then leaves its new level.
_AT_REST = 0.1
_ON_TRIAL_S = 180
# Pulsatility that had already risen by this share of the step is a fast wave's.
_HEAD_START = 0.2
# The other signal is steady if it moved by under this share as much.
_STEADY, _STEADY_FOR_A_LINE = 0.4, 0.55
# Velocity can jump three times as far as the pressure that drives it.
_STEADY_PRESSURE = 0.04


def follow_sensors(baseline: Baseline, witness: Traits | None, *, in_wave: bool) -> None:
    """Call it once the window has been noted. `witness` is the change at a probe that had no break."""
    if len(baseline.latest) < SMOOTHED_WINDOWS:
        return
    if witness and (baseline.before_break or not baseline.usual):
        _agree_with(baseline, witness)
    elif baseline.before_break:
        before, after = baseline.before_break, baseline.present()
        baseline.shift(_scale(after.since(before)) if in_wave else _probes_part(baseline, before, after))
    elif len(baseline.latest) == KEPT_WINDOWS:
        _try_slip(baseline)
        _follow_step(baseline, in_wave)
    baseline.before_break = None
    _follow_line(baseline)


def _agree_with(baseline: Baseline, witness: Traits) -> None:
    """Both probes see one skull, so this one has changed as the other has."""
    then = baseline.present().moved(witness, -1)
    if baseline.usual:
        baseline.shift(then.since(baseline.usual))
    else:
        baseline.minutes, baseline.usual, baseline.settled = [then] * 3, then, then


def _follow_step(baseline: Baseline, in_wave: bool) -> None:
    first, second, _, fourth, fifth = baseline.latest
    inner = fourth.since(second)
    if _at_probe(inner) < _LEAST_PROBE_STEP and abs(inner.pressure or 0) < _LEAST_LINE_STEP:
        return
    before, after = typical((first, second)), typical((fourth, fifth))
    step, sides = after.since(before), (second.since(first), fifth.since(fourth))
    head_start = before.pulsatility - (baseline.usual or before).pulsatility
    at_rest = not in_wave and abs(head_start) < _AT_REST
    if at_rest and not baseline.slip and _is_the_probes(step, sides):
        # Without a line, less pulsatility is more likely a jump of pressure, which will pass.
        reshaping = step.pulsatility if step.pulse_pressure is None else abs(step.pulsatility)
        if reshaping < _LEAST_PROBE_STEP:
            # So small a change of shape could raise no alert, but would cost a small wave its own.
            baseline.slip = _scale(step)
        elif head_start < _HEAD_START * reshaping:
            baseline.slip = _probes_part(baseline, before, after)
        else:
            return
        baseline.slipped_to, baseline.slip_age_s = after.pulsatility, 0
        baseline.slip_rose = step.pulsatility >= _LEAST_PROBE_STEP
        baseline.shift(baseline.slip)
    # Pressure also steps up as it recovers from the dip that sets off a wave.
    elif _is_the_transducers(step, sides) and (at_rest or (step.pressure or 0) < 0):
        baseline.shift(Traits(0, 0, 0, pressure=step.pressure, crcp=step.crcp))
    else:
        return
    baseline.latest = [fourth, fifth]


def _is_the_probes(step: Traits, sides: tuple[Traits, Traits]) -> bool:
    size = _at_probe(step)
    steady = _at_line(step) < _STEADY * size and abs(step.pressure or 0) < _STEADY_PRESSURE
    return size >= _LEAST_PROBE_STEP and steady and sum(map(_at_probe, sides)) < _FLAT * size


def _is_the_transducers(step: Traits, sides: tuple[Traits, Traits]) -> bool:
    """At another height it changes the mean pressure, and nothing else."""
    size = abs(step.pressure or 0)
    if step.pulse_pressure is None or size < _LEAST_LINE_STEP:
        return False
    steady = _at_probe(step) + abs(step.pulse_pressure) < _STEADY_FOR_A_LINE * size
    return steady and sum(abs(side.pressure or 0) for side in sides) < _FLAT * size


def _try_slip(baseline: Baseline) -> None:
    """A wave can begin with a jolt, but it goes on rising."""
    if baseline.slip is None:
        return
    baseline.slip_age_s += WINDOW_S
    if abs(baseline.present().pulsatility - baseline.slipped_to) > _AT_REST:
        baseline.take_back_slip()
    elif baseline.slip_age_s >= _ON_TRIAL_S:
        baseline.slip = None


def take_back_shared_slip(baselines: Collection[Baseline]) -> None:
    """Two probes do not both find a more pulsatile artery at one moment."""
    ages_s = [each.slip_age_s for each in baselines if each.slip and each.slip_rose]
    if len(ages_s) == 2 and abs(ages_s[0] - ages_s[1]) <= 2 * WINDOW_S:
        for baseline in baselines:
            baseline.take_back_slip()


def _at_probe(step: Traits) -> float:
    return math.hypot(step.pulsatility, step.fv_mean)


def _at_line(step: Traits) -> float:
    return math.hypot(step.pressure or 0, step.pulse_pressure or 0)


def _scale(step: Traits) -> Traits:
    return Traits(0, step.fv_sys, 0)


def _probes_part(baseline: Baseline, before: Traits, after: Traits) -> Traits:
    """The scale of velocity is the probe's. So is the pulse's shape, unless a wave has come or gone."""
    step = after.since(before)
    part = step.moved(step, _probes_share(baseline, before, after) - 1)
    return structs.replace(part, fv_sys=step.fv_sys)


def _probes_share(baseline: Baseline, before: Traits, after: Traits) -> float:
    step = after.since(before)
    size = max(abs(step.pulsatility), 1e-3)
    share = min(_NEXT_ARTERY / size, 1)
    rest = compare(after, before.moved(step, share))
    if step.pulsatility > 0:
        if after.pulsatility <= math.log(HIGH_PI_OVER):
            return 1
        return 0 if size > _ANY_ARTERY else share if likeness(rest) >= SUSPECT else 1
    # What only undoes an earlier rise is a recovery.
    risen = max(before.pulsatility - (baseline.settled or before).pulsatility - CALM, 0)
    return min(share if likeness(rest.reversed()) >= SUSPECT else 1, max(1 - risen / size, 0))


def _follow_line(baseline: Baseline) -> None:
    """A line that comes back may be zeroed or sited anew. If velocity is as it was, so is the ABP."""
    latest = baseline.latest[-1]
    if latest.pulse_pressure is None:
        baseline.lineless_s = min(baseline.lineless_s + WINDOW_S, BREAK_S)
        return
    if baseline.lineless_s >= BREAK_S and baseline.last_with_line:
        if any(window.pulse_pressure is None for window in baseline.latest[-SMOOTHED_WINDOWS:]):
            return
        step = baseline.present().since(baseline.last_with_line)
        if abs(step.pulsatility) < _STEADY * _at_line(step):
            baseline.shift(structs.replace(step, pulsatility=0, fv_sys=0, peakedness=0, etco2=None))
    baseline.last_with_line, baseline.lineless_s = latest, 0
