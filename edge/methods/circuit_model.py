"""The calibration-free, model-based estimate (Kashif and Heldt 2012)."""

from functools import cache, lru_cache

import numpy as np

from edge.methods.interface import MMHG_PER_CM_OF_BLOOD, Estimate
from edge.settings import Analysis
from edge.signals.cycles import MARGIN_SAMPLES
from edge.signals.features import SideFeatures
from edge.signals.filters import Mask, sliding
from hal.readings import Floats

# One Gaussian smooths, shifts and differentiates the signals. It is linear, so the circuit's law still holds.
_SIGMA = 2.0  # its width, in samples of the grid
# The velocity's delays to try, in samples from equal upstrokes. Compliance makes it lead the pressure.
_OFFSETS = np.arange(-30, 91) / 10
_NODES = 18  # offsets from which all others are interpolated; even, so that none is one of _OFFSETS
_EACH_NODE = np.ones(_NODES)
_TAPS = 2 * MARGIN_SAMPLES + 1
_MAX_UNEXPLAINED_SHARE = 0.1  # of the velocity's variance, in a plausible fit
_PLAUSIBLE_MMHG = (-5.0, 100.0)


def estimate(side: SideFeatures, analysis: Analysis) -> Estimate | None:
    """Fit FV = (ABP - ICP) / R + C dABP/dt by least squares at each offset, 1 ms apart, and take the best.

    The scale of FV cancels in ICP. Offsets that need a negative R or C are ruled out.
    """
    if side.paired is None or not side.has_net_flow:
        return None
    level_and_slope, gaussians, blend = _kernels()
    abp, fv = sliding(side.paired.abp, _TAPS), sliding(side.paired.fv, _TAPS)
    # The sums of squares are found at the nodes and then interpolated, which keeps every matrix small.
    columns = np.concatenate((abp.dot(level_and_slope), fv.dot(gaussians)), axis=1)
    means = _average(len(columns)).dot(columns)
    columns -= means
    squares = columns.T.dot(columns)
    blended = squares[:, 2:].dot(blend)
    moments, variance = blended[:2], _EACH_NODE.dot(blended[2:] * blend)
    (level, shared), (_, slope) = squares[:2, :2].tolist()
    scale = 1 / (level * slope - shared**2 + 1e-9)
    fit = np.array([[slope * scale, -shared * scale], [-shared * scale, level * scale]]).dot(moments)
    parts = fit * moments
    explained = (parts[0] + parts[1]) / (variance + 1e-9)
    best = explained.argmax()
    if _is_ruled_out(*fit[:, best].tolist()):
        explained[_is_ruled_out(*fit)] = -np.inf
        best = explained.argmax()
    if not (share := explained.item(best)) > -np.inf:
        return None
    conductance, compliance = fit[:, best].tolist()
    mean_level, mean_slope = means[:2].tolist()
    resistive_flow = float(means[2:].dot(blend[:, best])) - compliance * mean_slope
    head_pressure = mean_level - MMHG_PER_CM_OF_BLOOD * analysis.head_height_cm
    icp = head_pressure - resistive_flow / conductance
    fits = 1 - share < _MAX_UNEXPLAINED_SHARE
    return Estimate(icp, plausible=fits and _PLAUSIBLE_MMHG[0] < icp < _PLAUSIBLE_MMHG[1])


def _is_ruled_out(conductance: Floats, compliance: Floats) -> Mask:
    return (conductance <= 1e-3) | (compliance <= -0.05 * conductance)


@lru_cache(maxsize=4)
def _average(count: int) -> Floats:
    return np.full(count, 1 / count)


@cache
def _kernels() -> tuple[Floats, Floats, Floats]:
    """Every offset's Gaussian is a blend of those at a few Chebyshev nodes, by Lagrange's formula."""
    taps = np.arange(-MARGIN_SAMPLES, MARGIN_SAMPLES + 1.0)
    angles = (np.arange(_NODES) + 0.5) * np.pi / _NODES
    nodes = _OFFSETS.mean() + np.ptp(_OFFSETS) / 2 * np.cos(angles)
    blend = ((-1) ** np.arange(_NODES) * np.sin(angles))[:, None] / (_OFFSETS - nodes[:, None])
    gaussians = np.exp(-0.5 * ((taps[:, None] - np.append(nodes, 0)) / _SIGMA) ** 2)
    gaussians /= gaussians.sum(axis=0)
    level_and_slope = np.column_stack((gaussians[:, -1], gaussians[:, -1] * taps / _SIGMA**2))
    return level_and_slope, gaussians[:, :-1].copy(), blend / blend.sum(axis=0)
