"""The plateau-wave detector: scores each window against a baseline, and keeps waves out of that baseline."""

import copy
from collections.abc import Collection
from dataclasses import dataclass

from msgspec import Struct, field

from edge.inference.baseline import Baseline
from edge.inference.carry import Carry
from edge.inference.change import Change, compare
from edge.inference.likeness import SUSPECT, constricted, hidden_by_pressure, likeness, size
from edge.inference.pressure import Pressure
from edge.inference.sensor_moves import BREAK_S, follow_sensors, take_back_shared_slip
from edge.inference.traits import Traits
from edge.messages import SideName
from edge.signals.timebase import WINDOW_S

# A suspect window may be the foot of a wave, and is not learned for as long as a rise can take.
_LONGEST_RISE_S = 600
# ICP dips and flow overshoots after a wave. That is neither learned nor taken for the true baseline.
_UNDERSHOOT_S = 300
# How long the baseline must look like a wave beside the present, before it is taken to have been one.
_MISLEARNED_S = 120
# A flush hides the pressure for about this long, and without it hypotension passes for a wave.
_LINE_WAIT_S = 60
# If the pressure had fallen by the first figure, hypotension is the likelier, and a cuff is waited for.
_FALLEN, _FALLEN_LINE_WAIT_S = 0.08, 300
# A wave is over at this share of its height. Overbreathing or a re-aimed probe leaves more of it behind.
_SUBSIDED = 0.3
_SUBSIDED_IF_BLURRED = 0.5
_UNLIKE_A_WAVE = 0.8
# For this long, a wave that a high blood pressure may be hiding is not said to have ended.
_LONGEST_HIDDEN_S = 480
# Without a line, a likeness under the first figure waits for a cuff pressure taken at over the second.
_BEYOND_DOUBT, _CUFF_AGREES = 2.6, 0.95


class PlateauState(Struct):
    baselines: dict[SideName, Baseline] = {}
    height: float = 0
    suspect_s: float = 0
    undershoot_s: float = 0
    mislearned_s: float = 0
    line_wait_s: float = 0
    # The signals of the last comparison, and those that have been lost.
    signals: list[str] = []
    missing: list[str] = []
    alike: Carry = field(default_factory=Carry)
    left: Carry = field(default_factory=Carry)
    cuff_agreed: bool = False
    # The probe has had a break since this wave began.
    interrupted: bool = False
    hidden_s: float = 0


@dataclass(slots=True)
class Comparison:
    """The present beside the usual, at each probe that has both."""

    changes: dict[SideName, Change]
    # A signal has just gone, and none is missing.
    lost: bool
    complete: bool
    # It is the first since a break at every probe.
    resumed: bool

    def carried(self, carry: Carry, readings: list[float], changes: list[Change]) -> float:
        excursion = sum(change.plain.pulsatility for change in changes) / len(changes)
        return carry.follow(sum(readings) / len(readings), excursion, lost=self.lost, complete=self.complete)


@dataclass(frozen=True, slots=True)
class Verdict:
    comparison: Comparison
    # None, which neither raises nor clears, while a line that has just gone may come back.
    score: float | None
    wants_cuff: bool


def detect(
    state: PlateauState, seen: dict[SideName, Traits], pressure: Pressure, *, line: bool, in_wave: bool
) -> Verdict | None:
    """None without a usable probe that has a baseline."""
    if pressure.since_cuff_s == 0 and not pressure.is_beside_line:
        state.line_wait_s = 0
    waiting = not line and state.line_wait_s > 0
    state.line_wait_s = _LINE_WAIT_S if line else max(state.line_wait_s - WINDOW_S, 0)
    comparison = _compare(state, seen, in_wave)
    if comparison is None:
        return None
    changes = list(comparison.changes.values())
    if line and not in_wave and changes[0].pressure < -_FALLEN:
        state.line_wait_s = _FALLEN_LINE_WAIT_S
    alike = max(comparison.carried(state.alike, [likeness(change) for change in changes], changes), 0)
    left = max(comparison.carried(state.left, [size(change) for change in changes], changes), 0)
    if in_wave:
        return Verdict(comparison, None if waiting else _remaining(state, changes, alike, left), False)
    state.height, state.interrupted = 0, state.interrupted and alike >= SUSPECT
    if pressure.since_cuff_s == 0 or alike < SUSPECT:
        state.cuff_agreed = alike >= _CUFF_AGREES
    wants_cuff = (
        not line and pressure.cuff_is_coming and not state.cuff_agreed and SUSPECT < alike < _BEYOND_DOUBT
    )
    return Verdict(comparison, None if waiting else SUSPECT if wants_cuff else alike, wants_cuff)


def _compare(state: PlateauState, seen: dict[SideName, Traits], in_wave: bool) -> Comparison | None:
    for name, baseline in state.baselines.items():
        if name not in seen:
            baseline.unseen_s = min(baseline.unseen_s + WINDOW_S, BREAK_S)
            if baseline.unseen_s >= BREAK_S:
                baseline.interrupt()
    baselines = {name: _baseline_for(state, name, seen) for name in seen}
    take_back_shared_slip(baselines.values())
    resumed = not any(baseline.is_ready for baseline in baselines.values())
    changes: dict[SideName, Change] = {}
    # An unbroken probe comes first, to be the other's witness.
    for name, baseline in sorted(baselines.items(), key=lambda item: not item[1].is_ready):
        witness = next((change.plain for change in changes.values()), None)
        state.interrupted |= bool(baseline.before_break and not witness)
        baseline.note(seen[name])
        follow_sensors(baseline, witness, in_wave=in_wave)
        if baseline.usual and baseline.is_ready:
            changes[name] = compare(baseline.present(), baseline.usual)
    if not changes:
        return None
    plain = next(iter(changes.values())).plain
    signals = [*changes, *(key for key in ("pressure", "crcp", "etco2") if getattr(plain, key) is not None)]
    lost = [signal for signal in state.signals if signal not in signals]
    state.signals, state.missing = (
        signals,
        [signal for signal in state.missing if signal not in signals] + lost,
    )
    return Comparison(changes, bool(lost), not state.missing, resumed)


def _baseline_for(state: PlateauState, name: SideName, seen: Collection[SideName]) -> Baseline:
    """A probe that has been moved to the other side of the head takes its baseline with it."""
    own, other = state.baselines.get(name), state.baselines.get("left" if name == "right" else "right")
    if len(seen) == 1 and not (own and own.usual) and other and other.usual:
        own = copy.deepcopy(other)
        own.interrupt()
    own = state.baselines[name] = own or Baseline()
    return own


def _remaining(state: PlateauState, changes: list[Change], alike: float, left: float) -> float:
    state.height = max(state.height, left)
    blurred = state.interrupted or all(map(constricted, changes))
    subsided = left < (
        state.height * _SUBSIDED_IF_BLURRED if blurred else min(state.height * _SUBSIDED, SUSPECT)
    )
    score = 0 if subsided and alike < _UNLIKE_A_WAVE else max(alike, left)
    state.hidden_s = min(state.hidden_s + WINDOW_S, _LONGEST_HIDDEN_S) if score < SUSPECT else 0
    if state.hidden_s < _LONGEST_HIDDEN_S and any(map(hidden_by_pressure, changes)):
        return max(score, SUSPECT)
    return score


def learn(
    state: PlateauState, seen: dict[SideName, Traits], verdict: Verdict | None, haste: float, *, in_wave: bool
) -> None:
    if not seen or (verdict and verdict.score is None):
        return
    suspect = verdict and (verdict.score or 0) >= SUSPECT and not in_wave
    state.suspect_s = min(state.suspect_s + WINDOW_S, 2 * _LONGEST_RISE_S) if suspect else 0
    state.undershoot_s = _UNDERSHOOT_S if in_wave else max(state.undershoot_s - WINDOW_S, 0)
    if state.undershoot_s or 0 < state.suspect_s <= _LONGEST_RISE_S:
        return
    baselines = [state.baselines[name] for name in seen]
    for baseline, traits in zip(baselines, seen.values(), strict=True):
        if not (baseline.before_break or (baseline.slip and baseline.usual)):
            baseline.learn(traits, haste)

    # A unit that was switched on in mid-wave finds out when the wave ends.
    changes = verdict.comparison.changes.values() if verdict else []
    fallen = changes and all(c.by_pulsatility < 0 and likeness(c.reversed()) >= 1 for c in changes)
    state.mislearned_s = min(state.mislearned_s + WINDOW_S, _MISLEARNED_S) if fallen else 0
    if state.mislearned_s >= _MISLEARNED_S:
        for baseline in baselines:
            if baseline.latest:
                baseline.forget(lambda minute, present: likeness(compare(minute, present)) >= SUSPECT)
