"""What a line picks up besides the echo. Each source is an endless series of pieces, of about unit size."""

from collections.abc import Iterator

import numpy as np

from simulators.patients.sampling import Floats

_FORMANTS_HZ = ((300, 900, 2300), (800, 2200, 3200))  # the lowest and highest of the first three


def hum(rng: np.random.Generator, rate_hz: int, mains_hz: int) -> Iterator[Floats]:
    phase = 2 * np.pi * mains_hz * np.arange(rate_hz) / rate_hz
    # Rectifiers and transformers add mostly odd harmonics.
    sizes = {k: rng.uniform(0.5, 1) / k * (1 if k % 2 else 0.3) for k in range(1, 21)}
    second = np.sum([size * np.sin(k * phase + rng.uniform(0, 2 * np.pi)) for k, size in sizes.items()], 0)
    while True:
        yield second / second.std()


def clicks(rng: np.random.Generator, rate_hz: int, per_s: float) -> Iterator[Floats]:
    while True:
        second = np.zeros(rate_hz)
        for start in rng.integers(rate_hz, size=rng.poisson(per_s)):
            click = second[start : start + round(rng.uniform(0.001, 0.005) * rate_hz)]
            click += rng.uniform(5, 20) * rng.normal(size=len(click)) * np.geomspace(1, 0.02, len(click))
        yield second


def speech(rng: np.random.Generator, rate_hz: int) -> Iterator[Floats]:
    """One speaker's syllables, some of which begin with a fricative, in phrases with pauses between."""
    voice_hz = rng.uniform(90, 240)
    harmonics = np.arange(1, int(3200 / voice_hz), dtype=np.float32)[:, None]
    while True:
        for _ in range(rng.integers(2, 14)):
            if rng.random() < 0.35:
                hiss = np.diff(rng.normal(size=round(rng.uniform(0.05, 0.12) * rate_hz)))
                yield 0.4 * hiss * np.hanning(len(hiss))
            count = round(rng.uniform(0.1, 0.3) * rate_hz)
            pitch_hz = voice_hz * np.linspace(
                rng.uniform(0.8, 1.25), rng.uniform(0.8, 1.25), count, dtype="f4"
            )
            # The mouth glides from one vowel to another, and each harmonic's size with it.
            away_hz = harmonics[..., None] * pitch_hz[[0, -1], None] - rng.uniform(*_FORMANTS_HZ, (2, 3))
            sizes = (1 / np.hypot(1, away_hz / 60)).sum(axis=2) / np.sqrt(harmonics)
            first, last = sizes.T @ np.sin(harmonics * np.cumsum(2 * np.pi * pitch_hz / rate_hz))
            vowel = (first + np.linspace(0, 1, count) * (last - first)) * np.sqrt(np.hanning(count))
            yield rng.uniform(0.5, 1.5) * vowel / vowel.std()
        yield np.zeros(round(rng.uniform(0.2, 1.5) * rate_hz))
