"""What every reader of recordings returns."""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import cast

import numpy as np

from hal.readings import ROLES, Block, Reading, Role

# An export of a simulated patient holds this word: as a column's name, or in its header.
SIMULATED = "simulated_by_nicp"
# A role in files alone: its values become a recording's references, and never reach the pipeline.
ICP_READING = cast(Role, "icp_reading")
FILE_ROLES = (*ROLES, ICP_READING)


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A file that has been recognised. It is held open only while `batches()` runs."""

    rates_hz: dict[Role, float]
    names: dict[Role, str]
    # UTC of the first sample, only where the file gives a zone or a Unix time.
    start: datetime | None
    # Sentences for the user. Reading the batches to their end adds what was skipped or mended.
    notes: list[str]
    # Each batch holds a Block for each channel, over the same span; t counts from the first sample.
    batches: Callable[[], Iterator[list[Reading]]]
    # The share of the file that has been read, from 0 to 1.
    progress: Callable[[], float]
    # For pairing with another file: the first sample's time of day on the file's own clock, if it has one,
    time_of_day_s: float | None = None
    # and otherwise the first number in its column of times.
    first_stamp_s: float = 0.0
    # The first stamp on the file's own clock, if it is a date with the year first.
    written_start: datetime | None = None
    # The time and mmHg of each ICP that was read now and then. These give "icp" a name, but no rate.
    references: list[tuple[float, float]] = field(default_factory=list)
    # Whether the file says so. `edge.files.simulated` also looks for the simulator's check digits.
    simulated: bool = False

    def preview(self) -> Iterator[list[Reading]]:
        """The batches, for a look before the real reading. It leaves no note, wherever it is broken off."""
        notes = list(self.notes)
        for batch in self.batches():
            self.notes[:] = notes
            yield batch
        self.notes[:] = notes


def blocks_in(batch: Iterable[Reading], roles: Container[Role]) -> list[Block]:
    return [block for block in batch if isinstance(block, Block) and block.role in roles]


def last_time_s(recording: Recording) -> float:
    ends = (np.max(reading.t, initial=0) for batch in recording.preview() for reading in batch)
    return float(max(ends, default=0))
