"""Plays 48 kHz stereo into a named pipe that ALSA's file device reads, or into a headphone socket."""

import errno
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulators.hardware.feeds import Burst
from simulators.hardware.outlets import Write
from simulators.patients import RATE_HZ, Chunk
from simulators.sound import Layout, as_s16, draw_machine, sound_of

_CARD_HZ = 48_000
_FRAME_BYTES = 4
# A write this short enters a pipe whole or not at all, so no frame is ever split.
_BURST_FRAMES = 960
_SILENT_BURSTS = 5  # of silence in a card's buffer, so that a late burst leaves no gap
_SNR_DB = 20  # the rig tests a unit's wiring and alerts, not the limits of its tracer


def sound_bursts(chunks: Iterable[Chunk], layout: Layout, probe_mhz: float, seed: int) -> Iterator[Burst]:
    """After the last chunk, the probes are lifted and the machine stays on."""
    machine = replace(draw_machine(seed), probe_mhz=probe_mhz, prf_hz=_CARD_HZ, snr_db=_SNR_DB)
    lifted = itertools.repeat(Chunk(*np.full((5, RATE_HZ), np.nan)))
    frames = 0
    for sound in sound_of(itertools.chain(chunks, lifted), layout, machine, _CARD_HZ, seed):
        stereo = np.pad(sound, ((0, 0), (0, 2 - sound.shape[1])))
        for burst in np.split(stereo, range(_BURST_FRAMES, len(stereo), _BURST_FRAMES)):
            frames += len(burst)
            yield frames / _CARD_HZ, as_s16(burst)


@contextmanager
def named_pipe(path: Path) -> Iterator[Write]:
    """Sound is lost while nobody reads. A reader that stalls finds what a pipe holds: a third of a second."""
    with ExitStack() as stack:
        if not path.is_fifo():
            os.mkfifo(path)
            stack.callback(path.unlink, missing_ok=True)
        opened, descriptor = stack.enter_context(ExitStack()), None

        def write(data: bytes) -> None:
            nonlocal descriptor
            try:
                if descriptor is None:
                    descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
                    opened.callback(os.close, descriptor)
                with suppress(BlockingIOError):
                    os.write(descriptor, data)
            except OSError as error:
                if error.errno not in (errno.ENXIO, errno.EPIPE, errno.ENOENT):
                    raise
                # Closing empties the pipe, so that the next reader gets nothing stale.
                opened.close()
                descriptor = None

        yield write


@contextmanager
def headphones(name: str) -> Iterator[Write]:
    import alsaaudio

    layout = {"rate": _CARD_HZ, "channels": 2, "format": alsaaudio.PCM_FORMAT_S16_LE}
    buffer = {"periodsize": _BURST_FRAMES, "periods": 3 * _SILENT_BURSTS}

    def write(data: bytes) -> None:
        try:
            # It is stopped at first and after it has run dry. Then a first write may only reset it.
            for _ in range(2):
                if card.state() != alsaaudio.PCM_STATE_RUNNING:
                    card.write(bytes(_SILENT_BURSTS * _BURST_FRAMES * _FRAME_BYTES))
            card.write(data)
        except alsaaudio.ALSAAudioError as error:
            raise OSError(errno.EIO, str(error)) from None

    try:
        card = alsaaudio.PCM(mode=alsaaudio.PCM_NONBLOCK, device=name, **layout, **buffer)
    except alsaaudio.ALSAAudioError as error:
        raise OSError(errno.EIO, str(error)) from None
    with closing(card):
        if not layout.items() <= card.info().items():
            raise OSError(errno.EINVAL, "it cannot play stereo at 48 kHz, unless its name begins with plughw")
        yield write
