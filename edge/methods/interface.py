"""What every estimator is: a pure function of one side's window."""

from collections.abc import Callable, Mapping

from msgspec import Struct

from edge.messages import Place
from edge.settings import Analysis
from edge.signals.features import SideFeatures

MMHG_PER_CM_OF_BLOOD = 0.78


class Estimate(Struct, frozen=True):
    mmhg: float
    # What the method itself knows of its uncertainty in this window, beyond its published error.
    spread_mmhg: float = 0.0
    # False for a value that is reported, flagged, and kept out of the combination.
    plausible: bool = True


# Returns None when the side lacks a signal that the method needs.
Estimator = Callable[[SideFeatures, Analysis], Estimate | None]
# By probe, and then by method.
Readings = Mapping[Place, Mapping[str, Estimate]]


def at_head(pressure_mmhg: float, analysis: Analysis) -> float:
    return max(pressure_mmhg - MMHG_PER_CM_OF_BLOOD * analysis.head_height_cm, 0)
