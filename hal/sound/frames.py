"""Cuts sound into overlapping frames, and gives their spectra a batch at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hal.sound import ENVELOPE_HZ, HZ_PER_CM_S_PER_MHZ

Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]
Spectra = NDArray[np.complex64]

# The work is always done on this many frames, so how the sound was cut cannot change a result.
BATCH = 30
# An upstroke would smear a longer frame, and a shorter one resolves too few velocities. A probe of over
# 2 MHz resolves as many in less time.
_FRAME_S = 0.02
_FASTEST_CM_S = 400


class Frames:
    """Frame n is centred n / `ENVELOPE_HZ` seconds after the first sample."""

    def __init__(self, rate_hz: int, probe_mhz: float, channels: int) -> None:
        self._rate_hz, size = rate_hz, round(rate_hz * _FRAME_S / max(probe_mhz / 2, 1))
        self.bin_cm_s = rate_hz / size / (HZ_PER_CM_S_PER_MHZ * probe_mhz)
        self.bins = min(size // 2, round(_FASTEST_CM_S / self.bin_cm_s))
        self._window = np.hanning(size + 1)[:-1].astype(np.float32)
        self._sound = np.zeros((channels, BATCH * rate_hz // ENVELOPE_HZ + size), np.float32)
        self._frames = np.lib.stride_tricks.sliding_window_view(self._sound, size, axis=1)
        self._held, self._next = size // 2, 0

    def batches(self, sound: Singles) -> Iterator[tuple[Spectra, Singles]]:
        """The spectra by channel, frame and bin, and the samples by channel, frame and place."""
        while len(sound):
            taken = min(len(sound), self._sound.shape[1] - self._held)
            self._sound[:, self._held : self._held + taken] = sound[:taken].T
            sound, self._held = sound[taken:], self._held + taken
            if self._held < self._sound.shape[1]:
                return
            starts = (self._next + np.arange(BATCH + 1, dtype=np.int64)) * self._rate_hz // ENVELOPE_HZ
            starts -= starts[0]
            frames = self._frames[:, starts[:-1]]
            self._held, self._next = self._held - starts[-1], self._next + BATCH
            self._sound[:, : self._held] = self._sound[:, starts[-1] :]
            # Without a norm, numpy works in double precision, with five times the memory.
            spectra = np.fft.rfft(frames * self._window, norm="forward")
            yield spectra[..., : self.bins].astype(np.complex64), frames


def smoothed(rows: Singles, reach: int) -> Singles:
    """The mean of each value and of `reach` neighbours on either side, with each row's ends repeated."""
    padded = np.concatenate((*[rows[:, :1]] * reach, rows, *[rows[:, -1:]] * reach), axis=1)
    means = np.correlate(padded.ravel(), np.full(2 * reach + 1, 1 / (2 * reach + 1), rows.dtype), "same")
    return means.reshape(padded.shape)[:, reach:-reach]
