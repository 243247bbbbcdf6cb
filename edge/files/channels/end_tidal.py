"""Takes end-tidal CO2 from a channel, whether it holds such values or a raw capnogram."""

import numpy as np

from hal.readings import Block, Floats

# Long enough for a slow breath.
_PIECE_S = 10
# End-tidal values are held from breath to breath, so a piece of them has few that differ.
_LEAST_DISTINCT = 12
# Shares of the highest value. With 5% CO2 in the inspired gas, a breath still swings by a quarter.
_SWING = 0.2
_LONE_SWING = 0.5  # for a piece that only rises or only falls
_FRESH_AIR = 0.25
_LEAST_BREATH_MMHG = 10
# A breath in does half of its fall within this time. A line drawn between end-tidal values takes longer.
_FALL_S = 1.0
# For this long after a breath, a trace that stays low is a pause in breathing.
_PAUSE_S = 60


class EndTidal:
    """Gives a capnogram's peak for each breath, and of other values the first in each second."""

    def __init__(self) -> None:
        self._t: Floats = np.empty(0)
        self._values: Floats = np.empty(0)
        self._last_breath_s = -np.inf
        self._mid_breath_mmhg = 0.0
        self._breathing_pieces = self._level_pieces = 0

    @property
    def saw_capnogram(self) -> bool:
        """A few shallow breaths among end-tidal values can look like one too."""
        return self._breathing_pieces > self._level_pieces

    def add(self, block: Block) -> Block:
        """An empty block ends the channel. Any other's last piece waits for the rest of it."""
        known = np.isfinite(block.values)
        t, values = np.append(self._t, block.t[known]), np.append(self._values, block.values[known])
        end = t.searchsorted(block.t[-1] // _PIECE_S * _PIECE_S) if len(block.t) else len(t)
        self._t, self._values = t[end:], values[end:]
        pieces = np.split(np.arange(end), np.flatnonzero(np.diff(t[:end] // _PIECE_S)) + 1)
        kept = np.concatenate([rows[self._kept(t[rows], values[rows])] for rows in pieces])
        return Block("etco2", t[kept], values[kept])

    def _kept(self, t: Floats, values: Floats) -> np.ndarray:
        if (peaks := _breath_peaks(t, values)) is not None:
            self._last_breath_s, self._mid_breath_mmhg = t[-1], (values.min() + values.max()) / 2
            self._breathing_pieces += 1
            return peaks
        if not len(t) or (t[0] < self._last_breath_s + _PAUSE_S and values.mean() < self._mid_breath_mmhg):
            return np.empty(0, np.intp)
        self._level_pieces += bool(values.max() >= _LEAST_BREATH_MMHG)
        return np.flatnonzero(np.diff(t // 1, prepend=-1))


def _breath_peaks(t: Floats, values: Floats) -> np.ndarray | None:
    """The row of each breath's peak, or None if the piece is no capnogram."""
    if len(np.unique(values)) < _LEAST_DISTINCT or values.max() < _LEAST_BREATH_MMHG:
        return None
    low, high = np.quantile(values, (0.02, 0.98))
    edges = np.flatnonzero(np.diff(values > (low + high) / 2)) + 1
    swings = high - low > (_SWING if len(edges) > 1 else _LONE_SWING) * high
    falls_fast = (values - np.interp(t + _FALL_S, t, values)).max() > (high - low) / 2
    if not (swings and (falls_fast or low < _FRESH_AIR * high)):
        return None
    # The last run is cut short, and a run that never nears the top is noise on a slope.
    runs = np.split(np.arange(len(values)), edges)[:-1]
    peaks = np.array([run[values[run].argmax()] for run in runs], dtype=np.intp)
    return np.asarray(peaks[values[peaks] > low + 0.75 * (high - low)])
