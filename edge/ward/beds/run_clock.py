"""Places a unit's run on the viewer's own clock, without trusting the unit's date."""

from dataclasses import dataclass
from datetime import datetime

_PROMPT_S = 2.0  # a report that takes no longer to come is on time
_MAX_DRIFT = 200e-6  # between two crystals


@dataclass(slots=True)
class RunClock:
    """Learns from reports, which carry the unit's `t` and never wait in its outbox."""

    # The viewer's clock at the run's t = 0.
    origin: float | None = None
    # The viewer's clock minus the unit's date as a timestamp.
    skew: float | None = None
    # None after the viewer's machine has restarted, when the two above are only estimates.
    reported_at: float | None = None

    def moved(self, by_s: float) -> "RunClock":
        return RunClock(moved(self.origin, by_s), moved(self.skew, by_s))

    def sent_at(self, t: float, time: datetime | None, now: float, *, replay: bool) -> float:
        """Takes in a report that has just come, and says when it was sent."""
        if self.origin is None or self.reported_at is None or replay:
            # A replay runs at any speed, so only its last report says where it is.
            origin = now - t
        else:
            # The quickest report is the truest: a network can only make one late.
            origin = min(self.origin + _MAX_DRIFT * (now - self.reported_at), now - t)
            if time and self.skew is not None and abs(self.skew + time.timestamp() - now) <= _PROMPT_S:
                # On time by its date. If its `t` says otherwise, the unit was suspended.
                origin = origin if now - t - origin <= _PROMPT_S else now - t
        self.origin, self.reported_at = origin, now
        if time:
            self.skew = origin + t - time.timestamp()
        return origin + t


def moved(at: float | None, by_s: float) -> float | None:
    return None if at is None else at + by_s
