"""Plain pulses with known beats and levels, and a short way to run the pipeline on them."""

import numpy as np

from edge.messages import Alert, Summary
from edge.pipeline import Pipeline
from edge.settings import Analysis, Settings
from hal.readings import Block


def beat_times(seconds, heart_rate=72, jitter=0.03, seed=0):
    intervals = np.random.default_rng(seed).normal(1, jitter, int(seconds * heart_rate / 30) + 40)
    return np.cumsum(intervals.clip(0.55, 1.7) * 60 / heart_rate) - 5


def pulses(t, beats, diastolic, systolic):
    """A quick upstroke, a dicrotic wave and a run-off, each briefer when the heart is fast."""
    pace = min(np.median(np.diff(beats)) / 0.8, 1.2) ** 0.8
    last = beats.searchsorted(t) - 1
    shape = np.zeros(len(t))
    for earlier in range(4):
        age = (t - beats[(last - earlier).clip(0)]) / pace
        ejection = (age / 0.11) ** 3 * np.exp(3 - 3 * age / 0.11)
        run_off = 0.45 * (1 - np.exp(-((age / 0.1) ** 2))) * np.exp(-age / 0.45)
        shape += (last >= earlier) * (ejection + run_off + 0.12 * np.exp(-(((age - 0.42) / 0.07) ** 2)))
    low, high = np.quantile(shape, (0.02, 0.99))
    return diastolic + (systolic - diastolic) * (shape - low) / (high - low)


def patient(seconds=60, rate_hz=100, lag_s=0.08, abp=(70, 130), fv=(35, 100), beats=None, **rhythm):
    """The times, and a pressure and a velocity by role."""
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    beats = beat_times(seconds, **rhythm) if beats is None else beats
    noise = np.random.default_rng(1).normal(0, 1, (2, len(t)))
    return t, {
        "abp": pulses(t - lag_s, beats, *abp) + 0.1 * noise[0],
        "fv_left": pulses(t, beats, *fv) + 0.7 * noise[1],
    }


def events(t, channels, extra=(), **analysis):
    rate_hz = round(1 / np.median(np.diff(t)))
    pipeline = Pipeline(dict.fromkeys(channels, rate_hz), Settings(analysis=Analysis(**analysis)))
    readings = [*extra, *(Block(role, t, values) for role, values in channels.items())]
    return pipeline.feed(readings) + pipeline.finish()


def only_summaries(found):
    return [event for event in found if isinstance(event, Summary)]


def only_alerts(found, kind=None):
    return [event for event in found if isinstance(event, Alert) and kind in (None, event.kind)]


def summaries(t, channels, extra=(), **analysis):
    return only_summaries(events(t, channels, extra, **analysis))


def cuff(t, mmhg):
    return Block("cuff", np.array([float(t)]), np.array([float(mmhg)]))


def median_of(found, key):
    return np.median([value for summary in found if (value := getattr(summary, key)) is not None])
