"""A tile's small trend."""

import numpy as np

from edge.signals.timebase import WINDOW_S
from edge.ward.beds.bed import Bed
from edge.ward.history.glance import Glance

_SPARK_STEP_S, _SPARK_STEPS = 30, 60


def spark_of(bed: Bed, glance: Glance, now: float) -> list[tuple[int, ...] | None]:
    """Steps are cut on the run's own clock, so that the line slides and does not shimmer.

    A step in which the level was shifted is left empty, which breaks the line.
    """
    rows, origin = glance.rows, bed.clock.origin or 0.0
    last_step = (now - origin - WINDOW_S / 2) // _SPARK_STEP_S
    steps = (rows[:, 0] - origin - WINDOW_S / 2) // _SPARK_STEP_S - last_step + _SPARK_STEPS - 1
    shown = (steps >= 0) & ~np.isnan(rows[:, 1]) & ~np.isin(steps, steps[[*glance.breaks]])
    index = steps[shown].clip(max=_SPARK_STEPS - 1).astype(int)
    counts = np.bincount(index, minlength=_SPARK_STEPS)
    sums = np.array([np.bincount(index, rows[shown, column], _SPARK_STEPS) for column in (1, 2, 3)])
    means = (sums / counts.clip(min=1)).round().astype(int).T.tolist()
    return [tuple(mean) if count else None for mean, count in zip(means, counts.tolist(), strict=True)]
