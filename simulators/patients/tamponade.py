"""The flow that is left once ICP has passed the mean arterial pressure, which both models share."""

import numpy as np

from simulators.patients.cohort import Patient, vary
from simulators.patients.sampling import Floats, Lag

# Systolic pressure lies about this share of the pulse pressure above the mean.
_SYSTOLE_SHARE = 0.6
# At this much tamponade, the collapse has reached the large arteries.
_COLLAPSED = 0.25


class Tamponade:
    """The arteries collapse from the far end. What is left is a blind stump, which each upstroke fills at
    once and which drains back slowly: a systolic spike with no net flow. It shortens until none is left.

    This is our own device, and no part of either published model.
    """

    def __init__(self, rng: np.random.Generator, patient: Patient) -> None:
        self._pulse_pressure = patient.pulse_pressure
        self._compliance = vary(rng, 1.9, 0.2) / patient.pulse_pressure
        self._filled, self._drained = Lag(patient.abp), Lag()

    def __call__(self, pressure: Floats, flow: Floats, icp: Floats, depth: Floats) -> tuple[Floats, Floats]:
        """`depth` is 0 where ICP is at the mean pressure or under it, and 1 at the systolic."""
        inflow = self._compliance * np.maximum(pressure - self._filled(pressure, 0.04), 0)
        stump = (1 - depth) * (inflow - self._drained(inflow, 0.5))
        collapsed = np.minimum(depth / _COLLAPSED, 1)
        return flow + collapsed * (stump - flow), icp + depth * _SYSTOLE_SHARE * self._pulse_pressure
