"""Puts characteristics on the training data's scale, and tells whether they resemble that data."""

from collections.abc import Callable

import numpy as np

from edge.methods.learned.stored import Matrix, Positive, Stored, Vector, check_width
from hal.readings import Floats

# In standard deviations. A regression is not followed further than this from its data.
_REACH = 5.0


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

    def function(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        """From rows of characteristics to a regression's terms (1, then the scores) and their distances.

        A row with a score out of range is infinitely distant.
        """
        centre, spread, whitening = np.array(self.centre), np.array(self.spread), np.array(self.whitening)
        lowest, highest = np.array(self.lowest), np.array(self.highest)

        def scale(characteristics: Floats) -> tuple[Floats, Floats]:
            scores = (characteristics - centre) / spread
            terms = np.ones((len(scores), len(centre) + 1))
            terms[:, 1:] = scores.clip(-_REACH, _REACH)
            in_range = ((lowest <= scores) & (scores <= highest)).all(axis=1)
            return terms, np.where(in_range, np.sqrt(((scores @ whitening.T) ** 2).sum(axis=1)), np.inf)

        return scale
