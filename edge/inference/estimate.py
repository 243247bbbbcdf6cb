"""The fifth stage: the level, the rise that counts and any calibration, with the interval around them."""

import math

from msgspec import Struct

from edge.inference import tuning
from edge.inference.episode import Row
from edge.inference.evidence import Evidence, Scored
from edge.inference.level import Level
from edge.methods.published import WAVE_LIMITS_MMHG, WAVE_RISE_MMHG
from edge.methods.table import RECORDS

_LEAST_LIMITS_MMHG = min(record.limits_mmhg for record in RECORDS.values())


class Rise(Struct):
    """The change of ICP since admission, in so far as the signs put it down to ICP."""

    # The falls after which the references began again, and the change since.
    fallen_mmhg: float = 0
    mmhg: float = 0
    # How much of the change counts, from 0 to 1, and what it would be if all of it did.
    share: float = 0
    possible_mmhg: float = 0
    # What the line added to the rise when it was lost, and the size of the change at that time.
    carried: tuple[float, float] = 0, 0
    has_line: bool = False

    @property
    def total_mmhg(self) -> float:
        return self.fallen_mmhg + self.mmhg

    def follow(self, evidence: Evidence, row: Row, *, is_resumed: bool) -> None:
        """What was shown before a break is too old to be smoothed into the present."""
        recent, lasting, pace = evidence.recent, evidence.lasting, 1 if is_resumed else tuning.QUICK_PACE
        self.possible_mmhg += pace * (max(recent.rise_mmhg, lasting.rise_mmhg) - self.possible_mmhg)
        if row.counts == "as before":
            return
        # A rise on the baseline counts even where the admission's reference would hide it.
        is_rising = row.alert == "holds" or recent.score > max(lasting.score, 0)
        share = 1 if row.counts == "all" else _share(recent if is_rising else lasting)
        has_line = evidence.change.by_crcp is not None
        is_lost, self.has_line = self.has_line and not has_line, has_line
        share_pace = pace if share == 1 or share < self.share else tuning.SLOW_PACE
        self.share += (share - self.share) * (1 if is_lost or is_resumed else share_pace)
        target = self.share * lasting.rise_mmhg
        if is_rising:
            target = max(self.share * recent.rise_mmhg, _share(lasting) * max(lasting.rise_mmhg, 0))
        # Losing the line must not make the rise jump. The difference is carried, and fades with the change.
        added, size = (self.mmhg - target, lasting.rise_mmhg) if is_lost else self.carried
        left = _between(lasting.rise_mmhg / size, tuning.SUBSIDED_SHARE, 1) if size and not has_line else 0
        self.carried = (added, size) if left else (0, 0)
        gap = target + left * added - self.mmhg
        nearness = 0 if is_resumed else 1 - _between(abs(gap), 0, tuning.FAR_MMHG)
        self.mmhg += gap * (pace + nearness * (tuning.SLOW_PACE - pace))


class Calibration(Struct, frozen=True):
    offset_mmhg: float
    # The level's shortfall that the offset no longer makes up for.
    shortfall_mmhg: float = 0
    # It may be another patient's.
    is_doubted: bool = False

    def after(self, shortfall_mmhg: float) -> "Calibration":
        """A fall of ICP shows that the level was too low, which the offset may already have corrected."""
        used = min(shortfall_mmhg - self.shortfall_mmhg, max(self.offset_mmhg, 0))
        return Calibration(self.offset_mmhg - used, self.shortfall_mmhg + used, self.is_doubted)


class IcpEstimate(Struct, frozen=True):
    mmhg: float
    low_mmhg: float
    high_mmhg: float
    uncalibrated_mmhg: float
    # What alerts act on. It is the higher of the two while the calibration is doubted.
    alerting_mmhg: float
    # The change since admission, and how far above the latest reference it is.
    change_mmhg: float | None
    risen_mmhg: float
    # It rests on a signal that is missing.
    is_carried: bool
    # False where ICP may well be far higher, and only the interval says so.
    is_trusted: bool


def shortfall(level: Level, rise: Rise) -> float:
    """The methods show only a share of a high ICP. After a fall, the level was too low by the rest."""
    return (level.shows - 1) * (rise.fallen_mmhg + min(rise.mmhg, 0))


def estimate(
    level: Level,
    rise: Rise,
    calibration: Calibration | None,
    *,
    has_baseline: bool,
    is_low: bool,
    most_mmhg: float | None = None,
) -> IcpEstimate:
    """`is_low` says that the flow has shown the baseline to be no wave.

    `most_mmhg` is the arterial pressure, which ICP cannot pass while blood flows.
    """
    plain, risen = round(level.mmhg + rise.total_mmhg + shortfall(level, rise), 2), max(rise.mmhg, 0)
    mmhg = max(round(plain + (calibration.offset_mmhg if calibration else 0), 2), 0)
    is_known = calibration and not calibration.is_doubted
    lower, higher = sorted((mmhg, mmhg if is_known else max(plain, 0)))
    widest = math.hypot(level.half_width_mmhg, tuning.RISE_ERROR_SHARE * rise.mmhg)
    half = level.half_width_mmhg + rise.share * (max(widest, WAVE_LIMITS_MMHG) - level.half_width_mmhg)
    # The part of a rise that does not count may yet be ICP, and then a wave's limits apply to it.
    doubt = rise.possible_mmhg - risen
    high = higher + max(half, doubt + min(_LEAST_LIMITS_MMHG + doubt, WAVE_LIMITS_MMHG))
    if not (is_low or is_known):
        # One look cannot tell poor flow at rest from the top of a wave.
        high = max(high, level.mmhg + rise.total_mmhg - risen + WAVE_RISE_MMHG + level.half_width_mmhg)
    low, high = max(math.floor(100 * (lower - half)) / 100, 0), math.ceil(100 * high) / 100
    most = round(tuning.HIGHEST_ICP_MMHG if most_mmhg is None else most_mmhg, 2)
    mmhg, higher, high = min(mmhg, most), min(higher, most), min(high, most)
    low = max(min(low, round(most - half, 2)), 0)
    change = round(min(max(rise.total_mmhg, -most), most), 2) + 0.0 if has_baseline else None
    is_trusted = bool(is_low or is_known) or risen >= WAVE_RISE_MMHG / 2
    return IcpEstimate(mmhg, low, high, plain, higher, change, min(risen, most), level.is_carried, is_trusted)


def _share(reading: Scored) -> float:
    return _between(abs(reading.score), tuning.UNCOUNTED_SCORE, tuning.COUNTED_SCORE)


def _between(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0), 1)
