"""Tells a damped pressure line, whose pulses are regular and wrong, from a weak pulse, which is real.

A weak pulse is small but still sharp. Damping makes it small and blunt together.
"""

import math

from edge.signals.beat_measures import Waveform
from edge.signals.filters import harmonics
from edge.signals.timebase import GRID_HZ

_SLOW_RISE_S = 0.135  # a slower upstroke is blunt
_FEW_OVERTONES = 0.3  # of the first harmonic; a pulse with less is blunt too
_SMALL_PULSE_SHARE = 0.3  # of the mean pressure; a smaller pulse is damped if it is blunt
_VANISHING_PULSE_SHARE = 0.08  # a smaller one is damped in any case
_SLOWER = 1.45  # times this line's usual time of rise
_SMALLER = 0.85  # times its usual pulse
_LEARNING = 0.1  # share of the way that the usual values move in a window
_LEARNING_WHILE_DAMPED = 0.003  # so a lasting change becomes usual in about an hour


class DampingCheck:
    def __init__(self) -> None:
        self._usual: tuple[float, float] | None = None

    def is_damped(self, abp: Waveform, velocities: list[Waveform]) -> bool:
        share = abp.shape.height / max(abp.shape.mean, 1.0)
        rise_s = abp.shape.height / max(abp.shape.steepest_step, 1e-6) / GRID_HZ
        # A fast heart cannot have a slow rise in seconds; it loses its overtones instead.
        overtones = _overtones(abp)
        blunt = rise_s > _SLOW_RISE_S or overtones < _FEW_OVERTONES
        usual_rise_s, usual_share = self._usual or (rise_s, share)
        has_sharper_flow = overtones < _FEW_OVERTONES and any(
            _overtones(fv) > 2.2 * overtones + 0.1 for fv in velocities
        )
        damped = (
            share < _VANISHING_PULSE_SHARE
            or (blunt and share < _SMALL_PULSE_SHARE)
            or (rise_s > _SLOWER * usual_rise_s and share < _SMALLER * usual_share)
            or has_sharper_flow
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
