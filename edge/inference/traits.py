"""One probe's window as a few numbers that can be compared over time."""

import math
from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from edge.messages import Side, Summary

# Keeps the logarithms finite as flow fails, in cm/s or mmHg.
_FLOOR = 1.0
# Traits are saved with every window. In these steps their sums stay short, and the state fits one disk page.
_STEPS = 2**12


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

    def since(self, before: "Traits") -> "Traits":
        # Written out, as it runs several times a window.
        a, b = self, before
        return Traits(
            a.pulsatility - b.pulsatility,
            a.fv_sys - b.fv_sys,
            a.peakedness - b.peakedness,
            None if a.pressure is None or b.pressure is None else a.pressure - b.pressure,
            None
            if a.pulse_pressure is None or b.pulse_pressure is None
            else a.pulse_pressure - b.pulse_pressure,
            None if a.crcp is None or b.crcp is None else a.crcp - b.crcp,
            None if a.di_dif is None or b.di_dif is None else a.di_dif - b.di_dif,
            None if a.etco2 is None or b.etco2 is None else a.etco2 - b.etco2,
        )

    def moved(self, step: "Traits", share: float = 1) -> "Traits":
        """A trait that the step lacks stays as it is."""
        pairs = zip(astuple(self), astuple(step), strict=True)
        return _traits([x if x is None or by is None else x + share * by for x, by in pairs])

    def filled_from(self, other: "Traits") -> "Traits":
        pairs = zip(astuple(self), astuple(other), strict=True)
        return _traits([theirs if ours is None else ours for ours, theirs in pairs])


def _traits(values: Iterable[float | None]) -> Traits:
    return Traits(*values)  # type: ignore[arg-type]


def _log(value: float) -> float:
    return round(math.log(value) * _STEPS) / _STEPS if value > _FLOOR else 0.0


def traits_of(summary: Summary, side: Side, pressure: float | None, etco2: float | None) -> Traits | None:
    if side.fv_mean is None or side.fv_sys is None or side.fv_dia is None:
        return None
    pulse = None if summary.abp_sys is None or summary.abp_dia is None else summary.abp_sys - summary.abp_dia
    mean, systolic = _log(side.fv_mean), _log(side.fv_sys)
    return Traits(
        _log(side.fv_sys - side.fv_dia) - mean,
        systolic,
        systolic - mean,
        None if pressure is None else _log(pressure),
        None if pulse is None else _log(pulse),
        side.crcp,
        side.di_dif,
        etco2,
    )


def _middle(values: Sequence[float | None]) -> float | None:
    known = sorted([value for value in values if value is not None])
    half = len(known) // 2
    return (known[half] + known[~half]) / 2 if known else None


def typical(several: Sequence[Traits]) -> Traits:
    """The median of each trait, over those that have it."""
    half = len(several) // 2
    columns = zip(*map(astuple, several), strict=True)
    # An odd number of whole columns is the case of every window, and is quick.
    odd = len(several) % 2
    return _traits([sorted(each)[half] if odd and None not in each else _middle(each) for each in columns])
