"""Takes the ICP that was read now and then out of a recording's channels, so that it is never a trace."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge.elapsed import clock
from edge.files.recording import ICP_READING, Recording
from hal.readings import Block, Floats, Reading

MAX_READINGS = 10_000
TREND_STEP_S = 15  # a trend of means has a value at least this often

# Values that follow one another as closely as that are a trace if they last longer, or change more often.
_LONGEST_READING_S = 60
_MOST_CHANGES = 5


def with_readings_apart(recording: Recording) -> Recording:
    """A sparse column is known only at its end, so such a file is read through once as it is opened."""
    columns = {role: _Column() for role in ("icp", ICP_READING) if role in recording.names}
    notes = list(recording.notes)
    for batch in recording.batches() if columns else ():
        for block in batch:
            if isinstance(block, Block) and block.role in columns:
                columns[block.role].add(block)
        if "icp" in columns and (columns["icp"].is_trace or len(columns["icp"].held) > MAX_READINGS):
            del columns["icp"]
        if all(len(column.held) > MAX_READINGS for column in columns.values()):
            break
    recording.notes[:] = notes
    if "icp" in columns and not columns["icp"].is_sparse:
        del columns["icp"]
    if not columns:
        return recording

    def batches() -> Iterator[list[Reading]]:
        return (
            [b for b in batch if isinstance(b, Block) and b.role not in columns]
            for batch in recording.batches()
        )

    apart = replace(
        recording,
        rates_hz={role: hz for role, hz in recording.rates_hz.items() if role not in columns},
        names={role: name for role, name in recording.names.items() if role not in columns},
        batches=batches,
    )
    for role, column in columns.items():
        if len(column.held) <= MAX_READINGS:
            add_readings(apart, recording.names[role], column.readings)
        else:
            apart.notes.append(
                f'"{recording.names[role]}" is left out, as it has over {MAX_READINGS:,} ICP readings. '
                "If they are a trace, give --channel icp=NAME."
            )
    return apart


def add_readings(recording: Recording, name: str, readings: list[tuple[float, float]]) -> None:
    if not readings:
        recording.notes.append(f'"{name}" holds no ICP reading.')
        return
    recording.references[:] = sorted({*recording.references, *readings})
    recording.names.setdefault("icp", name)
    times, values = zip(*readings, strict=True)
    recording.notes.append(
        f'ICP readings found in "{name}": {len(readings)}, from {clock(min(times))} to {clock(max(times))}, '
        f"of {min(values):.3g} to {max(values):.3g} mmHg. They are a study's reference, and no trace."
    )


class _Column:
    def __init__(self) -> None:
        # The first time, last time and value of each run of one value.
        self.held: list[list[float]] = []
        self.is_trace = self._has_gaps = False
        self._since_s, self._changes = 0.0, 0

    @property
    def is_sparse(self) -> bool:
        return bool(self.readings) and (self._has_gaps or self._since_s > self.held[0][0])

    @property
    def readings(self) -> list[tuple[float, float]]:
        return [(t, value) for t, end, value in self.held if not _is_padding(t, end, value)]

    def add(self, block: Block) -> None:
        if len(self.held) > MAX_READINGS:
            return
        known = np.isfinite(block.values)
        self._has_gaps |= not known.all()
        t: Floats = block.t[known]
        values = block.values[known]
        starts = np.flatnonzero(
            np.diff(values, prepend=np.nan).astype(bool) | (np.diff(t, prepend=0) > TREND_STEP_S)
        )
        for first, end in zip(starts[: MAX_READINGS + 2], [*starts[1:], len(t)], strict=False):
            self._add_run(float(t[first]), float(t[end - 1]), float(values[first]))

    def _add_run(self, first_s: float, last_s: float, value: float) -> None:
        follows = bool(self.held) and first_s - self.held[-1][1] <= TREND_STEP_S
        if follows and value == self.held[-1][2]:
            self.held[-1][1] = last_s
        else:
            follows = follows and not _is_padding(*self.held[-1])
            self.held.append([first_s, last_s, value])
            self._since_s, self._changes = (self._since_s, self._changes + 1) if follows else (first_s, 0)
        self._has_gaps |= _is_padding(*self.held[-1])
        lasts = value != 0 and last_s - self._since_s > _LONGEST_READING_S
        self.is_trace |= lasts or self._changes > _MOST_CHANGES


def _is_padding(first_s: float, last_s: float, value: float) -> bool:
    """A format with no mark for a missing sample may have zeros between the readings."""
    return value == 0 and last_s - first_s > TREND_STEP_S
