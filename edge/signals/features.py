"""Joins the channels of a window into the features that estimators and indices work from."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct, structs

from edge.messages import ChannelFlag, SideName
from edge.settings import Analysis
from edge.signals.beat_measures import Levels, Waveform, harmonic_amplitude
from edge.signals.cycles import CyclePool, PairedCycle
from edge.signals.damping import DampingCheck
from edge.signals.lag import SHORT_LAG_S, LagTracker
from edge.signals.pulse import MIN_CLEAN_SHARE, Pulse, measure_pulses
from edge.signals.pulse_check import NO_DIASTOLE_CM_S
from edge.signals.slow_channels import RANGES
from edge.signals.timebase import GRID_HZ, WINDOW
from edge.signals.traced import lacks_direction, with_doubts
from edge.signals.windowing import RawWindow
from hal.readings import Floats

_MIN_NET_FLOW_CM_S = 2.0
MIN_SHAPE_HZ = 29.5  # just under 30; benchmarks/low_rates.py shows what is lost below it
_SAME_BEATS = 0.05  # share by which two signals' heart rates differ, if they show the same beats
_SAME_RHYTHM = 0.15  # the same, if they show the same heart
_UNPLUGGED_SAMPLES = 100


class SideFeatures(Struct, frozen=True):
    """One usable side, with whatever is known of the pressure."""

    fv: Levels
    fv_wave: Waveform | None = None
    # From the arterial line, or else from a cuff.
    mean_pressure: float | None = None
    abp: Levels | None = None
    abp_wave: Waveform | None = None
    lag_s: float | None = None
    paired: PairedCycle | None = None

    @property
    def has_shape(self) -> bool:
        """False where a sample rate is too low for a pulse's foot and finer shape."""
        rates_hz = [wave.low_rate_hz for wave in (self.abp_wave, self.fv_wave) if wave and wave.low_rate_hz]
        return all(rate_hz >= MIN_SHAPE_HZ for rate_hz in rates_hz)

    @property
    def has_net_flow(self) -> bool:
        """Without it, as in circulatory arrest, ratios to the mean velocity mean nothing."""
        return self.fv.mean >= _MIN_NET_FLOW_CM_S


class Features(Struct, frozen=True):
    """A channel that the unit does not have is absent; one that failed is a Pulse without levels."""

    abp: Pulse | None
    cuff_mean: float | None
    velocities: dict[SideName, Pulse]
    sides: dict[SideName, SideFeatures]
    heart_rate: float | None
    icp: float | None
    icp_amp: float | None
    # The longest lag that any probe is sure of.
    sure_lag_s: float | None


class FeatureExtractor:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._damping = DampingCheck()
        self._lags: dict[SideName, LagTracker] = {"left": LagTracker(), "right": LagTracker()}
        self._pools: dict[SideName, CyclePool] = {"left": CyclePool(), "right": CyclePool()}

    def extract(self, windows: Sequence[RawWindow], cuff_means: Sequence[float | None]) -> list[Features]:
        pulses = pulses_of(windows, self._analysis)
        pressures = [*map(self._checked_pressure, pulses)]
        extracted = [*map(self._join, windows, pulses, pressures, cuff_means)]
        for window, features in zip(windows, extracted, strict=True):
            self._add_paired_cycles(features.sides, window.wait_s)
        return extracted

    def _checked_pressure(self, pulses: dict[str, Pulse]) -> Pulse | None:
        if (abp := pulses.get("abp")) is None or abp.waveform is None:
            return abp
        velocities = [pulse.waveform for role, pulse in pulses.items() if role != "abp" and pulse.waveform]
        if self._damping.is_damped(abp.waveform, velocities):
            return Pulse((*abp.flags, "damped"))
        is_confirmed = any(_rhythm_gap(abp.waveform, fv) < _SAME_BEATS for fv in velocities)
        return abp if is_confirmed or abp.is_convincing() else Pulse((*abp.flags, "no_pulse"))

    def _join(
        self, window: RawWindow, pulses: dict[str, Pulse], abp: Pulse | None, cuff_mean: float | None
    ) -> Features:
        velocities = {side: pulses[f"fv_{side}"] for side in self._lags if f"fv_{side}" in pulses}
        abp_levels, abp_wave = (abp.levels, abp.waveform) if abp else (None, None)
        if abp_levels:
            cuff_mean = None

        sides, sure_lags = {}, []
        as_it_came = _delayed(abp_wave, round(window.wait_s * GRID_HZ)) if abp_wave else None
        for side, fv in velocities.items():
            tracker = self._lags[side]
            lag_s = tracker.update(as_it_came, fv.waveform) if as_it_came and fv.waveform else None
            if abp and "missing" in (*abp.flags, *fv.flags):
                tracker.doubt()
            if doubt := _velocity_doubt(fv, abp_wave, paired=lag_s is not None, sure=tracker.sure):
                velocities[side] = fv = Pulse((*fv.flags, doubt))
            elif lag_s is not None:
                sure_lags += [lag_s] if tracker.sure else []
                if not tracker.sure or abs(lag_s - window.wait_s) > SHORT_LAG_S:
                    velocities[side] = structs.replace(fv, flags=(*fv.flags, "lag_uncertain"))
            if fv.levels:
                mean = abp_levels.mean if abp_levels else cuff_mean
                sides[side] = SideFeatures(fv.levels, fv.waveform, mean, abp_levels, abp_wave, lag_s)

        beats = [abp_wave] if abp_wave else [fv.waveform for fv in velocities.values() if fv.waveform]
        heart_rate = sum(wave.heart_rate for wave in beats) / len(beats) if beats else None
        icp = icp_amp = None
        if "icp" in pulses:
            icp = pulses["icp"].levels.mean if pulses["icp"].levels else None
        elif "icp" in window.spans:
            icp, icp_amp = _measure_icp(window.spans["icp"], beats)
        sure_lag_s = max(sure_lags, default=None)
        return Features(abp, cuff_mean, velocities, sides, heart_rate, icp, icp_amp, sure_lag_s)

    def _add_paired_cycles(self, sides: dict[SideName, SideFeatures], wait_s: float) -> None:
        for name, pool in self._pools.items():
            if (side := sides.get(name)) and side.abp_wave and side.fv_wave and side.lag_s is not None:
                paired = pool.update(side.abp_wave, side.fv_wave, side.lag_s - wait_s)
                sides[name] = structs.replace(side, paired=paired)
            else:
                pool.clear()


def _delayed(abp: Waveform, samples: int) -> Waveform:
    """Its beats where they lie in the velocity's span."""
    if not samples:
        return abp
    return structs.replace(abp, upstrokes=abp.upstrokes + samples, clean=np.pad(abp.clean, (samples, 0)))


def pulses_of(windows: Sequence[RawWindow], analysis: Analysis) -> list[dict[str, Pulse]]:
    """For each window, by role. An invasive ICP's waveform is left to be measured by the others' beats."""
    pulses = [dict(window.slow) for window in windows]
    wanted = [
        (known, role, window)
        for window, known in zip(windows, pulses, strict=True)
        for role in window.spans
        if role != "icp" and role not in known
    ]
    spans = [window.spans[role] for _, role, window in wanted]
    velocity = [role != "abp" for _, role, _ in wanted]
    folded = [row for row, (_, role, window) in enumerate(wanted) if lacks_direction(window.doubts.get(role))]
    measured = measure_pulses(spans, velocity, analysis, folded)
    for (known, role, window), pulse in zip(wanted, measured, strict=True):
        if role in window.doubts:
            pulse = with_doubts(pulse, window.doubts[role], np.isnan(window.spans[role][WINDOW]))
        if pulse.waveform and role in window.low_rates_hz:
            waveform = structs.replace(pulse.waveform, low_rate_hz=window.low_rates_hz[role])
            pulse = structs.replace(pulse, flags=(*pulse.flags, "low_rate"), waveform=waveform)
        known[role] = pulse
    return pulses


def _velocity_doubt(fv: Pulse, abp: Waveform | None, *, paired: bool, sure: bool) -> ChannelFlag | None:
    if not (fv.waveform and fv.levels):
        return None
    gap = _rhythm_gap(abp, fv.waveform) if abp else 0
    if not paired and gap > _SAME_RHYTHM:
        # Something regular, such as vibration, that is not this heart.
        return "other_rhythm"
    # Vibration at the heart's rate pairs up too, but does not follow each change of the beat interval.
    is_confirmed = paired and gap < _SAME_BEATS and (sure or fv.levels.diastolic > NO_DIASTOLE_CM_S)
    return None if is_confirmed or fv.is_convincing() else "no_pulse"


def _rhythm_gap(abp: Waveform, fv: Waveform) -> float:
    return abs(fv.heart_rate / abp.heart_rate - 1)


def _measure_icp(span: Floats, beats: list[Waveform]) -> tuple[float | None, float | None]:
    """An invasive ICP is only a reference, so it is not judged beat by beat. Gives its mean and amplitude."""
    valid = (span > RANGES["icp"][0]) & (span < RANGES["icp"][1])
    if not span.all():
        # An unplugged transducer is written as zero, which a living pressure only passes through.
        valid &= np.convolve(span == 0, np.ones(_UNPLUGGED_SAMPLES), "same") < _UNPLUGGED_SAMPLES / 2
    if valid[WINDOW].mean() < MIN_CLEAN_SHARE:
        return None, None
    mean = float(span[WINDOW][valid[WINDOW]].mean())
    if not beats:
        return mean, None
    amplitude = harmonic_amplitude(np.where(valid, span, np.nan), beats[0].starts, beats[0].lengths)
    return mean, amplitude if np.isfinite(amplitude) else None
