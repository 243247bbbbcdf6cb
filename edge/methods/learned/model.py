"""A trained model: plain numbers, the record of its training, and the predictor that the pipeline calls."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from edge.methods.learned.characteristics import (
    PULSE_SHAPE,
    TCD_CHARACTERISTICS,
    pulse_shape,
    tcd_characteristics,
)
from edge.methods.learned.pulse_filter import PulseFilter, apply_gains
from edge.methods.learned.rules import NMX_WINDOWS, Adaptive, Rule, SemiSupervised, blend, impaired_share
from edge.methods.learned.scaling import Scaling
from edge.methods.learned.stored import Count, Digests, Number, Stored
from edge.signals.features import SideFeatures
from hal.readings import Floats

Measure = Literal["icp", "abp_mean", "hr", "pi"]


class PressureError(Stored, frozen=True, tag="pressure"):
    """Cross-validated by patient, in mmHg. The constant guess is the other patients' mean."""

    rmse: Number
    bias: Number
    # 95% of the errors would lie within this of zero, were they normal.
    limits: Number
    constant_rmse: Number
    amplitude_rmse: Number | None = None
    constant_amplitude_rmse: Number | None = None


class ProbabilityError(Stored, frozen=True, tag="probability"):
    """Cross-validated by patient. The constant guess is the other patients' share of raised ICP."""

    auc: Number
    brier: Number
    constant_brier: Number


class Training(Stored, frozen=True):
    release: Annotated[str, Meta(max_length=64)]  # the version of nicp that trained it
    simulated: bool
    patients: Count
    windows: Count
    folds: Count
    recordings: Digests
    # From the 1st to the 99th percentile.
    ranges: dict[Measure, tuple[Number, Number]]
    error: PressureError | ProbabilityError


class Model(Stored, frozen=True):
    training: Training
    scaling: Scaling
    rule: Rule
    # None if the reference had no waveform.
    pulse: PulseFilter | None = None

    def __post_init__(self) -> None:
        classifies = isinstance(self.rule, SemiSupervised)
        inputs = len(PULSE_SHAPE if classifies else TCD_CHARACTERISTICS)
        self.scaling.check(inputs)
        self.rule.check(inputs + 1)
        if classifies != isinstance(self.training.error, ProbabilityError):
            raise ValueError("its recorded error is of another method")
        if self.pulse:
            self.pulse.check(inputs + 1)

    @property
    def method(self) -> str:
        return str(self.rule.__struct_config__.tag)

    @property
    def simulated(self) -> bool:
        return self.training.simulated

    @property
    def limits_mmhg(self) -> float | None:
        """Its cross-validated 95% limits of error, if it estimates a pressure."""
        return self.training.error.limits if isinstance(self.training.error, PressureError) else None

    @property
    def threshold_mmhg(self) -> float | None:
        return self.rule.threshold_mmhg if isinstance(self.rule, SemiSupervised) else None

    def predictor(self) -> "Predictor":
        return Predictor(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class Prediction:
    mmhg: float | None = None
    amplitude_mmhg: float | None = None  # the heart-rate harmonic of the estimated ICP
    cycle_mmhg: Floats | None = None  # one beat of it
    probability: float | None = None  # of raised ICP, from a classifier
    familiar: bool = True  # false for input unlike the training data


class Predictor:
    """Is called once a window for one side, with None while that side is unusable."""

    def __init__(self, model: Model) -> None:
        self._model = model
        # Estimated CPP and mean FV, newest last, from which the adaptive rule finds nMx.
        self._past = np.full((2, NMX_WINDOWS), np.nan)

    def __call__(self, side: SideFeatures | None) -> Prediction | None:
        model = self._model
        self._past[:, :-1], self._past[:, -1] = self._past[:, 1:], np.nan
        characterise = pulse_shape if isinstance(model.rule, SemiSupervised) else tcd_characteristics
        if side is None or (characteristics := characterise(side)) is None:
            return None
        terms, distance = model.scaling.apply(characteristics[None])
        familiar = bool(distance[0] <= model.scaling.familiar_distance)
        result = model.rule.apply(terms)
        if isinstance(model.rule, SemiSupervised):
            return Prediction(probability=float(result[0]), familiar=familiar)
        if isinstance(model.rule, Adaptive) and side.abp:
            self._past[:, -1] = side.abp.mean - result[0, 0], side.fv.mean
            result = blend(result, impaired_share(self._past[None]))
        mmhg = float(result[0])
        if model.pulse is None or side.abp_wave is None:
            return Prediction(mmhg=mmhg, familiar=familiar)
        amplitude_mmhg, beat = apply_gains(side.abp_wave, model.pulse.gains(terms)[0])
        return Prediction(mmhg=mmhg, amplitude_mmhg=amplitude_mmhg, cycle_mmhg=mmhg + beat, familiar=familiar)
