"""ICP from the ratio of the pulses' first harmonics."""

from edge.methods.interface import Estimate
from edge.settings import Analysis
from edge.signals.features import SideFeatures


def estimate(side: SideFeatures, analysis: Analysis) -> Estimate | None:
    """nICP = A - FVm A1 / F1, in mmHg (Aaslid 1986, as given by Cardim's 2016 review)."""
    if not (side.abp and side.abp_wave and side.fv_wave and side.has_net_flow):
        return None
    return Estimate(side.abp.mean - side.fv.mean * side.abp_wave.amplitude / side.fv_wave.amplitude)
