"""Pulsatility, and the cerebral arterial bed as a resistance beside a compliance."""

import math

from msgspec import Struct

from edge.signals.features import SideFeatures

# A slower velocity cannot be told from none.
NO_FLOW_CM_S = 3
# On an assist device PI is about 0.36, and in health 0.72.
LITTLE_PULSE_PI = 0.4


def pulsatility_index(side: SideFeatures) -> float | None:
    """PI = (FVs - FVd) / FVm (Gosling). It grows without bound as the net flow stops, so it ends at 10."""
    pulse = side.fv.systolic - side.fv.diastolic
    return pulse / side.fv.mean if side.has_net_flow and pulse <= 10 * side.fv.mean else None


def formulas_hold(side: SideFeatures) -> bool:
    """Every method of estimating ICP assumes a pulse, and forward flow throughout it."""
    return side.fv.diastolic > NO_FLOW_CM_S and (pulsatility_index(side) or 0) >= LITTLE_PULSE_PI


def resistance_index(side: SideFeatures) -> float | None:
    """RI = (FVs - FVd) / FVs (Pourcelot)."""
    return (side.fv.systolic - side.fv.diastolic) / side.fv.systolic if side.fv.systolic > 1 else None


class ArterialBed(Struct, frozen=True):
    cvr: float  # mmHg per cm/s
    ca: float  # cm per mmHg
    tau: float  # s
    crcp: float  # mmHg


def arterial_bed(side: SideFeatures) -> ArterialBed | None:
    """CVR = A / FVm, Ca = F1 / (w A1), tau = CVR Ca, CrCP = A (1 - 1 / sqrt(1 + (w tau)^2)).

    A is mean ABP, A1 and F1 the heart-rate harmonics, w the heart rate in rad/s (Cardim 2017).
    """
    if not (side.abp and side.abp_wave and side.fv_wave and side.has_net_flow):
        return None
    angular_rate = 2 * math.pi * side.abp_wave.heart_rate / 60
    cvr = side.abp.mean / side.fv.mean
    ca = side.fv_wave.amplitude / (angular_rate * side.abp_wave.amplitude)
    crcp = side.abp.mean * (1 - 1 / math.hypot(1, angular_rate * cvr * ca))
    return ArterialBed(cvr, ca, cvr * ca, crcp)
