"""An endless real arterial pressure for driving simulated patients, from the public ICM+ recording."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import h5py
import numpy as np

from simulators.patients.sampling import RATE_HZ, Floats

RECORDING = Path("icmplus") / "TBI_example.hdf5"


@cache
def _loop(recordings: Path) -> Floats:
    """The hour, cut at an end of diastole at both ends so that the seam falls between two beats."""
    with h5py.File(recordings / RECORDING) as file:
        abp: Floats = file["waves/art"][:].astype(np.float64)
    edge = 2 * RATE_HZ
    return abp[np.nanargmin(abp[:edge]) : len(abp) - edge + np.nanargmin(abp[-edge:])]


def recorded_abp(recordings: Path, seed: int) -> Iterator[Floats]:
    """The recording at 100 Hz, artefacts and all, looped from a seeded offset. Pass it as `abp=`."""
    loop = _loop(recordings)
    yield loop[np.random.default_rng(seed).integers(len(loop)) :]
    while True:
        yield loop
