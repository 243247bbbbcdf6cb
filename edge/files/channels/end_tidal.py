"""Takes end-tidal CO2 from a channel, whether it holds such values or a raw capnogram."""

import numpy as np

from hal.readings import Block, Floats

# Long enough for a slow breath.
_PIECE_S = 10
# End-tidal values are held from breath to breath, so a piece of them has few that differ.
_LEAST_DISTINCT = 12
# Of the highest value. With 5% CO2 in the inspired gas, a breath still swings by a quarter.
_SWING, _FULL_SWING = 0.2, 0.5
_LEAST_BREATH_MMHG = 10
# For this long after a breath, a level trace is a pause in breathing.
_PAUSE_S = 60


class EndTidal:
    """Gives a capnogram's peak for each breath, and of other values the first in each second."""

    def __init__(self) -> None:
        self._t: Floats = np.empty(0)
        self._values: Floats = np.empty(0)
        self._last_breath_s = -np.inf

    @property
    def saw_capnogram(self) -> bool:
        return self._last_breath_s >= 0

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
        if len(np.unique(values)) >= _LEAST_DISTINCT and values.max() >= _LEAST_BREATH_MMHG:
            low, high = np.quantile(values, (0.02, 0.98))
            exhaling = values > (low + high) / 2
            edges = np.flatnonzero(np.diff(exhaling)) + 1
            if high - low > (_SWING if len(edges) > 1 else _FULL_SWING) * high:
                self._last_breath_s = t[-1]
                # The last run is cut short, and a run that never nears the top is noise on a slope.
                runs = np.split(np.arange(len(values)), edges)[:-1]
                peaks = np.array([run[values[run].argmax()] for run in runs], dtype=np.intp)
                return np.asarray(peaks[values[peaks] > low + 0.75 * (high - low)])
        if len(t) and t[0] < self._last_breath_s + _PAUSE_S:
            return np.empty(0, np.intp)
        return np.flatnonzero(np.diff(t // 1, prepend=-1))
