"""Takes examples from the bedside pipeline's own windows, so that training sees just what a unit will."""

import math
from typing import Any

import numpy as np

from edge.messages import Summary
from edge.methods.learned.characteristics import pulse_shape, tcd_characteristics
from edge.methods.learned.pulse_filter import PULSE_GAINS, measure_gains
from edge.signals.features import Features
from edge.signals.inputs import RawWindow
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.reference import is_credible
from edge.study.training.examples import Examples
from hal.readings import Floats

STRETCH_WINDOWS = 20 * 60 // WINDOW_S

_LEAST_PULSE_MMHG = 0.02
_LEAST_PULSE_BEATS = 3


class Collector:
    """A pipeline's `on_window`. Of a long recording it keeps evenly spaced stretches, at most so many."""

    def __init__(self, *, velocity_only: bool, most_stretches: int) -> None:
        self._velocity_only, self._most_stretches = velocity_only, most_stretches
        self._stretches: dict[int, list[tuple[Any, ...]]] = {}
        self._stride = 1
        self.pulsatile_windows = 0
        self.usable_windows = 0

    def __call__(self, window: RawWindow, features: Features, summary: Summary) -> None:
        characterise = pulse_shape if self._velocity_only else tcd_characteristics
        sides = [(name, s, x) for name, s in features.sides.items() if (x := characterise(s)) is not None]
        self.pulsatile_windows += bool(sides)
        icp = features.icp
        if icp is None or not is_credible(icp, features.icp_amp):
            icp = math.nan
        if not sides or (math.isnan(icp) and not self._velocity_only):
            return
        stretch = self.usable_windows // STRETCH_WINDOWS
        self.usable_windows += 1
        if stretch >= self._most_stretches * self._stride:
            self._stride *= 2
            self._stretches = {key: rows for key, rows in self._stretches.items() if key % self._stride == 0}
        if stretch % self._stride:
            return
        step, gains = round(window.end_s / WINDOW_S), _pulse_gains(window, features)
        for name, side, x in sides:
            levels = (
                side.abp.mean if side.abp else math.nan,
                side.abp_wave.amplitude if side.abp_wave else math.nan,
                side.fv.mean,
                features.heart_rate or math.nan,
                (side.fv.systolic - side.fv.diastolic) / side.fv.mean,
            )
            row = (0, 0, step, int(name == "right"), x, *levels, icp, gains)
            self._stretches.setdefault(stretch, []).append(row)

    def examples(self) -> Examples | None:
        rows = [row for stretch in self._stretches.values() for row in stretch]
        return Examples(*map(np.array, zip(*rows, strict=True))) if rows else None


def _pulse_gains(window: RawWindow, features: Features) -> Floats:
    abp = features.abp.waveform if features.abp else None
    if abp and features.icp_amp and features.icp_amp >= _LEAST_PULSE_MMHG:
        beats = window.spans["icp"].take(abp.starts[:, None] + np.arange(len(abp.cycle)), mode="clip")
        whole = beats[np.isfinite(beats).all(axis=1)]
        if len(whole) >= _LEAST_PULSE_BEATS:
            return measure_gains(abp, whole.mean(axis=0), features.icp_amp)
    return np.full(PULSE_GAINS, np.nan)
