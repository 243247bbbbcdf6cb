"""Finds the noise floor at each frequency, whatever its colour, from the last four seconds of spectra.

A pulse switches the bins between its diastole and its systole on and off, and their quiet times show the
floor. Slower bins are never quiet, so they take the floor of the switched bins just above them. Any other
steady sound, such as hum or noise that ends at some frequency, is the floor itself.
"""

from typing import NamedTuple

import numpy as np

from hal.sound.frames import Mask, Singles, Spectra, smoothed

_STRETCH = 10  # frames whose median is taken as one level, which a click cannot move
_STRETCHES = 40  # how many are kept; they span two of the slowest beats
_QUIET_SHARE = 0.55  # a bin's third quietest stretch, as a share of its mean power, in plain noise
_SWITCHED = 8  # third loudest over third quietest stretch; noise gives 2.4, and an echo of 10 dB about 18
_RANGE = 500  # sound this many times quieter than the echo or the noise may be distortion, and is ignored
_ECHO_BINS = 10  # the echo's level is one that this many switched bins reach
_TONE = 0.2  # how well a tone's phase repeats, from 0 to 1; noise gives about 0.05
_CLIFF = 2  # at the edge of diastole, the quiet level falls this much more in four bins than pink noise does
_CLIFF_BINS = 6  # the most bins that one such edge spans
_CHANNELS_DIFFER = 3  # two channels of one machine have floors within this factor
_UNEVEN = 8  # the machine's noise stays within this factor of its usual level; what is louder is hum or flow
_OVER_LIFTED = 12  # a frame's loudest group of bins stays this many times above that frame's floor
_LOW_BINS = 48  # every machine passes these, which reach about 100 cm/s
_GROUP_BINS = 16
_QUIETEST_GROUP = 0.75  # in plain noise, a frame's quietest group seldom has more of the mean power


class Noise(NamedTuple):
    # What was measured, and the floor, which is also never far under the echo.
    measured: Singles
    floor: Singles
    # The bins in which flow can be heard.
    audible: Mask
    # The machine's usual noise, and the bin at which its band ends. Beyond it is only the card's noise.
    usual: float
    band: int

    def in_frames(self, power: Singles) -> Singles:
        """Each frame's own floor. Automatic gain, or a splash at systole, lifts all the machine's noise."""
        end = max(self.band, _GROUP_BINS)
        ratio = (power / self.measured)[:, end % _GROUP_BINS : end]
        groups = ratio.reshape(len(power), -1, _GROUP_BINS).mean(axis=2)
        # Flow that fills the whole band must still be heard.
        gain = np.minimum(groups.min(axis=1) / _QUIETEST_GROUP, groups.max(axis=1) / _OVER_LIFTED)
        lifted = np.minimum(self.measured, _UNEVEN * self.usual) * gain[:, None]
        return np.asarray(np.maximum(self.floor, lifted))


class Floor:
    def __init__(self, bins: int) -> None:
        self._stretches = np.empty((0, bins), np.float32)
        self._phases: Spectra = np.zeros((_STRETCH, bins), np.complex64)
        self._turn = np.zeros(bins, np.complex64)

    def follow(self, spectra: Spectra, power: Singles, like: Singles | None) -> Noise:
        """The floor stays close to one that it is `like`."""
        ordered = np.sort(smoothed(power, 1).reshape(-1, _STRETCH, power.shape[1]), axis=1)
        medians = (ordered[:, _STRETCH // 2 - 1] + ordered[:, _STRETCH // 2]) / 2
        self._stretches = np.concatenate((self._stretches, medians))[-_STRETCHES:]
        ordered, third = np.sort(self._stretches, axis=0), len(self._stretches) // 15
        quiet, middle, loud = ordered[third], ordered[len(ordered) // 2], ordered[-1 - third]
        echo = np.sort(loud * (loud > _SWITCHED * quiet))[-_ECHO_BINS]
        quiet = np.maximum(quiet, max(echo, _usual(middle[:_LOW_BINS])) / _RANGE)
        is_switched = loud > _SWITCHED * quiet
        floor = _without_flow(quiet, middle, loud, echo, self._tones(spectra, power)) / _QUIET_SHARE
        if like is not None:
            floor = floor.clip(like / _CHANNELS_DIFFER, like * _CHANNELS_DIFFER)
        is_over_the_flow = is_switched[::-1].cumsum()[::-1] == 0
        audible = is_over_the_flow | (loud > _SWITCHED / 2 * _QUIET_SHARE * floor)
        measured = np.minimum(floor, ordered[third] / _QUIET_SHARE)
        # Only where the pulse comes and goes is it certain that a quiet level is noise, and within the band.
        usual = _usual(measured[is_switched if is_switched.any() else slice(_LOW_BINS)])
        band = np.flatnonzero(measured > usual / _UNEVEN)[-1] + 1
        return Noise(measured, floor, audible, usual, band)

    def _tones(self, spectra: Spectra, power: Singles) -> Mask:
        """A tone's phase turns by as much in every 0.1 s, and so does that of any sum of mains harmonics."""
        phases: Spectra = np.concatenate((self._phases, spectra / np.sqrt(power)))
        self._phases = phases[-_STRETCH:]
        self._turn += 0.15 * ((phases[_STRETCH:] * phases[:-_STRETCH].conj()).mean(axis=0) - self._turn)
        return np.abs(self._turn) > _TONE


def _usual(levels: Singles) -> float:
    return float(np.sort(levels)[len(levels) // 3])


def _without_flow(quiet: Singles, middle: Singles, loud: Singles, echo: float, is_tone: Mask) -> Singles:
    """Flow that never stops ends in a cliff, with switched bins over it that get about as loud as it is."""
    bins = np.arange(len(quiet))
    under, over, beyond = np.minimum(
        [np.maximum(bins - 2, 0), bins + 2, bins + 3 + bins // 16], len(bins) - 1
    )
    is_cliff = (quiet[under] * (bins + 1) > _CLIFF * quiet[over] * (bins + 5)) & ~is_tone[under]
    # It is no louder than the pulse over it, as a rumble can be, and not much quieter, as noise is.
    is_cliff &= (loud[beyond] > _SWITCHED * quiet[beyond]) & (quiet[under] < 3 * loud[beyond])
    flow = np.maximum(loud[beyond], echo / 2)
    is_cliff &= middle[under] > flow / 5
    # Above the first cliff there may be a second vessel's, or the end of the noise, which is quieter.
    is_cliff &= (is_cliff.cumsum() <= _CLIFF_BINS) | (quiet[under] > flow / _SWITCHED)
    if not is_cliff.any():
        return quiet
    foot = np.flatnonzero(is_cliff)[-1] + 5
    return np.where((bins < foot) & ~is_tone, np.minimum(quiet, quiet[:foot][-3:].min()), quiet)
