"""The level of ICP by the published methods together, and how far it can be trusted."""

import math
from collections.abc import Mapping

from msgspec import Struct

from edge.messages import SideName
from edge.methods.interface import Estimate
from edge.methods.table import RECORDS
from edge.signals.timebase import WINDOW_S

# Published limits during plateau waves (Cardim 2017), which also bound a method that nothing cross-checks.
WAVE_LIMITS_MMHG = 18.0
_Z_95 = 1.96
# A carried difference grows less sure by the second figure in the first, and by no more.
_STALE_S, _STALE_MMHG = 1800, 12.0
# A level that has just begun is the plain mean of its first windows.
_YOUNG_WINDOWS = 30
# A signal that comes within these was there from the start, and was only slower to be measured.
_OPENING_WINDOWS = 3
# After a break, the level goes on if the methods read within this of what they did before it.
_UNCHANGED_MMHG = 2.0

# By probe, and then by method.
Readings = Mapping[SideName, Mapping[str, Estimate]]


class Member(Struct):
    """One method at one probe."""

    method: str
    mmhg: float
    limits_mmhg: float
    unseen_s: float = 0


class Level(Struct):
    mmhg: float = 0
    half_width_mmhg: float = 0
    # Some member is missing, and its difference from the others is carried over.
    is_carried: bool = False
    members: dict[str, Member] = {}
    windows: int = 0
    clean_share: float = 1
    # The half-width when no member was missing.
    whole_mmhg: float = 0
    # How far the methods have lately read above the level, which follows them slowly.
    lead_mmhg: float = 0

    def follow(self, readings: Readings, clean_share: float, rise_mmhg: float, pace: float) -> None:
        """Moves each member this share of the way to its reading, less what that shows of the rise.

        A missing member moves as the others do. A new one starts from the level, so neither makes it step.
        """
        missing, present, leads, known = dict(self.members), [], [], []
        for side, estimates in readings.items():
            for method, estimate in estimates.items():
                record, key = RECORDS[method], f"{side} {method}"
                limits = math.hypot(record.limits_mmhg, estimate.spread_mmhg)
                reading = estimate.mmhg - record.shows * rise_mmhg
                first = reading if 0 < self.windows < _OPENING_WINDOWS else self.mmhg
                member = self.members[key] = missing.get(key) or Member(method, first, limits)
                member.limits_mmhg, member.unseen_s = limits, 0
                present.append(member)
                leads.append(reading - member.mmhg)
                if missing.pop(key, None):
                    known.append((leads[-1], limits))
        afresh, lead = not self.windows, _mean(known) if known else 0
        if afresh and known and abs(lead - self.lead_mmhg) < min(_UNCHANGED_MMHG, abs(lead)):
            self.windows = _YOUNG_WINDOWS
        self.windows = min(self.windows + 1, _YOUNG_WINDOWS)
        if self.windows < _YOUNG_WINDOWS:
            pace = max(pace, 1 / self.windows)
        for member, own_lead in zip(present, leads, strict=True):
            member.mmhg += pace * own_lead
        self.lead_mmhg = round(self.lead_mmhg + ((1 - pace) * lead - self.lead_mmhg) * max(1 / 3, pace), 2)
        for key, member in missing.items():
            member.mmhg += pace * lead
            member.unseen_s = min(member.unseen_s + WINDOW_S, _STALE_S)
            # On what may be another patient, the last one's difference must not lower the estimate.
            if afresh and (not known or member.mmhg < _mean([(m.mmhg, m.limits_mmhg) for m in present])):
                del self.members[key]
        self.clean_share += (clean_share - self.clean_share) * max(1 / 3, 1 / self.windows)
        self.is_carried = len(self.members) > len(present)
        self.mmhg = _mean([(member.mmhg, member.limits_mmhg) for member in self.members.values()])
        self._find_half_width()

    def _find_half_width(self) -> None:
        """The methods share their signals, so their errors do not average out.

        It is their typical published error, grown by their disagreement and by what was left out of the
        signals, and never less than the widest published error.
        """
        members = self.members.values()
        spreads = [(m.limits_mmhg**2 + (_Z_95 * (m.mmhg - self.mmhg)) ** 2, m.limits_mmhg) for m in members]
        alone = len({member.method for member in members if not member.unseen_s}) == 1
        published = WAVE_LIMITS_MMHG if alone else max([member.limits_mmhg for member in members])
        self.half_width_mmhg = max(published, math.sqrt(_mean(spreads) / self.clean_share))
        if self.is_carried:
            stale = _STALE_MMHG * math.sqrt(max(member.unseen_s for member in members) / _STALE_S)
            self.half_width_mmhg = math.hypot(max(self.half_width_mmhg, self.whole_mmhg), stale)
        else:
            self.whole_mmhg = self.half_width_mmhg


def _mean(values: list[tuple[float, float]]) -> float:
    """Each value is weighted by the inverse square of the limits that come with it."""
    total = weights = 0.0
    for value, limits in values:
        weight = 1 / (limits * limits)
        total += weight * value
        weights += weight
    return total / weights
