"""One 100 Hz time base for channels of any rate, cut into 10 s windows.

Samples are kept as they came and resampled only when a window closes, from the samples before that
window's deadline alone. That is why the way the input was cut into blocks cannot change the output.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hal.readings import Floats

GRID_HZ = 100
WINDOW_S = 10
# A beat belongs to the window that holds its middle, so the slowest beats overhang both ends.
LOOKBACK_S = 3.0
LOOKAHEAD_S = 1.5
SPAN_SAMPLES = round((LOOKBACK_S + WINDOW_S + LOOKAHEAD_S) * GRID_HZ)
WINDOW_SAMPLES = WINDOW_S * GRID_HZ
WINDOW = slice(round(LOOKBACK_S * GRID_HZ), round((LOOKBACK_S + WINDOW_S) * GRID_HZ))

MIN_RATE_HZ = 20
FULL_RATE_HZ = 50  # under it, a pulse loses its finer shape
MAX_RATE_HZ = 1000
MAX_SKEW_S = 20.0  # a channel that trails the others by more is taken to be missing
# A longer silence is skipped, so that one wild time stamp cannot yield summaries without end.
MAX_SILENT_WINDOWS = 24 * 3600 // WINDOW_S

_MAX_TIME_S = 1e10
_MAX_MAGNITUDE = 1e4
_CAPACITY = round(1.5 * MAX_RATE_HZ * (SPAN_SAMPLES / GRID_HZ + MAX_SKEW_S))
_CROWDED = 8000  # samples held before old ones are moved out, as doing so after every window is slow

Samples = tuple[Floats, Floats]


class Track:
    """The recent samples of one channel, in a buffer of fixed size."""

    def __init__(self) -> None:
        self._t = np.empty(_CAPACITY)
        self._values = np.empty(_CAPACITY)
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self.latest_s = self.unwanted_before_s = -np.inf

    def admit(self, t: Floats, values: Floats) -> Samples:
        """Note how far the channel has come, and return the samples that are finite and move time on."""
        if len(t) and t[0] > self.latest_s and t[0] >= 0 and t[-1] < _MAX_TIME_S:
            # Nearly every block is in order and in range, and a live unit sends dozens for each window.
            rising = np.count_nonzero(t[1:] > t[:-1]) == len(t) - 1
            if rising and np.count_nonzero(np.abs(values) <= _MAX_MAGNITUDE) == len(t):
                self.latest_s = t.item(-1)
                return t, values
        t = np.where((t >= 0) & (t < _MAX_TIME_S), t, -np.inf)
        reached = np.maximum.accumulate(np.concatenate(([self.latest_s], t)))
        self.latest_s = float(reached[-1])
        keep = (t > reached[:-1]) & np.isfinite(values)
        return t[keep], np.clip(values[keep], -_MAX_MAGNITUDE, _MAX_MAGNITUDE)

    def append(self, t: Floats, values: Floats) -> None:
        if self._count + len(t) > _CROWDED and self._count and self._t[0] < self.unwanted_before_s:
            wanted, self._count = self.between(self.unwanted_before_s, np.inf), 0
            self.append(*wanted)
        taken = min(len(t), _CAPACITY - self._count)
        self._t[self._count : self._count + taken] = t[:taken]
        self._values[self._count : self._count + taken] = values[:taken]
        self._count += taken

    def between(self, start_s: float, end_s: float) -> Samples:
        first, last = self._t[: self._count].searchsorted((start_s, end_s)) if self._count else (0, 0)
        return self._t[first:last], self._values[first:last]

    def span(self, end_s: float) -> Samples:
        """The samples of the window that ends at `end_s` and of its margins, timed from their start."""
        start_s = end_s - WINDOW_S - LOOKBACK_S
        t, values = self.between(start_s, end_s + LOOKAHEAD_S)
        return t - start_s, values


class TimeBase:
    """Holds the tracks, and says when each window can be closed."""

    def __init__(self, awaited: Sequence[str], occasional: Sequence[str], first_s: float = 0) -> None:
        self.tracks = {name: Track() for name in (*awaited, *occasional)}
        self._awaited = [self.tracks[name] for name in awaited]
        self._end_s = float(first_s + WINDOW_S)
        self._silent_windows = 0
        # How much longer than its lookahead each window waits.
        self.wait_s = 0.0

    @property
    def latest_s(self) -> float:
        return max((track.latest_s for track in self._awaited), default=-np.inf)

    @property
    def closed_s(self) -> float:
        """The end of the last window that was closed."""
        return self._end_s - WINDOW_S

    def forget(self) -> None:
        for track in self.tracks.values():
            track.forget()
        self._silent_windows, self.wait_s = 0, 0.0

    def windows(self, samples: Mapping[str, Samples], complete_s: float = -np.inf) -> Iterator[float]:
        """Take in samples, yielding the end of each window while the tracks hold it.

        `complete_s` is a time before which no more samples will come. With no awaited channel, it alone
        closes windows.
        """
        pending = {name: self.tracks[name].admit(*arrays) for name, arrays in samples.items()}
        reached_s = max(
            min(complete_s, _MAX_TIME_S),
            min((track.latest_s for track in self._awaited), default=-np.inf),
            self.latest_s - MAX_SKEW_S,
        )
        while True:
            due_s = self._end_s + LOOKAHEAD_S + self.wait_s
            for name, (t, values) in pending.items():
                # A track may still hold enough from the last window.
                if len(t) and (reached_s < due_s or t[0] < due_s + 1 / GRID_HZ):
                    taken = int(t.searchsorted(self._end_s + LOOKAHEAD_S + MAX_SKEW_S))
                    self.tracks[name].append(t[:taken], values[:taken])
                    pending[name] = t[taken:], values[taken:]
            if reached_s < due_s:
                return
            start_s = self._end_s - WINDOW_S
            silent = not any(len(track.between(start_s, self._end_s)[0]) for track in self._awaited)
            self._silent_windows = self._silent_windows + 1 if silent else 0
            if self._silent_windows > MAX_SILENT_WINDOWS and self._skip_silence(pending, reached_s):
                continue
            yield self._end_s
            for track in self.tracks.values():
                track.unwanted_before_s = self._end_s - LOOKBACK_S
            self._end_s += WINDOW_S

    def _skip_silence(self, pending: Mapping[str, Samples], reached_s: float) -> bool:
        """Jump over a silence of more than a further day; a live unit with dead sensors never does."""
        held = [track.between(self._end_s, np.inf)[0] for track in self.tracks.values()]
        next_s = min([reached_s, *(t[0] for t in held + [t for t, _ in pending.values()] if len(t))])
        if next_s - self._end_s < MAX_SILENT_WINDOWS * WINDOW_S:
            return False
        self._end_s = float(next_s // WINDOW_S * WINDOW_S)
        return True
