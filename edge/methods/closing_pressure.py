"""ICP from the critical closing pressure."""

from edge.methods.interface import Estimate
from edge.settings import Analysis
from edge.signals.features import SideFeatures
from edge.signals.haemodynamics import arterial_bed


def estimate(side: SideFeatures, analysis: Analysis) -> Estimate | None:
    """nICP = 0.266 CrCP + 7.026 mmHg, that is nCPP = A (0.734 + 0.266 / s) - 7.026 (Cardim 2017).

    The paper prints a minus before 0.266. Only the plus gives its own results: see docs/methods.md.
    """
    bed = arterial_bed(side)
    return None if bed is None else Estimate(0.266 * bed.crcp + 7.026)
