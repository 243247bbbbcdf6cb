"""ICP from the mean and diastolic points of pressure and velocity."""

from edge.methods.interface import Estimate
from edge.settings import Analysis
from edge.signals.features import SideFeatures

_MIN_RUN_OFF_CM_S = 0.5


def estimate(side: SideFeatures, analysis: Analysis) -> Estimate | None:
    """nICP = A - FVm (A - ABPd) / (FVm - FVd), in mmHg (Edouard 2005, as given by Cardim's 2016 review)."""
    run_off = side.fv.mean - side.fv.diastolic
    if side.abp is None or not side.has_net_flow or not side.has_shape or run_off < _MIN_RUN_OFF_CM_S:
        return None
    return Estimate(side.abp.mean - side.fv.mean * (side.abp.mean - side.abp.diastolic) / run_off)
