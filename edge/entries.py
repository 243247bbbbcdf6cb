"""What staff have entered lately, so that a mistake can be taken back."""

from typing import Literal

from msgspec import Struct

from edge.errors import InputError
from edge.inference.estimate import Calibration

Kind = Literal["cuff pressure", "mark", "examination", "calibration", "reference"]
_KEPT = 50


class Entry(Struct, array_like=True, omit_defaults=True):
    id: str
    kind: Kind
    # The stay's age when it was made.
    at_s: float
    cuff_mmhg: float | None = None
    calibration: Calibration | None = None


class Entries(Struct):
    # Oldest first.
    kept: list[Entry] = []

    def add(self, entry: Entry) -> None:
        self.kept = [*self.kept, entry][-_KEPT:]

    def take(self, entry_id: str) -> tuple[Entry, Entry | None, Entry | None]:
        """Removes it. With it come the entries of its kind that were made just before it and just after."""
        for entry in reversed(self.kept):
            if entry.id == entry_id:
                alike = [None, *(other for other in self.kept if other.kind == entry.kind), None]
                self.kept.remove(entry)
                return entry, alike[alike.index(entry) - 1], alike[alike.index(entry) + 1]
        raise InputError(
            f"That is not one of this stay's last {_KEPT} cuff pressures, marks, examinations, references "
            "and calibrations, or it has been withdrawn already. Add a mark to correct the record."
        )
