"""Takes the ICP that was read now and then out of a recording's channels, so that it is never a trace."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from edge.elapsed import clock
from edge.files.recording import ICP_READING, Recording, blocks_in
from hal.readings import Block, Role

MAX_READINGS = 10_000
TREND_STEP_S = 15  # a trend of means has a value at least this often

# Values that follow one another as closely as that are a trace if they last longer, or change more often.
_LONGEST_READING_S = 60
_MOST_CHANGES = 5


@dataclass(slots=True)
class _Run:
    """Rows that hold one value."""

    first_s: float
    last_s: float
    value: float

    @property
    def is_padding(self) -> bool:
        """A format with no mark for a missing sample may have zeros between the readings."""
        return self.value == 0 and self.last_s - self.first_s > TREND_STEP_S


def with_readings_apart(recording: Recording) -> Recording:
    """A sparse column is known only at its end, so such a file is read through once as it is opened."""
    columns = {role: _runs(recording, role) for role in ("icp", ICP_READING) if role in recording.names}
    sparse = {role: runs for role, runs in columns.items() if runs is not None}
    if not sparse:
        return recording
    kept = recording.names.keys() - sparse.keys()
    apart = replace(
        recording,
        rates_hz={role: hz for role, hz in recording.rates_hz.items() if role in kept},
        names={role: name for role, name in recording.names.items() if role in kept},
        batches=lambda: (list(blocks_in(batch, kept)) for batch in recording.batches()),
    )
    for role, runs in sparse.items():
        if len(runs) <= MAX_READINGS:
            readings = [(run.first_s, run.value) for run in runs if not run.is_padding]
            add_readings(apart, recording.names[role], readings)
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


def _runs(recording: Recording, role: Role) -> list[_Run] | None:
    """A column's runs, until there are too many. None for an `icp` column that is a trace."""
    runs: list[_Run] = []
    # Of the present series, in which each value closely follows the last.
    since_s, changes = 0.0, 0
    has_gaps = False
    for block in (block for batch in recording.preview() for block in blocks_in(batch, [role])):
        known = block.part(np.isfinite(block.values))
        has_gaps |= len(known.t) < len(block.t)
        for run in _runs_within(known):
            follows = bool(runs) and run.first_s - runs[-1].last_s <= TREND_STEP_S
            if follows and run.value == runs[-1].value:
                runs[-1].last_s = run.last_s
            else:
                follows = follows and not runs[-1].is_padding
                since_s, changes = (since_s, changes + 1) if follows else (run.first_s, 0)
                runs.append(run)
            lasts = run.value != 0 and run.last_s - since_s > _LONGEST_READING_S
            if role == "icp" and (lasts or changes > _MOST_CHANGES or len(runs) > MAX_READINGS):
                return None
            if len(runs) > MAX_READINGS:
                return runs
    padding = [run.is_padding for run in runs]
    is_sparse = not all(padding) and (has_gaps or any(padding) or since_s > runs[0].first_s)
    return runs if is_sparse or role == ICP_READING else None


def _runs_within(block: Block) -> Iterator[_Run]:
    breaks = (np.diff(block.values, prepend=np.nan) != 0) | (np.diff(block.t, prepend=0) > TREND_STEP_S)
    for first, end in pairwise(np.append(np.flatnonzero(breaks), len(block.t))):
        yield _Run(float(block.t[first]), float(block.t[end - 1]), float(block.values[first]))
