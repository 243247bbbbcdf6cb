"""Takes examples from the bedside pipeline's own windows, so that training sees just what a unit will."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.messages import Summary
from edge.methods.learned.characteristics import pulse_shape, tcd_characteristics
from edge.methods.learned.pulse_filter import PULSE_GAINS, measure_gains
from edge.signals.features import Features
from edge.signals.inputs import RawWindow
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.reference import believed
from edge.study.training.examples import Examples
from hal.readings import Floats, Role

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
        self._usable_windows = 0
        # The mean and the amplitude of every window's ICP.
        self._icp = array("d")

    def __call__(self, window: RawWindow, features: Features, summary: Summary) -> None:
        characterise = pulse_shape if self._velocity_only else tcd_characteristics
        sides = [(name, s, x) for name, s in features.sides.items() if (x := characterise(s)) is not None]
        self.pulsatile_windows += bool(sides)
        self._icp.extend(math.nan if value is None else value for value in (features.icp, features.icp_amp))
        if not sides or (features.icp is None and not self._velocity_only):
            return
        stretch = self._usable_windows // STRETCH_WINDOWS
        self._usable_windows += 1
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
            row = (len(self._icp) // 2 - 1, 0, 0, step, int(name == "right"), x, *levels, gains)
            self._stretches.setdefault(stretch, []).append(row)

    @property
    def is_thinned(self) -> bool:
        return self._stride > 1

    def examples(
        self, rates_hz: Mapping[Role, float] = {}, notes: list[str] | None = None
    ) -> Examples | None:
        rows = [row for stretch in self._stretches.values() for row in stretch]
        if not rows:
            return None
        windows, *columns, gains = map(np.array, zip(*rows, strict=True))
        mean, amplitude = np.array(self._icp).reshape(-1, 2).T
        columns += [believed(mean, amplitude, rates_hz, [] if notes is None else notes)[windows], gains]
        return (Examples(*columns) if self._velocity_only else Examples(*columns).referenced()) or None


def _pulse_gains(window: RawWindow, features: Features) -> Floats:
    abp = features.abp.waveform if features.abp else None
    if abp and features.icp_amp and features.icp_amp >= _LEAST_PULSE_MMHG:
        beats = window.spans["icp"].take(abp.starts[:, None] + np.arange(len(abp.cycle)), mode="clip")
        whole = beats[np.isfinite(beats).all(axis=1)]
        if len(whole) >= _LEAST_PULSE_BEATS:
            return measure_gains(abp, whole.mean(axis=0), features.icp_amp)
    return np.full(PULSE_GAINS, np.nan)
