"""ICP from diastolic velocity. A cuff's mean pressure serves as well as a line's."""

from edge.methods.interface import Estimate, Readings
from edge.settings import Analysis
from edge.signals.features import SideFeatures

_OFFSET_MMHG = 14


def estimate(side: SideFeatures, analysis: Analysis) -> Estimate | None:
    """nICP = A (1 - FVd / FVm) - 14 mmHg (Czosnyka 1998, as given by Cardim 2017)."""
    if side.mean_pressure is None or not side.has_net_flow:
        return None
    return Estimate(side.mean_pressure * (1 - side.fv.diastolic / side.fv.mean) - _OFFSET_MMHG)


def at_pressure(readings: Readings, factor: float) -> Readings:
    """What they would be at a mean pressure this many times as high. Only this method reads a cuff."""
    return {
        name: {
            key: Estimate((each.mmhg + _OFFSET_MMHG) * factor - _OFFSET_MMHG) if key == "nicp_fvd" else each
            for key, each in found.items()
        }
        for name, found in readings.items()
    }
