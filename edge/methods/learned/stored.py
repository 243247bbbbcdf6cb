"""The kinds of number that a model may hold. Their bounds keep every result of a model finite."""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta, Struct

MOST_ROWS = 256
MOST_RECORDINGS = 1000

Number = Annotated[float, Meta(ge=-1e9, le=1e9)]
Positive = Annotated[float, Meta(ge=1e-9, le=1e9)]
Count = Annotated[int, Meta(ge=0, le=10**9)]
Vector = Annotated[list[Number], Meta(min_length=1, max_length=MOST_ROWS)]
Matrix = Annotated[list[Vector], Meta(min_length=1, max_length=MOST_ROWS)]
# The SHA-256 of each file that was trained on.
Digests = Annotated[list[Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]], Meta(max_length=MOST_RECORDINGS)]


class Stored(Struct, frozen=True, forbid_unknown_fields=True):
    """A part of a model."""


def check_width(name: str, rows: Sequence[Sequence[float]], width: int) -> None:
    if any(len(row) != width for row in rows):
        raise ValueError(f"{name} must be {width} numbers wide")
