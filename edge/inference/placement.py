"""Where the probe of a unit with one probe is, and whether it has been moved with no word."""

import math
from statistics import median

from msgspec import Struct

from edge.inference import tuning
from edge.messages import Side, SideName
from edge.methods.published import ANY_ARTERY_PI_RATIO
from edge.signals.haemodynamics import LITTLE_PULSE_PI
from edge.signals.timebase import WINDOW_S


class Placement(Struct):
    """Pulsatility is kept as the logarithm of PI."""

    # As staff last named it.
    side: SideName | None = None
    # While the probe is somewhere else, the pulsatility that it left there.
    departed_from: float | None = None
    recent: list[float] = []
    lifted_s: float = 0
    # The last window had another pulse, and the next will tell whether that was an artefact.
    is_in_doubt: bool = False

    def follow(self, side: Side, clean_share: float) -> None:
        is_lifted = clean_share < tuning.LIFTED_SHARE
        self.lifted_s += WINDOW_S * is_lifted
        if side.fv_sys is None or side.fv_dia is None or side.fv_mean is None:
            return
        pi = (side.fv_sys - side.fv_dia) / max(side.fv_mean, 1)
        now = math.log(min(max(pi, LITTLE_PULSE_PI), tuning.HIGHEST_STEADY_PI))
        if self._is_another(now):
            self.is_in_doubt = not self.is_in_doubt
            if self.is_in_doubt:
                return
            if self.departed_from is None:
                self.departed_from = median(self.recent)
            elif abs(now - self.departed_from) <= math.log(ANY_ARTERY_PI_RATIO):
                self.departed_from = None
            self.recent = []
        self.recent = [*self.recent, round(now, 3)][-tuning.SMOOTHED_WINDOWS :]
        self.lifted_s, self.is_in_doubt = WINDOW_S * is_lifted, False

    def _is_another(self, now: float) -> bool:
        """Further off than any artery of one side, and than a wave could have come in the time."""
        if len(self.recent) < tuning.SMOOTHED_WINDOWS or not 0 < self.lifted_s <= tuning.LONGEST_LIFT_S:
            return False
        allowed = math.log(ANY_ARTERY_PI_RATIO) * max(self.lifted_s / tuning.FASTEST_WAVE_S, 1)
        return abs(now - median(self.recent)) > allowed
