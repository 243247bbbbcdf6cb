"""The level of ICP by the published methods together, and how far it can be trusted."""

import math
from collections.abc import Iterable

from msgspec import Struct

from edge.inference import tuning
from edge.methods.interface import Readings
from edge.methods.published import WAVE_LIMITS_MMHG, Z_95
from edge.methods.table import RECORDS
from edge.signals.timebase import WINDOW_S


class Member(Struct):
    """One method at one probe."""

    method: str
    mmhg: float
    limits_mmhg: float
    unseen_s: float = 0


class Level(Struct):
    mmhg: float = 0
    # What the members read together, which the level lags behind.
    reading_mmhg: float = 0
    members: dict[str, Member] = {}
    # Since the start or the last break.
    windows: int = 0
    clean_share: float = 1
    # The members' squared errors and disagreement, which lags as the level does.
    spread: float = 0
    half_width_mmhg: float = 0
    # The half-width when no member was missing.
    whole_mmhg: float = 0

    @property
    def is_carried(self) -> bool:
        return any(member.unseen_s for member in self.members.values())

    @property
    def shows(self) -> float:
        """The share of a change of ICP that the members show."""
        return _mean((RECORDS[m.method].shows, m.limits_mmhg) for m in self.members.values())

    def follow(self, readings: Readings, clean_share: float, rise_mmhg: float, *, has_baseline: bool) -> None:
        """Each member follows its reading, less what that shows of the rise.

        Once the level has settled, a new member starts from the mean. A missing one moves as the others do.
        """
        self.windows = min(self.windows + 1, tuning.SMOOTHED_WINDOWS + 1)
        pace, missing, moves = 1 / min(self.windows, tuning.SMOOTHED_WINDOWS), dict(self.members), []
        is_settled = self.windows > tuning.SMOOTHED_WINDOWS
        for side, estimates in readings.items():
            for method, estimate in estimates.items():
                record, key = RECORDS[method], f"{side} {method}"
                share = pace if is_settled or key in missing else 1
                before = missing.pop(key).mmhg if key in missing else self.reading_mmhg
                move = share * (estimate.mmhg - record.shows * rise_mmhg - before)
                limits = math.hypot(record.limits_mmhg, estimate.spread_mmhg)
                self.members[key] = Member(method, before + move, limits)
                moves.append((move, limits))
        for key, member in missing.items():
            member.mmhg += _mean(moves)
            member.unseen_s = min(member.unseen_s + WINDOW_S, tuning.STALE_S)
            # On what may be another patient, the last one's difference must not lower the estimate.
            present = [(m.mmhg, m.limits_mmhg) for name, m in self.members.items() if name not in missing]
            if self.windows == 1 and member.mmhg < _mean(present):
                del self.members[key]
        reading = _mean((member.mmhg, member.limits_mmhg) for member in self.members.values())
        # Blood pressure and CO2 move the methods too. With a baseline, a true rise is found apart from
        # them, so the level follows them only slowly.
        waits = has_baseline and is_settled
        slow_pace = WINDOW_S / tuning.LEVEL_LAG_S if waits else 1
        self.mmhg += slow_pace * (reading - (self.mmhg if waits else self.reading_mmhg))
        self.reading_mmhg = reading
        self.clean_share += (clean_share - self.clean_share) * pace
        self._find_half_width(slow_pace)

    def _find_half_width(self, pace: float) -> None:
        """The methods share their signals, so their errors do not average out.

        It is their typical published error, grown by their disagreement and by what was left out of the
        signals, and never less than the widest published error.
        """
        members, mean = self.members.values(), self.reading_mmhg
        spread = _mean((m.limits_mmhg**2 + (Z_95 * (m.mmhg - mean)) ** 2, m.limits_mmhg) for m in members)
        self.spread += pace * (spread - self.spread)
        is_alone = len({member.method for member in members if not member.unseen_s}) == 1
        least = WAVE_LIMITS_MMHG if is_alone else max(member.limits_mmhg for member in members)
        self.half_width_mmhg = max(least, math.sqrt(self.spread / self.clean_share))
        if unseen_s := max(member.unseen_s for member in members):
            stale = tuning.STALE_MMHG * math.sqrt(unseen_s / tuning.STALE_S)
            self.half_width_mmhg = math.hypot(max(self.half_width_mmhg, self.whole_mmhg), stale)
        else:
            self.whole_mmhg = self.half_width_mmhg


def _mean(values: Iterable[tuple[float, float]]) -> float:
    """Each value is weighted by the inverse square of the limits that come with it."""
    total = weights = 0.0
    for value, limits in values:
        weight = 1 / (limits * limits)
        total, weights = total + value * weight, weights + weight
    return total / (weights or 1)
