"""Tells a damped pressure line, whose pulses are regular and wrong, from a weak pulse, which is real.

A weak pulse is small but still sharp. Damping makes it small and blunt together.
"""

import math

from edge.signals.filters import harmonics
from edge.signals.pulse import Waveform
from edge.signals.timebase import GRID_HZ

_SLOW_RISE_S = 0.135
_SMALL_PULSE_SHARE = 0.3
_VANISHING_PULSE_SHARE = 0.08
_FEW_OVERTONES = 0.3
# Against the line's own past.
_SLOWER = 1.45
_SMALLER = 0.85
_LEARNING = 0.1
# A lasting change becomes the new normal in about an hour, after which only the other signs count.
_LEARNING_WHILE_DAMPED = 0.003


class DampingCheck:
    def __init__(self) -> None:
        self._usual: tuple[float, float] | None = None

    def is_damped(self, abp: Waveform, velocities: list[Waveform]) -> bool:
        share = abp.outline.height / max(abp.outline.mean, 1.0)
        rise_s = abp.outline.height / max(abp.outline.steepest_step, 1e-6) / GRID_HZ
        # A fast heart cannot have a slow rise in seconds; it loses its overtones instead.
        overtones = _overtones(abp)
        blunt = rise_s > _SLOW_RISE_S or overtones < _FEW_OVERTONES
        usual_rise_s, usual_share = self._usual or (rise_s, share)
        damped = (
            share < _VANISHING_PULSE_SHARE
            or (blunt and share < _SMALL_PULSE_SHARE)
            or (rise_s > _SLOWER * usual_rise_s and share < _SMALLER * usual_share)
            or (
                overtones < _FEW_OVERTONES
                and any(_overtones(fv) > 2.2 * overtones + 0.1 for fv in velocities)
            )
        )
        if self._usual or not damped:
            rate = _LEARNING_WHILE_DAMPED if damped else _LEARNING
            self._usual = (
                usual_rise_s + rate * (rise_s - usual_rise_s),
                usual_share + rate * (share - usual_share),
            )
        return damped


def _overtones(waveform: Waveform) -> float:
    """Harmonics 2 to 4 of the averaged cycle, relative to the first."""
    first, *higher = harmonics(waveform.cycle)
    return math.hypot(*map(abs, higher)) / (abs(first) + 1e-9)
