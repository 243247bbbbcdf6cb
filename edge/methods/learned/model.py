"""A trained model: plain numbers, the record of its training, and the predictor that the pipeline calls."""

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
from edge.methods.trained import Prediction, Predictor
from edge.signals.features import SideFeatures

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
    # The version of nicp that trained it.
    release: Annotated[str, Meta(max_length=64)]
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
        return self.training.error.limits if isinstance(self.training.error, PressureError) else None

    @property
    def threshold_mmhg(self) -> float | None:
        return self.rule.threshold_mmhg if isinstance(self.rule, SemiSupervised) else None

    def predictor(self) -> Predictor:
        return _Predictor(self)


class _Predictor:
    def __init__(self, model: Model) -> None:
        self._classifies = isinstance(model.rule, SemiSupervised)
        self._characterise = pulse_shape if self._classifies else tcd_characteristics
        self._scale, self._familiar_distance = model.scaling.function(), model.scaling.familiar_distance
        self._evaluate = model.rule.function()
        self._pulse = model.pulse.function() if model.pulse else None
        # Estimated CPP and mean FV, newest last.
        self._past = np.full((2, NMX_WINDOWS), np.nan) if isinstance(model.rule, Adaptive) else None

    def __call__(self, side: SideFeatures | None) -> Prediction | None:
        if self._past is not None:
            self._past[:, :-1], self._past[:, -1] = self._past[:, 1:], np.nan
        if side is None or (characteristics := self._characterise(side)) is None:
            return None
        terms, distance = self._scale(characteristics[None])
        familiar = bool(distance[0] <= self._familiar_distance)
        result = self._evaluate(terms)
        if self._classifies:
            return Prediction(probability=float(result[0]), familiar=familiar)
        if self._past is not None and side.abp:
            self._past[:, -1] = side.abp.mean - result[0, 0], side.fv.mean
            result = blend(result, impaired_share(self._past[None]))
        mmhg = float(result[0])
        if self._pulse is None or side.abp_wave is None:
            return Prediction(mmhg=mmhg, familiar=familiar)
        amplitude_mmhg, beat = apply_gains(side.abp_wave, self._pulse(terms)[0])
        return Prediction(mmhg=mmhg, amplitude_mmhg=amplitude_mmhg, cycle_mmhg=mmhg + beat, familiar=familiar)
