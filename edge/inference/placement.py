"""On a unit with one probe: which side it is on, and whether it was moved without staff saying so."""

import math
from statistics import median

from msgspec import Struct

from edge.inference import tuning
from edge.messages import Side, SideName
from edge.methods.published import ANY_ARTERY_PI_RATIO
from edge.signals.haemodynamics import LITTLE_PULSE_PI
from edge.signals.timebase import WINDOW_S

_ANOTHER = math.log(ANY_ARTERY_PI_RATIO)  # a larger change of PI is not another artery of the same side


class Placement(Struct):
    """Pulsatility is kept as the logarithm of PI."""

    # As staff last named it, and the id of the command that did.
    side: SideName | None = None
    named_by: str | None = None
    # The probe may be somewhere else. If a change of pulse showed that, the pulsatility before it is kept.
    is_unnamed: bool = False
    departed_from: float | None = None
    # The last change of pulse was too quick to be the patient's.
    is_sudden: bool = False
    recent: list[float] = []
    lifted_s: float = 0
    # The last window had another pulse, and the next will tell whether that was an artefact.
    is_in_doubt: bool = False

    def follow(self, side: Side, clean_share: float, *, was_sick: bool) -> None:
        """Sick flow that is better after a lift may be the other side, however long the lift was."""
        is_lifted = clean_share < tuning.LIFTED_SHARE
        self.lifted_s += WINDOW_S * is_lifted
        if side.fv_sys is None or side.fv_dia is None or side.fv_mean is None:
            return
        pi = (side.fv_sys - side.fv_dia) / max(side.fv_mean, 1)
        now = math.log(min(max(pi, LITTLE_PULSE_PI), tuning.HIGHEST_STEADY_PI))
        step = self._step_to(now)
        # The longer the lift, the further a wave could have come or gone in it.
        is_sudden = abs(step) > _ANOTHER * max(self.lifted_s / tuning.FASTEST_WAVE_S, 1)
        if is_sudden or (was_sick and step < -_ANOTHER):
            self.is_in_doubt = not self.is_in_doubt
            if self.is_in_doubt:
                return
            if not self.is_unnamed:
                self.is_unnamed, self.departed_from = True, median(self.recent)
            elif self.departed_from is not None and abs(now - self.departed_from) <= _ANOTHER:
                self.is_unnamed, self.departed_from = False, None
            self.is_sudden = is_sudden
            self.recent = []
        self.is_in_doubt = False
        if not is_lifted:
            self.recent, self.lifted_s = [*self.recent, round(now, 3)][-tuning.SMOOTHED_WINDOWS :], 0

    def _step_to(self, now: float) -> float:
        """The change across a lift, less what a wave that was already coming or going would have made."""
        if len(self.recent) < tuning.SMOOTHED_WINDOWS or not self.lifted_s:
            return 0
        step, trend = now - median(self.recent), tuning.TREND_GAIN * (self.recent[-1] - self.recent[0])
        return step - median((0, trend, step))
