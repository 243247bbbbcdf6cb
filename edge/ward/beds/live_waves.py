"""A bed's last few seconds of samples and spectra, and how good each probe's signal is. None is stored."""

from collections import deque

import numpy as np
from msgspec import Struct

from edge.alerts.table import CHANNELS
from edge.protocol.waves import COLUMNS_HZ, MAX_RATE_HZ, Column, Waves
from edge.ward.beds.aiming import advice, signal_bars
from edge.ward.views.display import plausible
from hal.readings import Doubt

SPAN_S = 6.0
_LIVE_S = 2.0  # samples that took longer to come would mislead a hand that is aiming
_NUMERICS_S = 3.0  # how long a Doppler machine's numbers are shown
_ADVICE_S = 3.0  # the stretch of sound that advice rests on


class Shown(Struct):
    t: list[float]
    values: list[float]
    numerics: tuple[float, ...] | None
    # From 0 to 5, for a probe that gives a waveform.
    bars: int | None
    # The spectrogram has `column_count` columns. These are its last, which the page does not have yet.
    columns: list[Column]
    column_count: int
    advice: str | None
    no_direction: bool


class LiveWaves:
    def __init__(self) -> None:
        self.count = 0
        self._samples: dict[str, deque[tuple[float, float]]] = {}
        # Each with the `count` of the message that brought it.
        self._columns: dict[str, deque[tuple[int, Column]]] = {}
        self._numerics: dict[str, tuple[float, tuple[float, ...]]] = {}
        self._run, self._t, self._sent_at = "", 0.0, -np.inf

    def take(self, waves: Waves, sent_at: float) -> None:
        if waves.run != self._run:
            self._samples, self._columns, self._numerics = {}, {}, {}
        self._run, self._t, self._sent_at = waves.run, waves.t, sent_at
        self.count += 1
        for role in CHANNELS.keys() & waves.traces:
            trace = waves.traces[role]
            held = self._samples.setdefault(role, deque(maxlen=round(SPAN_S * MAX_RATE_HZ)))
            for t, value in zip(trace.t, trace.values, strict=False):
                if plausible(value) is not None and (held[-1][0] if held else -1) < t < waves.t + SPAN_S:
                    held.append((t, value))
            columns = self._columns.setdefault(role, deque(maxlen=round(SPAN_S * COLUMNS_HZ)))
            for column in trace.columns:
                if (columns[-1][1].t if columns else -1) < column.t < waves.t + SPAN_S:
                    columns.append((self.count, column))
            if trace.numerics and None not in map(plausible, trace.numerics):
                self._numerics[role] = waves.t, trace.numerics

    def shown(self, now: float, drawn: float = 0) -> dict[str, Shown]:
        """By role. Empty unless it is live. `drawn` is the last `count` whose columns the page has."""
        if now - self._sent_at > _LIVE_S:
            return {}
        shown = {}
        for role, held in self._samples.items():
            t, values = np.array([each for each in held if each[0] > self._t - SPAN_S]).reshape(-1, 2).T
            given_t, numerics = self._numerics.get(role, (-np.inf, None))
            numerics = numerics if self._t - given_t < _NUMERICS_S else None
            columns = [each for each in self._columns[role] if each[1].t > self._t - SPAN_S]
            # A count from the future is from before the server was restarted.
            new = [column for count, column in columns if not count <= drawn <= self.count]
            doubts = [column.doubts for _, column in columns if column.t > self._t - _ADVICE_S]
            bars = None if role == "abp" or numerics else signal_bars(t, values, self._t, bool(columns))
            mono = any(each & Doubt.NO_DIRECTION for each in doubts)
            shown[role] = Shown(
                t.tolist(), values.tolist(), numerics, bars, new, len(columns), advice(doubts), mono
            )
        return shown
