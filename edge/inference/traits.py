"""One probe's window as a few numbers that can be compared over time."""

import math
from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from edge.messages import Side, Summary


class Traits(Struct, frozen=True):
    """The first five are natural logarithms, so that a difference is a relative change."""

    pulsatility: float
    fv_sys: float
    # Systolic over mean velocity, from which the mean follows at any probe angle.
    peakedness: float
    pressure: float | None = None
    pulse_pressure: float | None = None
    crcp: float | None = None
    di_dif: float | None = None
    etco2: float | None = None

    @property
    def fv_mean(self) -> float:
        return self.fv_sys - self.peakedness

    @property
    def diastolic_share(self) -> float:
        """Diastolic over mean velocity."""
        return math.exp(self.peakedness) - math.exp(self.pulsatility)

    @property
    def fullness(self) -> float:
        """How far up the velocity pulse its mean lies."""
        return (1 - self.diastolic_share) / math.exp(self.pulsatility)

    def since(self, before: "Traits") -> "Traits":
        pairs = zip(astuple(self), astuple(before), strict=True)
        return _traits([None if now is None or then is None else now - then for now, then in pairs])

    def moved(self, step: "Traits", share: float = 1) -> "Traits":
        """A trait that the step lacks stays as it is."""
        pairs = zip(astuple(self), astuple(step), strict=True)
        return _traits([x if x is None or by is None else x + share * by for x, by in pairs])

    def rounded(self) -> "Traits":
        """What is kept is saved with every window, and should fit one disk page."""
        return _traits([x and round(x * 1e4) / 1e4 for x in astuple(self)])

    def filled_from(self, other: "Traits") -> "Traits":
        pairs = zip(astuple(self), astuple(other), strict=True)
        return _traits([theirs if ours is None else ours for ours, theirs in pairs])


def _traits(values: Iterable[float | None]) -> Traits:
    return Traits(*values)  # type: ignore[arg-type]


def _log(value: float) -> float:
    """It stays finite as flow fails."""
    return math.log(max(value, 1))


def traits_of(summary: Summary, side: Side, pressure: float | None, etco2: float | None) -> Traits | None:
    if side.fv_mean is None or side.fv_sys is None or side.fv_dia is None:
        return None
    pulse = None if summary.abp_sys is None or summary.abp_dia is None else summary.abp_sys - summary.abp_dia
    mean, systolic = _log(side.fv_mean), _log(side.fv_sys)
    velocity = _log(side.fv_sys - side.fv_dia) - mean, systolic, systolic - mean
    pressures = None if pressure is None else _log(pressure), None if pulse is None else _log(pulse)
    return Traits(*velocity, *pressures, side.crcp, side.di_dif, etco2).rounded()


def _middle(values: Sequence[float | None]) -> float | None:
    known = sorted([value for value in values if value is not None])
    half = len(known) // 2
    return (known[half] + known[~half]) / 2 if known else None


def typical(several: Sequence[Traits]) -> Traits:
    """The median of each trait, over those that have it."""
    return _traits(map(_middle, zip(*map(astuple, several), strict=True)))
