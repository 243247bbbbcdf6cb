"""What a tile needs of a stay's past: its small trend, and the alerts that have lately ended."""

from typing import NamedTuple

import numpy as np

from edge.signals.timebase import WINDOW_S
from edge.ward.history.corrections import Corrections
from edge.ward.history.past import Past
from edge.ward.history.rows import Alerted
from hal.readings import Floats

ENDED_S = 3600  # how long a tile tells of a red alert after its end
_STEP_S = 30
_STEPS = 60


class Recent(NamedTuple):
    stay: str | None = None
    # Time, estimate, low and high.
    rows: Floats = np.empty((0, 4))
    # Alerts that have ended, newest first.
    ended: tuple[tuple[float, Alerted], ...] = ()
    # The rows whose level may differ from the one before with no change in the patient.
    breaks: tuple[int, ...] = ()

    def spark(self, origin: float, now: float) -> list[tuple[int, ...] | None]:
        """The mean estimate, low and high of each step. One with a break in it is left empty.

        Steps are counted from the run's `origin`, so that the line slides and does not shimmer.
        """
        last_step = (now - origin - WINDOW_S / 2) // _STEP_S
        steps = (self.rows[:, 0] - origin - WINDOW_S / 2) // _STEP_S - last_step + _STEPS - 1
        shown = (steps >= 0) & ~np.isnan(self.rows[:, 1]) & ~np.isin(steps, steps[[*self.breaks]])
        index = steps[shown].clip(max=_STEPS - 1).astype(int)
        counts = np.bincount(index, minlength=_STEPS)
        sums = np.array([np.bincount(index, self.rows[shown, column], _STEPS) for column in (1, 2, 3)])
        means = (sums / counts.clip(min=1)).round().astype(int).T.tolist()
        return [tuple(mean) if count else None for mean, count in zip(means, counts.tolist(), strict=True)]


NO_RECENT = Recent()


def recent_of(past: Past, stay: str, now: float) -> Recent:
    events = past.events(stay, now - ENDED_S)
    if (corrections := Corrections(events)).withdrawn:
        # What was withdrawn may be far older.
        corrections = Corrections(past.events(stay))
    rows = past.windows(stay, ("nicp", "low", "high", "cuff"), now - _STEPS * _STEP_S, corrections.voids)
    new_source = np.flatnonzero(np.diff(np.isnan(rows[:, 4]))) + 1
    ended = tuple((at, event) for at, event in events if isinstance(event, Alerted) and event.ended)
    return Recent(stay, rows[:, :4], ended, (*corrections.shifted(rows[:, 0]), *new_source.tolist()))
