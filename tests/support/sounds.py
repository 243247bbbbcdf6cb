"""A quick Doppler sound, apart from the simulator: steady noise that is played as fast as the blood runs."""

import numpy as np

HZ_PER_CM_S = 2 * 2e6 / 154_000
# The noise has this many samples to each cycle of its highest frequency.
_FINE = 16
# Power against the share of the highest velocity.
PROFILES = {
    "flat": lambda share: np.ones_like(share),
    "blunt": lambda share: 0.15 + share**3,
    "hollow": lambda share: 0.02 + (share > 0.6),
    "fading": lambda share: 1.3 - share,
}


def shaped(x, rate_hz, gain):
    return np.fft.irfft(np.fft.rfft(x) * gain(np.fft.rfftfreq(len(x), 1 / rate_hz) + 1e-3), len(x))


def echo(cm_s, rate_hz=16_000, seed=0, profile="flat", wall_hz=100):
    """Of unit power, from an envelope at 100 Hz. Its sign is lost."""
    t = np.arange(len(cm_s) * rate_hz // 100) / rate_hz
    places = np.cumsum(np.interp(t * 100, np.arange(len(cm_s)), np.abs(cm_s))) * HZ_PER_CM_S * _FINE / rate_hz
    white = np.random.default_rng([seed, 1]).standard_normal(1024 * (int(places[-1]) // 1024 + 1))
    noise = shaped(white, _FINE, lambda share: (share <= 1) * np.sqrt(PROFILES[profile](share.clip(max=1))))
    played = np.interp(places, np.arange(len(noise)), noise / noise.std())
    return shaped(played, rate_hz, lambda hz: 1 / np.sqrt(1 + (wall_hz / hz) ** 12))


FLOORS = {
    "white": lambda hz: np.ones_like(hz),
    "pink": lambda hz: (hz + 100) ** -0.5,
    # Uneven by several dB, and gone above 5 kHz.
    "uneven": lambda hz: 10 ** (0.2 * np.sin(hz / 300)) / np.sqrt(1 + (hz / 5000) ** 60) + 0.01,
}


def floor(count, rate_hz=16_000, seed=0, colour="white", top_cm_s=100):
    """It has unit power under `top_cm_s`."""
    white = np.random.default_rng([seed, 2]).standard_normal(count)
    band = np.linspace(0, top_cm_s * HZ_PER_CM_S, 500)
    power = np.mean(FLOORS[colour](band) ** 2) * band[-1] / (rate_hz / 2)
    return shaped(white, rate_hz, FLOORS[colour]) / np.sqrt(power)


def sound(cm_s, rate_hz=16_000, seed=0, snr_db=20, colour="white", **of_echo):
    """One column, well within full scale."""
    heard = echo(cm_s, rate_hz, seed, **of_echo)
    noise = floor(len(heard), rate_hz, seed, colour, max(np.quantile(np.abs(cm_s), 0.99), 50))
    return (0.05 * (heard + noise / 10 ** (snr_db / 20))).astype(np.float32)[:, None]
