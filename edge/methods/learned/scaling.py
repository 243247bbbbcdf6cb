"""Puts characteristics on the training data's scale, and tells whether they resemble that data."""

import numpy as np

from edge.methods.learned.stored import Matrix, Positive, Stored, Vector, check_width
from hal.readings import Floats

_MOST_SCORE_SD = 5.0  # a regression is not followed further than this from its data


class Scaling(Stored, frozen=True):
    centre: Vector
    spread: list[Positive]
    # Turns standard scores into a vector whose length is the Mahalanobis distance.
    whitening: Matrix
    familiar_distance: Positive
    # The standard scores outside which one characteristic is enough to make a window unfamiliar.
    lowest: Vector
    highest: Vector

    def check(self, inputs: int) -> None:
        check_width("scaling", [self.centre, self.spread, self.lowest, self.highest, *self.whitening], inputs)

    def apply(self, characteristics: Floats) -> tuple[Floats, Floats]:
        """From rows of characteristics to a regression's terms (1, then the scores) and their distances.

        A row with a score out of range is infinitely distant.
        """
        scores = (characteristics - self.centre) / self.spread
        terms = np.ones((len(scores), len(self.centre) + 1))
        terms[:, 1:] = scores.clip(-_MOST_SCORE_SD, _MOST_SCORE_SD)
        in_range = ((scores >= self.lowest) & (scores <= self.highest)).all(axis=1)
        distances = np.sqrt(((scores @ np.array(self.whitening).T) ** 2).sum(axis=1))
        return terms, np.where(in_range, distances, np.inf)
