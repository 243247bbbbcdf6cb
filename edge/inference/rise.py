"""The change of ICP from the patient's baseline, in so far as the signs put it down to ICP."""

import math

from msgspec import Struct, field

from edge.inference.carry import Carry
from edge.inference.change import Change, compare
from edge.inference.level import WAVE_LIMITS_MMHG
from edge.inference.likeness import SUSPECT, likeness
from edge.inference.plateau import PlateauState, Verdict
from edge.inference.traits import Traits
from edge.methods.table import RECORDS

# The share of the way to each window's reading that the shown rise moves, at the least and at the most.
_SLOW_PACE, _QUICK_PACE = 0.15, 0.45
# A reading this far from what is shown is followed at the quick pace. A nearer one is partly noise.
_FAR_MMHG = 12
# None of a change is put down to ICP at the first likeness, and all of it at the second.
_UNLIKE, _ALIKE = 0.7, 1.15
# A likeness that needs no waiting on.
_PLAIN = 1.8
_LEAST_LIMITS_MMHG = min(record.limits_mmhg for record in RECORDS.values())


class Rise(Struct):
    mmhg: float = 0
    # How much of the change is put down to ICP, from 0 to 1.
    share: float = 0
    # What the change would be if all of it were.
    possible_mmhg: float = 0
    reading: Carry = field(default_factory=Carry)
    alike: Carry = field(default_factory=Carry)

    def follow(self, detector: PlateauState, verdict: Verdict, *, in_wave: bool) -> None:
        comparison = verdict.comparison
        changes = [
            _telling(change, detector.baselines[name].settled) for name, change in comparison.changes.items()
        ]
        possible = comparison.carried(self.reading, [change.rise_mmhg for change in changes], changes)
        alike = comparison.carried(self.alike, [_likeness_either_way(change) for change in changes], changes)
        if in_wave and possible > 0:
            share = 1.0
        elif verdict.wants_cuff or verdict.score is None:
            share = self.share
        else:
            share = _between(alike, _UNLIKE, _ALIKE)
        if comparison.resumed:
            # What was shown before the break is too old to be smoothed into the present.
            self.share, self.possible_mmhg, self.mmhg = share, possible, share * possible
        # Signs that are only just enough have to last. No pace has a threshold, at which noise would decide.
        haste = _between(alike, _UNLIKE, _PLAIN) if share > self.share else 1
        self.share += (share - self.share) * _pace(haste)
        self.possible_mmhg += _QUICK_PACE * (possible - self.possible_mmhg)
        gap = self.share * possible - self.mmhg
        self.mmhg += gap * _pace(_between(abs(gap), 0, _FAR_MMHG))

    def widened(self, half_width_mmhg: float, *, in_wave: bool) -> tuple[float, float]:
        """How far the interval reaches below and above the estimate, given the level's own half-width.

        The change may be out by a third of itself, and the part of it that is in doubt may all be ICP,
        in which case a wave's limits apply to it.
        """
        widest = max(WAVE_LIMITS_MMHG, math.hypot(half_width_mmhg, self.mmhg / 3))
        half_width_mmhg += (widest - half_width_mmhg) * (1 if in_wave else self.share)
        doubt = self.possible_mmhg - max(self.mmhg, 0)
        return half_width_mmhg, max(
            half_width_mmhg, doubt + min(_LEAST_LIMITS_MMHG + doubt, WAVE_LIMITS_MMHG)
        )


def _between(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0), 1)


def _pace(haste: float) -> float:
    return _SLOW_PACE + haste * (_QUICK_PACE - _SLOW_PACE)


def _telling(recent: Change, settled: Traits | None) -> Change:
    """The change since the settled baseline, unless that would hide a wave on the usual one."""
    if settled is None or settled == recent.then:
        return recent
    slow = compare(recent.now, settled)
    hidden = 0 < slow.by_pulsatility < recent.by_pulsatility and likeness(recent) > SUSPECT
    return recent if hidden else slow


def _likeness_either_way(change: Change) -> float:
    return likeness(change if change.by_pulsatility > 0 else change.reversed())
