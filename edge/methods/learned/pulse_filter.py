"""The filter that turns the arterial pulse into the intracranial one.

On a repeating pulse a linear filter is just its gain at each harmonic, so it is kept as that: the log of
the first gain, then the real and imaginary parts of the others as shares of the first. It has no delay.
"""

import numpy as np

from edge.methods.learned.characteristics import harmonics
from edge.methods.learned.stored import Matrix, Number, Stored, check_width
from edge.signals.beat_measures import Waveform
from hal.readings import Floats

_HARMONICS = 5
PULSE_GAINS = 2 * _HARMONICS - 1

_FAINT_HARMONIC = 0.03  # as a share of the first; a fainter one is mostly noise, and is not divided by
_LOG_GAIN_RANGE = (-10.0, 1.0)
_POINTS = 50  # in the beat that is given


class PulseFilter(Stored, frozen=True):
    """A regression for each gain."""

    weights: Matrix
    # The first gain grows exponentially with the terms, so it is held to the range that training saw.
    log_gain_range: tuple[Number, Number]

    def check(self, terms: int) -> None:
        check_width("pulse", self.weights, terms)
        if len(self.weights) != PULSE_GAINS:
            raise ValueError(f"pulse must have {PULSE_GAINS} rows")

    def gains(self, terms: Floats) -> Floats:
        """A row of gains for each row of terms."""
        gains: Floats = terms @ np.array(self.weights).T
        gains[:, 0] = gains[:, 0].clip(*self.log_gain_range)
        return gains


def measure_gains(abp: Waveform, icp_cycle: Floats, icp_amplitude_mmhg: float) -> Floats:
    """The filter of one window with a reference, whose cycle was averaged over the same beats."""
    arterial, cranial = harmonics(abp.cycle, _HARMONICS), harmonics(icp_cycle, _HARMONICS)
    power = np.abs(arterial) ** 2
    gains = cranial * arterial.conj() / (power + _FAINT_HARMONIC**2 * power[0] + 1e-9)
    # The delay between the two transducers belongs to the set-up, not to the patient.
    gains *= np.exp(-1j * np.angle(gains[0]) * np.arange(1, _HARMONICS + 1))
    shares = gains[1:] / max(abs(gains[0]), 1e-9)
    return np.array([np.log(icp_amplitude_mmhg / max(abp.amplitude, 1e-9)), *shares.real, *shares.imag])


def first_gain(gains: Floats) -> Floats:
    return np.asarray(np.exp(gains[..., 0].clip(*_LOG_GAIN_RANGE)))


def apply_gains(abp: Waveform, gains: Floats) -> tuple[float, Floats]:
    """The ICP's pulse amplitude, and one beat about its mean from its lowest point on, in mmHg."""
    gain = float(first_gain(gains))
    spectrum = np.zeros(_HARMONICS + 1, dtype=complex)
    spectrum[1:] = gain * harmonics(abp.cycle, _HARMONICS)
    spectrum[2:] *= gains[1:_HARMONICS] + 1j * gains[_HARMONICS:]
    beat = np.fft.irfft(spectrum, _POINTS) * (_POINTS / 2)
    foot = int(beat.argmin())
    return gain * abp.amplitude, np.concatenate((beat[foot:], beat[:foot]))
