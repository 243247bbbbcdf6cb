"""Who the patients are. Levels and spreads follow Table 2 of Cardim 2017 (plateau) and 2016 (infusion)."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

# `tight`: head-injured, with little room left in the skull. `mixed`: mostly head-injured, with room.
# From `healthy` on, they have a normal ICP.
Cohort = Literal[
    "tight",
    "mixed",
    "hydrocephalus",
    "healthy",
    "old",
    "hypertensive",
    "child",
    "fibrillation",
    "balloon",
    "assisted",
]

INJURED_SHARE = 0.75
CSF_FORMATION_ML_S = 0.0065


@dataclass(frozen=True, slots=True)
class Patient:
    """Resting values in mmHg, mL, s and cm/s. Factors are 1 in the median patient."""

    abp: float
    pulse_pressure: float
    augmentation: float  # height of the reflected pressure wave, as a share of the forward one
    heart_rate: float
    breath_s: float
    icp: float
    fv: float
    elastance: float  # 1/mL: relative rise of ICP for each mL added
    outflow_resistance: float  # of the CSF
    autoregulation: float  # factor on its strength
    pulsatility: float  # factor on how much of the pressure pulse becomes flow
    softening: float  # factor on how much the arteries slacken as their transmural pressure falls
    co2_reactivity: float  # relative rise of flow for each mmHg of PaCO2
    fibrillation: float = 0.0  # relative scatter of the beat interval
    balloon: float = 0.0  # height of a balloon pump's wave, as a share of the heart's own

    @property
    def reference_pressure(self) -> float:
        """The pressure-volume curve's asymptote, kept under a low ICP so that compliance stays finite."""
        return min(0.0, self.icp - 12)

    def at_pressure(self, abp: float, pulse_pressure: float) -> "Patient":
        """The same patient resting at another arterial pressure, with an ICP that it can perfuse."""
        return replace(self, abp=abp, pulse_pressure=pulse_pressure, icp=min(self.icp, max(abp - 45, 2)))


def vary(rng: np.random.Generator, median: float, spread: float) -> float:
    """A log-normal draw, cut off at 2.3 standard deviations."""
    while abs(z := rng.standard_normal()) > 2.3:
        pass
    return median * math.exp(spread * z)


# Medians of ABP, pulse pressure over ABP, augmentation, velocity and pulsatility. `healthy` follows forty
# real people, and `old` a published velocity; the rest is our choice.
_UNINJURED = {
    "healthy": (80, 0.72, 0.4, 52, 0.6),
    "old": (95, 0.8, 0.8, 44.7, 0.72),
    "hypertensive": (122, 0.66, 0.7, 52, 0.72),
}


def _draw_uninjured(rng: np.random.Generator, cohort: Cohort) -> Patient:
    usual_abp, pulse_share, augmentation, fv, pulsatility = _UNINJURED[cohort]
    abp = vary(rng, usual_abp, 0.14 if cohort == "healthy" else 0.09)
    return Patient(
        abp=abp,
        pulse_pressure=math.sqrt(abp * usual_abp) * vary(rng, pulse_share, 0.1),
        augmentation=vary(rng, augmentation, 0.25),
        heart_rate=vary(rng, 69, 0.13),
        breath_s=60 / rng.uniform(11, 18),
        icp=rng.uniform(6, 13),
        fv=vary(rng, fv, 0.22),
        elastance=vary(rng, 0.1, 0.25),
        outflow_resistance=vary(rng, 500, 0.25),
        autoregulation=vary(rng, 1, 0.2),
        pulsatility=vary(rng, pulsatility, 0.06),
        softening=vary(rng, 1, 0.35),
        co2_reactivity=vary(rng, 0.034, 0.2),
    )


def _draw_child(rng: np.random.Generator) -> Patient:
    """From an infant to about ten years. The figures are our choice."""
    grown = rng.random()
    abp = vary(rng, 56 + 20 * grown, 0.07)
    return replace(
        _draw_uninjured(rng, "healthy"),
        abp=abp,
        pulse_pressure=abp * vary(rng, 0.58, 0.1),
        heart_rate=vary(rng, 130 - 45 * grown, 0.1),
        breath_s=60 / vary(rng, 35 - 15 * grown, 0.1),
        icp=rng.uniform(3, 8),
        fv=vary(rng, 75 + 20 * grown, 0.15),
    )


def draw_patient(rng: np.random.Generator, cohort: Cohort) -> Patient:
    if cohort == "child":
        return _draw_child(rng)
    if cohort in ("fibrillation", "balloon", "assisted"):
        well = _draw_uninjured(rng, "healthy")
        if cohort == "fibrillation":
            return replace(well, heart_rate=rng.uniform(75, 145), fibrillation=rng.uniform(0.16, 0.26))
        if cohort == "balloon":
            return replace(well, heart_rate=rng.uniform(70, 105), balloon=rng.uniform(0.7, 1.2))
        return replace(well, heart_rate=rng.uniform(70, 105), pulse_pressure=rng.uniform(3, 15))
    if cohort in _UNINJURED:
        return _draw_uninjured(rng, cohort)
    if cohort == "tight" or (cohort == "mixed" and rng.random() < INJURED_SHARE):
        icp = min(vary(rng, 22.8, 0.25), rng.uniform(29, 32))
        abp, pulse_share, heart_rate = vary(rng, 93.3, 0.095), 0.64, vary(rng, 75.7, 0.19)
        augmentation, fv_factor = vary(rng, 0.36, 0.3), vary(rng, 1, 0.38)
        fv = 57.3 * fv_factor
        outflow_resistance = (icp - 6) / CSF_FORMATION_ML_S
    else:
        icp = max(7.8 + 25 * math.log(vary(rng, 1, 0.22)), rng.uniform(1, 3))
        abp, pulse_share, heart_rate = vary(rng, 89.7, 0.16), 0.48, vary(rng, 67.9, 0.17)
        # These patients are old, and stiff arteries reflect more.
        augmentation, fv_factor = vary(rng, 0.75, 0.25), vary(rng, 1, 0.33)
        fv = 54.2 * fv_factor
        outflow_resistance = vary(rng, 680, 0.42)
    if cohort == "mixed":
        # Room for the 5 mL of blood that a look-alike can add, whatever the resting ICP.
        elastance = min(vary(rng, 0.11, 0.3), math.log(37 / icp) / 5)
    else:
        elastance = vary(rng, 0.26 if cohort == "tight" else 0.2, 0.25)
    patient = Patient(
        abp=abp,
        pulse_pressure=abp * vary(rng, pulse_share, 0.13),
        augmentation=augmentation,
        heart_rate=heart_rate,
        breath_s=60 / rng.uniform(11, 22),
        icp=icp,
        fv=fv,
        elastance=elastance,
        outflow_resistance=outflow_resistance,
        autoregulation=vary(rng, 1, 0.3),
        # The papers' systolic velocities spread less than their means, so slow flow is the more pulsatile.
        pulsatility=vary(rng, 1, 0.12) * fv_factor**-0.3,
        softening=vary(rng, 1, 0.35),
        co2_reactivity=vary(rng, 0.03, 0.25),
    )
    return patient.at_pressure(abp, patient.pulse_pressure)
