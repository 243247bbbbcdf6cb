"""Tells flow that has stopped from an echo that was lost. Flow has stopped if it was heard to slow down."""

import numpy as np

from hal.readings import Floats
from hal.sound import ENVELOPE_HZ
from hal.sound.frames import Mask

LONGEST_DIASTOLE = 2 * ENVELOPE_HZ
_SLOW_CM_S = 11  # slower flow is as slow as can be heard
_OVER_WALL_CM_S = 6  # so is flow within this of the wall filter
_MOST_HIDDEN_CM_S = 13  # if the wall filter or hum hides more than this, silence is not taken for zero
# One fall of velocity has too few frames to judge. So the slow frames of the last few seconds vote on
# whether slow flow can be heard.
_FADING = 0.93  # the share of the votes that outlasts each batch
_LOUD_SNR = 3.5  # times the floor, for a frame to vote yes
_MAJORITY = 0.5  # the share that must vote yes
_LEAST_MARGIN = 1.5  # and by how many votes


class Stops:
    def __init__(self) -> None:
        self._votes = 0.0
        # For how many more frames silence is taken for zero.
        self._zeros_left = 0

    def trusted(self, cm_s: Floats, fall: Floats, is_clear: Mask, snr: Floats, hidden_cm_s: float) -> Floats:
        """NaN for what is neither clear nor a stop. `fall` is that of the last two frames."""
        slow_cm_s = max(_SLOW_CM_S, hidden_cm_s + _OVER_WALL_CM_S) * (hidden_cm_s < _MOST_HIDDEN_CM_S)
        is_slow = (cm_s > 0) & (cm_s < slow_cm_s + np.minimum(np.maximum(fall, 0), slow_cm_s))
        # Where an echo fades, the edge falls too, but through bins that are silent.
        self._votes = _FADING * self._votes + ((snr[is_slow & (fall >= 0)] > _LOUD_SNR) - _MAJORITY).sum()
        is_heard = np.where(is_slow, self._votes > _LEAST_MARGIN, is_clear & (cm_s > 0))
        trusted = np.where(is_heard, cm_s, np.nan)
        for frame, (velocity, heard, slow) in enumerate(zip(cm_s, is_heard, is_slow, strict=True)):
            if velocity:
                self._zeros_left = LONGEST_DIASTOLE * slow if heard else self._zeros_left
            elif self._zeros_left > 0:
                trusted[frame] = 0
            self._zeros_left -= 1
        return trusted
