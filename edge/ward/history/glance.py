"""What a tile needs of a stay's past."""

from typing import NamedTuple

import numpy as np

from edge.ward.history.past import Past
from edge.ward.history.rows import Alerted
from edge.ward.history.withdrawals import voids
from hal.readings import Floats

GLANCE_S = 30 * 60
_EVENTS = 30


class Glance(NamedTuple):
    stay: str | None = None
    # Time, estimate, low and high.
    rows: Floats = np.empty((0, 4))
    # Alerts that have ended, newest first.
    ended: tuple[tuple[float, Alerted], ...] = ()


NO_GLANCE = Glance()


def glance_of(past: Past, stay: str, now: float) -> Glance:
    events = past.events(stay, _EVENTS)
    return Glance(
        stay,
        past.windows(stay, ("nicp", "low", "high"), now - GLANCE_S, voids(events)),
        tuple((at, event) for at, event in events if isinstance(event, Alerted) and event.ended),
    )
