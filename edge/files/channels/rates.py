"""Brings a recording's rates within what the pipeline takes, or refuses it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge.errors import InputError
from edge.files.channels import appearance
from edge.files.channels.end_tidal import EndTidal
from edge.files.channels.names import is_mean_name
from edge.files.recording import Recording, blocks_in
from edge.signals.timebase import MAX_RATE_HZ, MIN_RATE_HZ
from hal.readings import OCCASIONAL_ROLES, Block, Floats, Reading, Role

MAX_FILE_RATE_HZ = 100_000
MIN_FILE_RATE_HZ = 0.1
# A little under the limit, for a clock that runs slow.
SLOW_BELOW_HZ = 0.95 * MIN_RATE_HZ
# Beat averages are often resampled, at up to this rate.
AVERAGES_BELOW_HZ = 47.5

# A channel is judged by its start, over the longer of these two, and again by its last seconds.
_JUDGED_SAMPLES = 20_000
_JUDGED_S = 60
_CLOSING_S = 20
_UPSAMPLED = (
    '"{}" seems to have been sampled at {:.0f} Hz and then resampled. That is too slow for pulses, so do not '
    f"trust its estimates. Export it as it was recorded, at {MIN_RATE_HZ} Hz or more."
)
_PULSELESS = (
    '"{}" has no pulses. If it holds beat averages, export it at 10 Hz, or end its name with "mean" and '
    "choose it with --channel {}=NAME."
)


def within_limits(recording: Recording) -> Recording:
    names, notes, opening = recording.names, recording.notes, _opening_values(recording)
    strides = {role: _stride(values) for role, values in opening.items()}
    sparse = {role for role, stride in strides.items() if stride > 1} | {"cuff"}
    opening = {role: x[np.isfinite(x)] if role in sparse else x for role, x in opening.items()}
    own_hz = {role: recording.rates_hz[role] / stride for role, stride in strides.items()}
    factors = {role: _averaging(recording, role, own_hz[role], opening[role]) for role in opening}
    rates_hz = {
        role: min(rate, MAX_RATE_HZ) if role in OCCASIONAL_ROLES else own_hz[role] / factors[role]
        for role, rate in recording.rates_hz.items()
    }
    if any(rates_hz[role] < SLOW_BELOW_HZ for role in opening if role != "icp"):
        notes.append("Beat averages have no pulses, and give means and Mx only.")
    doubts = list(appearance.doubts(names, own_hz, opening))
    notes += doubts
    fast = [role for role in opening if role != "icp" and rates_hz[role] >= AVERAGES_BELOW_HZ]
    for role in fast:
        if first_hz := appearance.first_sampled_hz(role, opening[role], own_hz[role]):
            notes.append(_UPSAMPLED.format(names[role], first_hz))
    pulseless = [role for role in fast if appearance.may_be_means(role, opening[role], own_hz[role])]

    def batches() -> Iterator[list[Reading]]:
        end_tidal = EndTidal()
        stages = {role: _Averager(role, own_hz[role], n).add for role, n in factors.items() if n > 1}
        stages["etco2"] = end_tidal.add
        closing: dict[Role, Floats] = {role: np.empty(0) for role in opening}
        for batch in recording.batches():
            blocks = blocks_in(batch, names)
            blocks = [b.part(np.isfinite(b.values)) if b.role in sparse else b for b in blocks]
            for block in blocks_in(blocks, closing):
                count = math.ceil(_CLOSING_S * own_hz[block.role])
                closing[block.role] = np.append(closing[block.role], block.values)[-count:]
            staged = [stages[b.role](b) if b.role in stages else b for b in blocks if len(b.t)]
            if kept := [block for block in staged if len(block.t)]:
                yield list(kept)
        if len((last := end_tidal.add(Block("etco2", np.empty(0), np.empty(0)))).t):
            yield [last]
        for doubt in () if doubts else appearance.doubts(names, own_hz, closing):
            notes.append(f"This holds at the end of the file, but not at its start. {doubt}")
        for role in pulseless:
            if appearance.lacks_pulses(role, closing[role], own_hz[role]):
                notes.append(_PULSELESS.format(names[role], role))
        if end_tidal.saw_capnogram:
            notes.append(f'"{names["etco2"]}" is a raw capnogram, so each breath\'s peak is taken as etco2.')

    return replace(recording, rates_hz=rates_hz, batches=batches)


def _opening_values(recording: Recording) -> dict[Role, Floats]:
    """The first values of each waveform, by which it is judged."""
    wanted = {
        role: int(max(_JUDGED_SAMPLES, _JUDGED_S * min(rate_hz, 5000)))
        for role, rate_hz in recording.rates_hz.items()
        if role not in OCCASIONAL_ROLES
    }
    held: dict[Role, Floats] = {role: np.empty(0) for role in wanted}
    for batch in recording.preview() if wanted else ():
        for block in blocks_in(batch, held):
            held[block.role] = np.append(held[block.role], block.values)[: wanted[block.role]]
        if any(len(held[role]) == wanted[role] for role in held):
            break
    return held


def _averaging(recording: Recording, role: Role, rate_hz: float, values: Floats) -> int:
    """How many of a channel's samples make one for the pipeline."""
    name = recording.names[role]
    if not 0.95 * MIN_FILE_RATE_HZ <= rate_hz <= 1.001 * MAX_FILE_RATE_HZ:
        raise InputError(
            f'"{name}" is sampled at {rate_hz:.4g} Hz, and the limits are {MIN_FILE_RATE_HZ} to '
            f"{MAX_FILE_RATE_HZ} Hz. Check the unit of its times, or export it at {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ} Hz."
        )
    if rate_hz < SLOW_BELOW_HZ:
        _refuse_slow_pulses(role, name, rate_hz, values)
        return 1
    suspected = is_mean_name(name) or appearance.is_held(values, rate_hz)
    if suspected and role != "icp" and appearance.lacks_pulses(role, values, rate_hz):
        recording.notes.append(f'"{name}" has no pulses, and is read as beat averages.')
        return round(rate_hz)
    if (factor := math.ceil(rate_hz / MAX_RATE_HZ - 0.01)) > 1:
        recording.notes.append(f"{role} is averaged down from {rate_hz:.6g} Hz.")
    return max(factor, 1)


def _refuse_slow_pulses(role: Role, name: str, rate_hz: float, values: Floats) -> None:
    """The pipeline takes a slow channel for beat averages, which scattered samples of a pulse are not."""
    shape = appearance.pulse_shape(values)
    if shape and 60 * rate_hz / shape.samples < appearance.HEART_RATES_BPM[0]:
        raise InputError(
            f'"{name}" is said to be sampled at {rate_hz:.4g} Hz, but holds a pulse every '
            f"{shape.samples:.0f} samples, so its rate or the unit of its times is wrong. "
            "Correct that, or for a text file give --rate HZ."
        )
    if appearance.swings_as_pulses(role, values, rate_hz):
        raise InputError(
            f'"{name}" holds pulses sampled at {rate_hz:.4g} Hz, which is too slow to measure them. '
            f"Export it at a rate of {MIN_RATE_HZ} Hz or more, or as beat averages."
        )


def _stride(values: Floats) -> float:
    """Rows to a sample: above 1 for a slower channel, whose places in between are left empty."""
    rows = np.flatnonzero(np.isfinite(values))
    apart, spans = np.diff(rows), rows[20:] - rows[:-20]
    if len(apart) < 10 or np.mean(apart > 1) < 0.15:
        return 1.0
    if np.median(apart) == 1 and len(spans) and np.mean(np.abs(spans - np.median(spans)) <= 1) < 0.9:
        return 1.0  # samples lost at random
    return float(apart[apart <= 2 * np.median(apart)].mean())


class _Averager:
    """Averages each `factor` samples, by their times, so that gaps and the cut into blocks do not matter."""

    def __init__(self, role: Role, rate_hz: float, factor: int) -> None:
        self._role, self._rate_hz, self._factor = role, rate_hz, factor
        self._t: Floats = np.empty(0)
        self._values: Floats = np.empty(0)

    def add(self, block: Block) -> Block:
        t, values = np.concatenate((self._t, block.t)), np.concatenate((self._values, block.values))
        cells = (t * self._rate_hz + 0.5) // self._factor
        edges = np.concatenate(([0], np.flatnonzero(np.diff(cells)) + 1))
        self._t, self._values = t[edges[-1] :], values[edges[-1] :]
        counts = np.diff(edges)
        t, values = (np.add.reduceat(x, edges)[:-1] / counts for x in (t, values))
        return Block(self._role, t, values)
