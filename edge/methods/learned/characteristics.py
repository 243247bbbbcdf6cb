"""What a model is shown of a window. Nothing here changes with the probe's gain or the lag between signals.

Stored models depend on these definitions: a change to one needs a new version of the model file.
"""

import math

import numpy as np
from numpy.typing import NDArray

from edge.signals.features import SideFeatures
from edge.signals.timebase import GRID_HZ
from hal.readings import Floats

Complexes = NDArray[np.complex128]

# Each name with the least spread it is taken to have, so that a uniform cohort cannot magnify its noise.
TCD_CHARACTERISTICS = {
    "abp_mean": 3.0,
    "abp_times_pi": 5.0,
    "crcp": 2.0,
    **{f"impedance_{harmonic}_{part}": 2.0 for part in ("real", "imaginary") for harmonic in (1, 2, 3)},
    "pulse_pressure": 3.0,
    "heart_rate": 4.0,
}
PULSE_SHAPE = {
    "log_pi": 0.05,
    "diastolic_share": 0.02,
    "area": 0.01,
    "crest_s": 0.01,
    "upslope": 0.5,
    "downslope": 0.3,
    "crest_curvature": 15.0,
    **{f"height_at_{latency}_ms": 0.02 for latency in (100, 200, 300)},
    "harmonic_2": 0.02,
    "harmonic_3": 0.02,
    "heart_rate": 4.0,
}

# A velocity harmonic under this share of the first is mostly noise, and is not divided by.
_FAINT_HARMONIC = 0.05
# Shape is read below this frequency, which every sample rate from 50 Hz carries alike.
_SHAPE_BAND_HZ = 10.0
_SHAPE_POINTS = 256
_LATENCIES_S = np.array([0.1, 0.2, 0.3])


def harmonics(cycle: Floats, count: int) -> Complexes:
    """The complex amplitudes of one cycle at 1 to `count` times the heart rate."""
    return np.asarray(np.fft.fft(cycle).take(np.arange(1, count + 1), mode="wrap") * (2 / len(cycle)))


def tcd_characteristics(side: SideFeatures) -> Floats | None:
    """Schmidt's: the filter from FV to ABP, here as its response at three harmonics, and the pulsatility.

    Velocity is taken as a share of its mean, which puts the response in mmHg. Each cycle is cut at its own
    upstroke, which takes out the lag.
    """
    if not (side.abp and side.abp_wave and side.fv_wave and side.has_net_flow and side.has_shape):
        return None
    pressure = harmonics(side.abp_wave.cycle, 3)
    velocity = harmonics(side.fv_wave.cycle, 3) / side.fv.mean
    power = np.abs(velocity) ** 2
    impedance = pressure * velocity.conj() / (power + _FAINT_HARMONIC**2 * power[0] + 1e-9)
    mean, first = side.abp.mean, abs(impedance[0])
    return np.array(
        [
            mean,
            mean * (side.fv.systolic - side.fv.diastolic) / side.fv.mean,
            mean * (1 - first / math.hypot(first, mean, 1e-9)),
            *impedance.real,
            *impedance.imag,
            side.abp.systolic - side.abp.diastolic,
            side.abp_wave.heart_rate,
        ]
    )


def pulse_shape(side: SideFeatures) -> Floats | None:
    """Of the velocity alone, scaled from trough to crest: latencies, heights, slopes and curvature."""
    if not (side.fv_wave and side.has_net_flow and side.has_shape):
        return None
    period_s = len(side.fv_wave.cycle) / GRID_HZ
    spectrum = np.fft.rfft(side.fv_wave.cycle)[: _SHAPE_POINTS // 2]
    frequencies_hz = np.arange(len(spectrum)) / period_s
    wave = np.fft.irfft(spectrum / (1 + (frequencies_hz / _SHAPE_BAND_HZ) ** 8), _SHAPE_POINTS)
    wave = (wave - wave.min()) / max(float(np.ptp(wave)), 1e-9)
    step_s = period_s / _SHAPE_POINTS
    slope = np.diff(wave, append=wave[0]) / step_s
    upstroke, crest = int(slope.argmax()), int(wave.argmax())
    swing = max(side.fv.systolic - side.fv.diastolic, 1e-3)
    return np.array(
        [
            math.log(swing / side.fv.mean),
            side.fv.diastolic / side.fv.mean,
            wave.mean(),
            (crest - upstroke) % _SHAPE_POINTS * step_s,
            slope[upstroke],
            slope.min(),
            (slope[crest] - slope[crest - 1]) / step_s,
            *wave.take(upstroke + (_LATENCIES_S / step_s).round().astype(np.intp), mode="wrap"),
            *np.abs(spectrum[2:4]) / max(abs(spectrum[1]), 1e-9),
            side.fv_wave.heart_rate,
        ]
    )
