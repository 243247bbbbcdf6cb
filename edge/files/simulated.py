"""The mark that tells a simulated patient's file from a real one.

The third decimal of each ICP value is a check digit of the rest of that value. Being in the numbers, it needs
no comment or column, and outlasts renaming, cropping and saving by another program. The rule must not change.
An export or a replay may round the ICP or leave it out, so it carries a label too: `Recording.simulated`.
"""

from collections.abc import Mapping
from contextlib import suppress
from io import BytesIO
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.files.channels.roles import ReadOptions
from edge.files.export.contents import LOG_LABEL
from edge.files.formats import open_as, open_both
from edge.files.recording import Recording
from hal.readings import Block, Floats, Role

__all__ = ["is_simulated"]

# The first samples of a simulated WAV file spell this, too faintly to hear.
SOUND_LABEL = "nicp simulated".encode("utf-16-le")
_WAV_HEADER_BYTES = 44
_SAMPLES_READ = 2000
# A real value passes one time in ten at most, so this many different ones do not pass by chance.
_LEAST_DISTINCT = 12
_LEAST_SHARE = 0.9


def _signed_thousandths(hundredths: NDArray[np.int64]) -> NDArray[np.int64]:
    # Scrambled, so that no converter's step size follows it; never 0, which every shorter number ends in.
    return 10 * hundredths + 1 + (hundredths * 2654435761 % 2**32 >> 16) % 9


def sign(icp: Floats) -> Floats:
    """The ICP with its check digits, which move it by under 0.01 mmHg. Write it with three decimals."""
    return _signed_thousandths(np.floor(icp * 100).astype(np.int64)) / 1000


def is_signed(icp: Floats) -> bool:
    thousandths = np.unique(icp[np.abs(icp) < 1000]) * 1000
    signed = np.abs(thousandths - _signed_thousandths(np.round(thousandths).astype(np.int64) // 10)) < 0.05
    return bool(signed.sum() >= _LEAST_DISTINCT and signed.mean() >= _LEAST_SHARE)


def is_simulated(
    path: Path,
    channels: Mapping[Role, str] = {},
    rate_hz: float | None = None,
    *,
    with_file: Path | None = None,
) -> bool:
    """Whether either file came from `nicp simulate`, or from an export of that. False if none can be read."""
    return is_simulated_as(path, ReadOptions(channels, rate_hz), with_file)


def is_simulated_as(
    path: Path, asked: ReadOptions, with_file: Path | None = None, stay: str | None = None
) -> bool:
    if any(map(_begins_with_label, filter(None, (path, with_file)))):
        return True
    # The check digits count even where the user has left the ICP out, or scaled it.
    with_icp = tuple(pair for pair in asked.names.items() if not pair[0].startswith("icp"))
    # The second file may be a mere list of readings, which does not open as a recording.
    for names, second in dict.fromkeys(product((with_icp, tuple(asked.names.items())), (with_file, None))):
        # Sound holds no ICP and is not traced here, so any wiring will do.
        how = ReadOptions(
            dict(names), asked.rate_hz, sheet=asked.sheet, wiring=lambda: ({"fv_left": [0]}, None)
        )
        with suppress(InputError):
            opened = open_both(path, second, how)[:2] if second else [open_as(path, how, stay=stay)]
            if any(r.simulated or ("icp" in r.rates_hz and is_signed(_first_icp(r))) for r in opened):
                return True
    return False


def _begins_with_label(path: Path) -> bool:
    # A pipe is left unread.
    with suppress(OSError), path.open("rb") if path.is_file() else BytesIO() as file:
        head = file.read(_WAV_HEADER_BYTES + len(SOUND_LABEL))
        return head.startswith(LOG_LABEL) or (head[:4], head[_WAV_HEADER_BYTES:]) == (b"RIFF", SOUND_LABEL)
    return False


def _first_icp(recording: Recording) -> Floats:
    icp = np.empty(0)
    for batch in recording.batches():
        for block in batch:
            if isinstance(block, Block) and block.role == "icp":
                icp = np.append(icp, block.values[np.isfinite(block.values)])
        if len(icp) >= _SAMPLES_READ:
            break
    return icp[:_SAMPLES_READ]
