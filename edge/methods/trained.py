"""What the pipeline asks of a trained model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from edge.signals.features import SideFeatures
from hal.readings import Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Prediction:
    mmhg: float | None = None
    # The heart-rate harmonic of the estimated ICP, and one beat of it in mmHg.
    amplitude_mmhg: float | None = None
    cycle_mmhg: Floats | None = None
    # Of raised ICP, from a classifier.
    probability: float | None = None
    # False for input unlike the training data.
    familiar: bool = True


# Called once a window for one side, with None while that side is unusable. It may keep a fixed-size past.
Predictor = Callable[[SideFeatures | None], Prediction | None]


class TrainedModel(Protocol):
    @property
    def simulated(self) -> bool:
        """Whether any of its training patients was simulated."""

    @property
    def limits_mmhg(self) -> float | None:
        """Its cross-validated 95% limits of error, if it estimates a pressure."""

    def predictor(self) -> Predictor:
        """One with no past."""
