"""Help with aiming a probe: a quick score of its signal, and advice. The pipeline's quality takes 10 s."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.protocol.waves import MAX_RATE_HZ
from hal.readings import Doubt, Floats

BARS = 5
_JUDGED_S = 4.0  # the stretch that is scored
_LEAST_S = 1.5  # of signal within it
_STOPPED_S = 1.0  # with no sample for this long, there are no bars
_BEAT_S = (0.27, 2.0)  # the shortest and the longest beat
_LEAST_PULSE_CM_S = 8.0
_DROPOUT_CM_S = 2.0
_PAUSE_S = 0.95  # the longest time without flow that is taken for a diastole
# Each pair is the value for no bar and for all of them.
_CORRELATION = (0.45, 0.9)
_SKEW = (0.7, 1.5)
_PULSE_TO_NOISE = (3.0, 15.0)
_TRACED_SHARE = (0.5, 1.0)
# These often touch only the peak of each beat, so a small share counts. One clipped knock marks 0.2 s.
_AT_PEAKS = {
    Doubt.OVERLOADED: (0.1, "Too loud: turn the volume down"),
    Doubt.ALIASED: (0.05, "Peaks cut off: raise the Doppler's scale"),
}
_THROUGHOUT = {
    Doubt.INTERFERENCE: "Other sound: stop voices or knocks",
    Doubt.WEAK_ECHO: "Weak echo: aim the probe, add gel",
}


def advice(doubts: list[int]) -> str | None:
    """For a probe that is traced from sound, from the doubts of the last few seconds' columns."""

    def count(doubt: int) -> int:
        return int(np.count_nonzero(np.array(doubts, int) & int(doubt)))

    for doubt, (share, words) in _AT_PEAKS.items():
        if count(doubt) > share * len(doubts):
            return words
    return _THROUGHOUT[max(_THROUGHOUT, key=count)] if count(sum(_THROUGHOUT)) > len(doubts) / 2 else None


def signal_bars(t: Floats, values: Floats, now_t: float, from_sound: bool = False) -> int:
    """From 0 to BARS, by how like a pulse it is, how clear of its noise, and how seldom it drops out."""
    recent = t[t > now_t - _JUDGED_S]
    if not len(recent) or np.ptp(recent) < _LEAST_S or now_t - t[-1] > _STOPPED_S:
        return 0
    raw = np.interp(np.arange(recent[0], t[-1], 1 / MAX_RATE_HZ), t, values)
    wave = np.convolve(np.median(sliding_window_view(raw, 3), axis=1), np.ones(3) / 3, "valid")
    if (height := float(np.ptp(np.percentile(wave, [5, 95])))) < _LEAST_PULSE_CM_S:
        return 0
    # An irregular rhythm never repeats, but each of its beats still rises faster than it falls.
    repeats = _share(_beat_correlation(wave), _CORRELATION)
    pulsing = max(repeats, _share(_skew(np.diff(wave)), _SKEW))
    clear = _share(height / (float(np.mean(np.abs(raw[2:-2] - wave))) + 1e-9), _PULSE_TO_NOISE)
    # Flow that stops in each beat is the patient's, and no dropout.
    present = np.abs(raw) > _DROPOUT_CM_S
    in_each_beat = sliding_window_view(present, round(_PAUSE_S * MAX_RATE_HZ)).any(axis=1).all()
    # Sound has no sample where it cannot be trusted, and the line drawn across such a gap looks clean.
    traced = _share(len(recent) / MAX_RATE_HZ / (t[-1] - max(t[0], now_t - _JUDGED_S)), _TRACED_SHARE)
    clear = min(clear, traced) if from_sound else clear
    return round(BARS * min(pulsing, clear) * max(float(np.mean(present)), repeats * bool(in_each_beat)))


def _beat_correlation(wave: Floats) -> float:
    """The highest autocorrelation after its first dip below zero. A drift has no such dip."""
    centred, longest = wave - wave.mean(), min(round(_BEAT_S[1] * MAX_RATE_HZ), len(wave) // 2)
    pairs = ((centred[lag:], centred[:-lag]) for lag in range(1, longest))
    by_lag = np.array([a @ b / (np.sqrt((a @ a) * (b @ b)) + 1e-9) for a, b in pairs])
    after_dip = np.where(np.minimum.accumulate(by_lag) < 0, by_lag, 0)
    return float(after_dip[round(_BEAT_S[0] * MAX_RATE_HZ) :].max(initial=0))


def _skew(slopes: Floats) -> float:
    """One step of the level is skewed too, so the steepest tenth of a second does not count."""
    kept = np.sort(slopes)[: -MAX_RATE_HZ // 10]
    return float(np.mean((kept - kept.mean()) ** 3) / (kept.std() ** 3 + 1e-9))


def _share(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))
