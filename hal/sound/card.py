"""Records from a sound card, through the ALSA library that pyalsaaudio is built on.

pyalsaaudio's own PCM class holds the GIL while it opens a card, so one that hangs would freeze the process.
It also leaks memory on each failure to open, and drops the error's number.
"""

import ctypes
import errno
import os
import time
from pathlib import Path

import alsaaudio
import numpy as np

from hal.host import CARD_HZ

_alsa = ctypes.CDLL(alsaaudio.__file__)
# ALSA would print each failure, once a second while a card is unplugged. The version getter serves as a
# handler that does nothing. One written in Python needs executable memory, which the service forbids.
_alsa.snd_lib_error_set_handler(_alsa.snd_asoundlib_version)

_INTERLEAVED = 3  # SND_PCM_ACCESS_RW_INTERLEAVED
_CHANNELS = 2
_MAY_RESAMPLE = 1
_BUFFER_US = 500_000
_READ_FRAMES = CARD_HZ // 4
# ALSA's file device always claims a full read, and leaves alone what its file could not fill. This frame
# marks that part. It is an unlikely one: its two samples are nearly at opposite ends of the scale.
_UNFILLED = 0x85A4_7A5B


class Card:
    def __init__(self, name: str) -> None:
        self._pcm = pcm = ctypes.c_void_p()
        mode = alsaaudio.PCM_CAPTURE, alsaaudio.PCM_NONBLOCK
        if code := -_alsa.snd_pcm_open(ctypes.byref(pcm), name.encode(), *mode):
            # To ALSA, a card that this user may not open is not there.
            if any(not os.access(node, os.R_OK | os.W_OK) for node in Path("/dev/snd").glob("pcm*c")):
                code = errno.EACCES
            raise _error(errno.ENOENT if code == errno.EINVAL else code)
        # This refuses a card that would give another rate, format or count of channels.
        layout = alsaaudio.PCM_FORMAT_S16_LE, _INTERLEAVED, _CHANNELS, CARD_HZ
        if code := -(
            _alsa.snd_pcm_set_params(pcm, *layout, _MAY_RESAMPLE, _BUFFER_US) or _alsa.snd_pcm_start(pcm)
        ):
            self.close()
            raise _error(code)

    def read(self, timeout_s: float) -> bytes:
        # The file device is always ready, so without a sleep it could take a whole core.
        time.sleep(timeout_s / 2)
        _alsa.snd_pcm_wait(self._pcm, round(timeout_s / 2 * 1000))
        frames = np.full(_READ_FRAMES, _UNFILLED, np.uint32)
        count = _alsa.snd_pcm_readi(self._pcm, frames.ctypes, ctypes.c_ulong(_READ_FRAMES))
        if count in (0, -errno.EAGAIN):
            return b""
        if count < 0:
            raise _error(-count)
        filled = np.flatnonzero(frames[:count] != _UNFILLED)
        if not len(filled):
            raise _error(errno.ENODEV)
        return frames[: filled[-1] + 1].tobytes()

    def close(self) -> None:
        _alsa.snd_pcm_close(self._pcm)


def _error(code: int) -> OSError:
    return OSError(code, os.strerror(code))
