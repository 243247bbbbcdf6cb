"""Makes one signed velocity from a probe's forward and reverse channels."""

import numpy as np

from hal.sound.channel import Traced
from hal.sound.frames import Mask
from hal.sound.stops import LONGEST_DIASTOLE

_OVER_CROSSTALK = 10  # an echo this many times weaker than the other direction's may have leaked from it
_THUMP_CM_S = 10  # up to this velocity, the vessel's wall is heard in both channels
_TURNING_CM_S = 20  # forward flow must slow to this before it can reverse


class Direction:
    def __init__(self) -> None:
        self._since_fast = LONGEST_DIASTOLE

    def runs_back(self, forward: Traced, reverse: Traced) -> Mask:
        """A branch may run the other way beside the artery. So forward flow counts until it has slowed."""
        is_leak = (reverse.echo > _OVER_CROSSTALK * forward.echo) & (reverse.cm_s > 0.7 * forward.cm_s)
        is_thump = (forward.cm_s < _THUMP_CM_S) & (reverse.cm_s > forward.cm_s)
        is_back: Mask = (reverse.cm_s > 0) & (np.isnan(forward.cm_s) | is_leak | is_thump)
        for frame, cm_s in enumerate(forward.cm_s.tolist()):
            self._since_fast = LONGEST_DIASTOLE if cm_s < _TURNING_CM_S else self._since_fast + 1
            is_back[frame] &= self._since_fast >= LONGEST_DIASTOLE
            if cm_s >= _TURNING_CM_S and not is_back[frame]:
                self._since_fast = 0
        return is_back
