"""What a tile needs of a stay's past."""

from typing import NamedTuple

import numpy as np

from edge.ward.history.past import Past
from edge.ward.history.rows import Alerted
from edge.ward.history.withdrawals import shifted, voids, withdrawals
from hal.readings import Floats

GLANCE_S = 30 * 60
# A tile tells of a red alert for this long after its end.
ENDED_S = 3600


class Glance(NamedTuple):
    stay: str | None = None
    # Time, estimate, low and high.
    rows: Floats = np.empty((0, 4))
    # Alerts that have ended, newest first.
    ended: tuple[tuple[float, Alerted], ...] = ()
    # The rows whose level may differ from the one before with no change in the patient.
    breaks: tuple[int, ...] = ()


NO_GLANCE = Glance()


def glance_of(past: Past, stay: str, now: float) -> Glance:
    events = past.events(stay, now - ENDED_S)
    if withdrawals(events):
        # What was withdrawn may be far older.
        events = past.events(stay)
    rows = past.windows(stay, ("nicp", "low", "high", "cuff"), now - GLANCE_S, voids(events))
    new_source = np.flatnonzero(np.diff(np.isnan(rows[:, 4]))) + 1
    return Glance(
        stay,
        rows[:, :4],
        tuple((at, event) for at, event in events if isinstance(event, Alerted) and event.ended),
        (*shifted(rows[:, 0], events), *new_source.tolist()),
    )
