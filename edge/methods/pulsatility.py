"""ICP from the pulsatility index, which needs no pressure."""

from edge.methods.interface import Estimate
from edge.settings import Analysis
from edge.signals.features import SideFeatures
from edge.signals.haemodynamics import pulsatility_index

_SLOPE_AND_INTERCEPT = {"cambridge": (4.47, 12.68), "bellner": (10.93, -1.28), "behrens": (23.0, 14.0)}


def estimate(side: SideFeatures, analysis: Analysis) -> Estimate | None:
    """nICP = 4.47 PI + 12.68 mmHg (Cardim 2017, eq. 6), or another published regression."""
    pi = pulsatility_index(side)
    slope, intercept = _SLOPE_AND_INTERCEPT[analysis.pi_formula]
    return None if pi is None else Estimate(slope * pi + intercept)
