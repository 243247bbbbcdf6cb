"""The WAV file of `nicp simulate`."""

import wave
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from edge.errors import InputError
from edge.files.simulated import SOUND_LABEL, is_simulated
from simulators.patients import Chunk
from simulators.sound import Layout, as_s16, draw_machine, sound_of

_RATE_HZ = 16_000
_FAST_RATE_HZ = 32_000
_FAST_CM_S = 270  # nine tenths of what the lower rate can carry
_MOST_DB = 60


def check(paths: Iterable[Path], layout: Layout, minutes: float, snr_db: float | None) -> float:
    """Refuses what cannot or must not be written, and returns a file's usual size in bytes."""
    minute_bytes = 60 * 2 * sum(map(len, layout.values()))
    if minutes > (most := 2**32 // (minute_bytes * _FAST_RATE_HZ)):
        raise InputError(f"--minutes {minutes:g} may not fit in the 4 GiB of a WAV file. Give up to {most}.")
    if snr_db is not None and not abs(snr_db) <= _MOST_DB:
        raise InputError(f"--snr {snr_db:g} is out of range. Give -{_MOST_DB} to {_MOST_DB}.")
    for path in paths:
        if path.exists() and (not path.is_file() or (path.stat().st_size and not is_simulated(path))):
            raise InputError(f"{path} exists and is no simulated patient. Give another --out, or delete it.")
    return minutes * minute_bytes * _RATE_HZ


def write(
    path: Path, play: Callable[[], Iterator[Chunk]], layout: Layout, seed: int, snr_db: float | None
) -> None:
    fast = any(abs(chunk.beams[role][0]).max() > _FAST_CM_S for chunk in play() for role in layout)
    rate_hz, machine = _FAST_RATE_HZ if fast else _RATE_HZ, draw_machine(seed)
    machine = replace(machine, prf_hz=rate_hz, snr_db=machine.snr_db if snr_db is None else snr_db)
    pieces = map(as_s16, sound_of(play(), layout, machine, rate_hz, seed))
    with path.open("wb") as raw, wave.open(raw, "wb") as file:
        file.setparams((sum(map(len, layout.values())), 2, rate_hz, 0, "NONE", ""))
        file.writeframesraw(SOUND_LABEL + next(pieces)[len(SOUND_LABEL) :])
        for piece in pieces:
            file.writeframesraw(piece)
