"""Measures a sound card's two inputs: how loud each is, and whether one is dead or a copy of the other."""

import math

import numpy as np
from numpy.typing import NDArray

from hal.host import CARD_HZ

_STRIDE = 6  # differences between samples this far apart keep the echo, and lose hum that both inputs share
_ALIKE = 0.95  # two inputs with more than this share of their power in common are one sound


class Meter:
    def __init__(self) -> None:
        # Of each input since the start, where full scale is 1.
        self._peaks, self._energies, self.frames = np.zeros(2), np.zeros(2), 0
        # Of the last whole second.
        self._dead, self._alike = np.zeros(2, bool), False
        self._products, self._judged = np.zeros((2, 2)), 0

    def add(self, inputs: NDArray[np.float32]) -> None:
        """Each input is a row."""
        self._peaks = np.maximum(self._peaks, np.abs(inputs).max(axis=1))
        self._energies += np.square(inputs).sum(axis=1)
        self.frames += inputs.shape[1]
        changes = np.diff(inputs[:, ::_STRIDE])
        self._products += changes @ changes.T
        if self.frames - self._judged >= CARD_HZ:
            powers, common = self._products.diagonal(), abs(self._products[0, 1])
            self._dead, self._alike = powers == 0, common > _ALIKE * powers.mean()
            self._products, self._judged = np.zeros((2, 2)), self.frames

    def levels_db(self, inputs: list[int]) -> tuple[float, float]:
        """The peak and RMS of the louder input. Reverse flow is rightly quiet."""
        peak, power = self._peaks[inputs].max(), self._energies[inputs].max() / self.frames
        return (20 * math.log10(peak), 10 * math.log10(power)) if peak else (-math.inf, -math.inf)

    def problem(self, inputs: list[int], both_used: bool) -> str | None:
        if self._dead[inputs].any():
            return (
                "the Doppler's sound is muted: turn the machine's volume up: "
                "if it is up, unmute the capture port in alsamixer"
            )
        if both_used and self._alike:
            return (
                "both inputs of the sound card carry the same sound, so the card, its cable or the Doppler's "
                "output is mono: use stereo ones: or name only one channel in the config, with input = 0"
            )
        return None
