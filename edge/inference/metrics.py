"""One probe's window as a few numbers that can be compared over time."""

import math
from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from edge.messages import Side, Summary


class Metrics(Struct, frozen=True):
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

    def since(self, before: "Metrics") -> "Metrics":
        pairs = zip(astuple(self), astuple(before), strict=True)
        return _metrics([None if now is None or then is None else now - then for now, then in pairs])

    def moved(self, step: "Metrics", share: float = 1) -> "Metrics":
        """A metric that the step lacks stays as it is."""
        pairs = zip(astuple(self), astuple(step), strict=True)
        return _metrics([x if x is None or by is None else x + share * by for x, by in pairs])

    def rounded(self) -> "Metrics":
        """The snapshot is saved after every window, and with four decimals it fits one disk page."""
        return _metrics([x and round(x * 1e4) / 1e4 for x in astuple(self)])

    def filled_from(self, other: "Metrics") -> "Metrics":
        pairs = zip(astuple(self), astuple(other), strict=True)
        return _metrics([theirs if ours is None else ours for ours, theirs in pairs])


def _metrics(values: Iterable[float | None]) -> Metrics:
    return Metrics(*values)  # type: ignore[arg-type]


def _log(value: float) -> float:
    """It stays finite as flow fails."""
    return 0.0 if value <= 1 else math.log(value)


def metrics_of(summary: Summary, side: Side, pressure: float | None, etco2: float | None) -> Metrics | None:
    if side.fv_mean is None or side.fv_sys is None or side.fv_dia is None:
        return None
    pulse = None if summary.abp_sys is None or summary.abp_dia is None else summary.abp_sys - summary.abp_dia
    mean, systolic = _log(side.fv_mean), _log(side.fv_sys)
    velocity = _log(side.fv_sys - side.fv_dia) - mean, systolic, systolic - mean
    pressures = None if pressure is None else _log(pressure), None if pulse is None else _log(pulse)
    return Metrics(*velocity, *pressures, side.crcp, side.di_dif, etco2).rounded()


def typical(several: Sequence[Metrics]) -> Metrics:
    """The median of each metric, over those that have it."""
    medians = []
    for values in zip(*map(astuple, several), strict=True):
        known = sorted([value for value in values if value is not None] if None in values else values)
        half = len(known) // 2
        medians.append((known[half] + known[~half]) / 2 if known else None)
    return _metrics(medians)
