"""The weights of the wave score: a small network in which more of a sign never scores less."""

import pkgutil
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct, json

from edge.methods.learned.stored import Count, Digests, Matrix, Number, Positive, Stored, Vector, check_width
from hal.readings import Floats


class Signs(NamedTuple):
    """Changes from the baseline, each turned so that more of it speaks for a wave."""

    rise_by_pulsatility: float
    rise_by_closing_pressure: float
    higher_pulsatility: float
    slower_flow: float
    faster_systole: float
    taller_peak: float
    larger_velocity_pulse: float
    sharper_velocity_pulse: float
    difference_index: float
    higher_pressure: float
    higher_pressure_with_its_pulse: float
    no_wider_pressure_pulse: float
    no_damping: float


SIGNS = Signs._fields


class Network(Stored, frozen=True, dict=True):
    """One hidden layer. `weights` has a row for each unit, and a column for each of `SIGNS`."""

    weights: Matrix
    biases: Vector
    outputs: Vector
    bias: Number
    # The score is 1 at even odds. It is 0 this far below them in log odds, and 2 this far above.
    below: Positive
    above: Positive

    def __post_init__(self) -> None:
        check_width("weights", self.weights, len(SIGNS))
        check_width("biases and outputs", (self.biases, self.outputs), len(self.weights))
        if min(map(min, (*self.weights, self.outputs))) < 0:
            raise ValueError("a weight points against its sign")

    @cached_property
    def _arrays(self) -> tuple[Floats, ...]:
        return np.array(self.weights).T, *map(np.array, (self.biases, self.outputs, (self.below, self.above)))

    def scores(self, signs: Signs | Floats) -> Floats:
        """For one row of signs or many. A score of 1 is enough to alert."""
        weights, biases, outputs, below_and_above = self._arrays
        odds = np.tanh(np.asarray(signs).dot(weights) + biases).dot(outputs) + self.bias
        return np.asarray(1 + odds / below_and_above.take(odds > 0))

    def carried_by(self, signs: Signs) -> list[tuple[str, float]]:
        """How much lower the score would be without each sign, with the greatest first."""
        losses = self.scores(signs) - self.scores(np.array(signs) * (1 - np.eye(len(signs))))
        return sorted(zip(SIGNS, losses.tolist(), strict=True), key=lambda pair: -pair[1])


class Training(Stored, frozen=True):
    release: Annotated[str, Meta(max_length=64)]
    simulated: bool
    patients: Count
    waves: Count
    recordings: Digests


class Detector(Stored, frozen=True):
    training: Training
    with_line: Network
    without_line: Network

    @property
    def simulated(self) -> bool:
        return self.training.simulated

    def network(self, *, line: bool) -> Network:
        return self.with_line if line else self.without_line


class _Shipped(Struct):
    v: Literal[1]
    model: Detector


# It is read as the module is imported, so the pipeline itself opens no file.
SHIPPED = json.decode(pkgutil.get_data(__name__, "detector.json") or b"", type=_Shipped).model
