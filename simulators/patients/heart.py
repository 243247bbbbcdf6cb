"""A radial pressure wave, built beat by beat so that an early beat or a pause shapes its neighbours."""

import math

import numpy as np

from simulators.patients.cohort import Patient, vary
from simulators.patients.episodes import Controls
from simulators.patients.sampling import CHUNK, RATE_HZ, Floats, Lag, Wander

# A beat is tabled at this many offsets within a sample, and followed for this many samples.
_OFFSETS = 10
_LENGTH = 5 * RATE_HZ
_ECTOPIC_PATIENT_SHARE = 0.4


def _draw_beat(rng: np.random.Generator, interval_s: float, patient: Patient) -> Floats:
    """One beat's pressure, oversampled: ejection, a reflection, the dicrotic wave and the run-off."""
    stretch, augmentation = (interval_s / 0.8) ** 0.4, patient.augmentation
    t = np.arange(_LENGTH * _OFFSETS) / (RATE_HZ * _OFFSETS) / stretch

    def hump(peak_s: float, sharpness: float) -> Floats:
        return np.asarray((t / peak_s) ** sharpness * np.exp(sharpness * (1 - t / peak_s)))

    run_off = -np.expm1(-((t / 0.11) ** 2)) * np.exp(-t / rng.uniform(0.45, 0.7))
    beat: Floats = (
        hump(rng.uniform(0.095, 0.12), 4)
        + augmentation * hump(rng.uniform(0.21, 0.245), 20)
        - vary(rng, 0.09, 0.3) * hump(0.335, 90)
        + vary(rng, 0.1, 0.35) * hump(rng.uniform(0.42, 0.46), 35)
        + vary(rng, 0.45 + 0.7 * augmentation, 0.2) * run_off
        # A balloon fills as the aortic valve shuts, and empties just before the next beat.
        + patient.balloon * (hump(0.44, 30) - 0.3 * hump(0.97 * interval_s / stretch, 90))
    )
    period = round(interval_s * RATE_HZ * _OFFSETS)
    steady = np.pad(beat, (0, -len(beat) % period)).reshape(-1, period).sum(axis=0)
    return beat / float(np.ptp(steady))


class Heart:
    def __init__(self, rng: np.random.Generator, patient: Patient) -> None:
        self._rng, self._patient = rng, patient
        self._interval_s = 60 / patient.heart_rate
        beat = _draw_beat(rng, self._interval_s, patient)
        self._beats = beat.reshape(_LENGTH, _OFFSETS).T.copy()
        self._area_s = float(beat.sum()) / (RATE_HZ * _OFFSETS)
        self._drift = Wander(rng, vary(rng, 0.02, 0.3), 240, 7200)
        self._slow_waves = Wander(rng, vary(rng, 0.011, 0.4), 9, 120)
        self._pulse_drift = Wander(rng, 0.03, 120, 7200)
        self._rate_drift = Wander(rng, vary(rng, 0.03, 0.4), 10, 3600)
        self._sinus_arrhythmia, self._scatter = vary(rng, 0.015, 0.6), vary(rng, 0.01, 0.4)
        self._breath_swing = vary(rng, 0.035, 0.4)
        self._ectopic_share = vary(rng, 0.008, 0.9) if rng.random() < _ECTOPIC_PATIENT_SHARE else 0.0005
        # Beats before the first sample leave their run-off behind.
        self._tail = np.zeros(_LENGTH + 1)
        self._next = rng.uniform(0, 0.1) * RATE_HZ
        for age_s in np.arange(self._interval_s - self._next / RATE_HZ, 5, self._interval_s):
            rest = self._beats[0, round(age_s * RATE_HZ) :]
            self._tail[: len(rest)] += rest
        self._stroke, self._pause = 1.0, 0.0

    def pressure(self, t: Floats, breath: Floats, controls: Controls) -> Floats:
        interval_s = self._interval_s / (1 + controls["heart_rate"] + self._rate_drift(t))
        pulse = self._beat(interval_s, breath, controls["irregularity"]) - self._area_s / interval_s
        height = self._patient.pulse_pressure * (1 + controls["pulse"] + self._pulse_drift(t))
        level = self._patient.abp * (1 + self._drift(t) + self._slow_waves(t)) + controls["abp"]
        return level + height * (pulse + 0.4 * self._breath_swing * breath)

    def _beat(self, interval_s: Floats, breath: Floats, irregularity: Floats) -> Floats:
        wave = np.zeros(CHUNK + len(self._tail))
        wave[: len(self._tail)] = self._tail
        while self._next < CHUNK:
            at = int(self._next)
            offset = _OFFSETS - 1 - int((self._next - at) * _OFFSETS)
            inhaled = breath.item(at)
            stroke = self._stroke * (1 + self._breath_swing * inhaled)
            wave[at + 1 : at + 1 + _LENGTH] += stroke * self._beats[offset]
            gap = self._next_gap(inhaled, irregularity.item(at))
            self._next += gap * interval_s.item(at) * RATE_HZ
        self._next -= CHUNK
        self._tail = wave[CHUNK:]
        return wave[:CHUNK]

    def _next_gap(self, inhaled: float, irregularity: float) -> float:
        """The time to the next beat, in mean intervals; it also sets how well that beat is filled."""
        if self._pause:
            gap, self._pause = self._pause, 0.0
        elif self._rng.random() < self._ectopic_share:
            gap = self._rng.uniform(0.55, 0.75)
            self._pause = 2 - gap
        else:
            scatter = (
                self._scatter + irregularity + self._patient.fibrillation
            ) * self._rng.standard_normal()
            gap = math.exp(scatter - self._sinus_arrhythmia * inhaled)
        # With no atrial beat to help, an early beat is poorly filled.
        unfilled = self._pause or (self._patient.fibrillation and gap < 1)
        self._stroke = gap**2 if unfilled else math.sqrt(gap)
        return gap


class ToHead:
    """The head's pulse from the wrist's: smoother, and with a share of late wave that differs between
    patients and drifts with the tone of the arm. So the two shapes differ even at a steady ICP.
    """

    def __init__(self, rng: np.random.Generator, abp: float) -> None:
        self._smoothing_s = vary(rng, 0.025, 0.35)
        self._late_share, self._drift = rng.uniform(-0.33, 0.33), Wander(rng, 0.04, 120, 7200)
        self._smooth, self._late = Lag(abp), Lag(abp)

    def __call__(self, t: Floats, wrist: Floats) -> Floats:
        smooth = self._smooth(wrist, self._smoothing_s)
        return smooth + (self._late_share + self._drift(t)) * (self._late(smooth, 0.1) - smooth)
