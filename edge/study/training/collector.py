"""Takes examples from the bedside pipeline's own windows, so that training sees just what a unit will."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.files.recording import Recording
from edge.messages import Summary
from edge.methods.learned.characteristics import pulse_shape, tcd_characteristics
from edge.methods.learned.pulse_filter import PULSE_GAINS, measure_gains
from edge.signals.features import Features
from edge.signals.timebase import MIN_RATE_HZ, WINDOW_S
from edge.signals.windowing import RawWindow
from edge.study.cohort.reference import CURE, believed, require_channels
from edge.study.training.examples import Examples
from edge.study.training.reading import Summaries
from hal.readings import Floats, Role

STRETCH_WINDOWS = 20 * 60 // WINDOW_S

_STRETCHES_A_FILE = 24  # which is 8 hours
_STRETCHES_IN_ALL = 2000  # so each file gives fewer where the files are many
_LEAST_WINDOWS = 3  # of a usable file
_LEAST_PULSE_MMHG = 0.02  # of ICP, for its waveform to be learned
_LEAST_PULSE_BEATS = 3


def extract_examples(
    name: str, recording: Recording, summaries: Summaries, *, velocity_only: bool, files: int
) -> tuple[Examples, Floats]:
    require_channels(name, recording.names, "fv_left")
    if not velocity_only:
        require_channels(name, recording.names, "abp", "icp")
    stretches = min(_STRETCHES_A_FILE, _STRETCHES_IN_ALL // files)
    collector = Collector(velocity_only=velocity_only, most_stretches=stretches)
    for _ in summaries(on_window=collector):
        pass
    examples = collector.examples(recording.rates_hz, recording.notes)
    if collector.pulsatile_windows < _LEAST_WINDOWS:
        raise InputError(
            f"{name} has under {_LEAST_WINDOWS * WINDOW_S} s of usable pulses in "
            f"{'FV' if velocity_only else 'both ABP and FV'}. Training needs waveforms of {MIN_RATE_HZ} Hz "
            "or more; the flags from nicp analyze say what is wrong."
        )
    if examples is None or len(set(examples.step)) < _LEAST_WINDOWS:
        raise InputError(
            f"{name} has under {_LEAST_WINDOWS * WINDOW_S} s of usable ICP beside its pulses: it is "
            f"missing, zero, out of range or from an open drain. {CURE}"
        )
    if collector.stride > 1:
        recording.notes.append("Long recording: evenly spaced stretches of 20 minutes were used.")
    if not len(examples.referenced()):
        recording.notes.append("No usable reference ICP: the windows were used unlabelled.")
    return examples, np.column_stack((examples.icp, examples.hr, examples.pi)).round(4)


class Collector:
    """A pipeline's `on_window`. Of a long recording it keeps evenly spaced stretches, at most so many."""

    def __init__(self, *, velocity_only: bool, most_stretches: int) -> None:
        self._velocity_only, self._most_stretches = velocity_only, most_stretches
        self._stretches: dict[int, list[dict[str, Any]]] = {}  # rows of `Examples`
        self._icp: list[tuple[float | None, float | None]] = []  # its mean and amplitude in every window
        self._usable_windows = 0
        self.pulsatile_windows = 0
        self.stride = 1  # one stretch in this many is kept

    def __call__(self, window: RawWindow, features: Features, summary: Summary) -> None:
        characterise = pulse_shape if self._velocity_only else tcd_characteristics
        sides = [(name, s, x) for name, s in features.sides.items() if (x := characterise(s)) is not None]
        self.pulsatile_windows += bool(sides)
        self._icp.append((features.icp, features.icp_amp))
        if not sides or (features.icp is None and not self._velocity_only):
            return
        stretch = self._usable_windows // STRETCH_WINDOWS
        self._usable_windows += 1
        if stretch >= self._most_stretches * self.stride:
            self.stride *= 2
            self._stretches = {key: rows for key, rows in self._stretches.items() if key % self.stride == 0}
        if stretch % self.stride:
            return
        gains = _pulse_gains(window, features)
        for name, side, x in sides:
            row = {
                "window": len(self._icp) - 1,
                "step": round(window.end_s / WINDOW_S),
                "side": int(name == "right"),
                "x": x,
                "abp_mean": side.abp.mean if side.abp else math.nan,
                "abp_amp": side.abp_wave.amplitude if side.abp_wave else math.nan,
                "fv_mean": side.fv.mean,
                "hr": features.heart_rate or math.nan,
                "pi": (side.fv.systolic - side.fv.diastolic) / side.fv.mean,
                "pulse_gains": gains,
            }
            self._stretches.setdefault(stretch, []).append(row)

    def examples(
        self, rates_hz: Mapping[Role, float] = {}, notes: list[str] | None = None
    ) -> Examples | None:
        rows = [row for stretch in self._stretches.values() for row in stretch]
        if not rows:
            return None
        columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        mean, amplitude = np.array(self._icp, dtype=float).T
        icp = believed(mean, amplitude, rates_hz, [] if notes is None else notes)[columns.pop("window")]
        unnumbered = np.zeros(len(rows), dtype=np.intp)
        examples = Examples(patient=unnumbered, recording=unnumbered, icp=icp, **columns)
        return (examples if self._velocity_only else examples.referenced()) or None


def _pulse_gains(window: RawWindow, features: Features) -> Floats:
    abp = features.abp.waveform if features.abp else None
    if abp and features.icp_amp and features.icp_amp >= _LEAST_PULSE_MMHG:
        beats = window.spans["icp"].take(abp.starts[:, None] + np.arange(len(abp.cycle)), mode="clip")
        whole = beats[np.isfinite(beats).all(axis=1)]
        if len(whole) >= _LEAST_PULSE_BEATS:
            return measure_gains(abp, whole.mean(axis=0), features.icp_amp)
    return np.full(PULSE_GAINS, np.nan)
