"""Reads rows of short decimals a column at a time. It is faster than `loadtxt`, and takes empty cells."""

from typing import Protocol, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from hal.readings import Floats

MAX_CELL_BYTES = 48

# So many digits and a power of ten are both exact, so their quotient is what `float` would give.
_MAX_DIGITS = 15
_POWERS = 10.0 ** np.arange(_MAX_DIGITS + 1)
_PLACES = np.arange(MAX_CELL_BYTES, dtype=np.uint8)[:, None]


class Lines(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, row: SupportsIndex, /) -> str: ...


def plain_rows(text: str, separator: str, least_cells: int) -> "PlainRows | None":
    """None unless all rows have as many cells, none is blank or a comment, and no quote hides a separator.

    Making a string of each line would cost as much as reading its numbers, so it takes their text whole.
    """
    if separator == " " or not separator.isascii():
        return None
    if '"' in text:
        quoted = "".join(text.split('"')[1::2])
        is_needless = separator not in quoted and "\n" not in quoted
        return plain_rows(text.replace('"', ""), separator, least_cells) if is_needless else None
    content = text.encode() + b" " * MAX_CELL_BYTES
    letters = np.frombuffer(content, np.uint8)
    is_line_end = letters == ord("\n")
    marks = np.flatnonzero((letters == ord(separator)) | is_line_end)
    count = np.count_nonzero(is_line_end)
    if not count or len(marks) % count or len(marks) < count * least_cells:
        return None
    ends = marks.reshape(count, -1).T.copy()
    starts = np.concatenate(([np.append(-1, ends[-1, :-1])], ends[:-1]))
    starts += 1
    first = letters.take(starts[0])
    may_be_blank = (letters.take(ends[-1, first <= ord(" ")] - 1) <= ord(" ")).any()
    if may_be_blank or (first == ord("#")).any() or not is_line_end.take(ends[-1]).all():
        return None
    return PlainRows(content, starts, ends)


class PlainRows:
    def __init__(self, text: bytes, starts: NDArray[np.intp], ends: NDArray[np.intp]) -> None:
        """`starts` and `ends` bound each cell, by column and then by row."""
        self._text, self._starts, self._ends = text, starts, ends
        self._bytes = np.frombuffer(text, np.uint8)

    def __len__(self) -> int:
        return len(self._ends[0])

    def __getitem__(self, row: SupportsIndex) -> str:
        return self._text[self._starts[0, row] : self._ends[-1, row]].decode()

    def texts(self, column: int) -> NDArray[np.bytes_]:
        letters = np.ascontiguousarray(self._letters(column)[0].T)
        return letters.view(f"S{letters.shape[1]}").ravel()

    def numbers(self, column: int) -> tuple[Floats, NDArray[np.intp]]:
        """NaN for an empty cell; and the rows whose cells are something else than short decimals."""
        letters, lengths = self._letters(column)
        digits = letters - np.uint8(ord("0"))
        is_digit = (digits < 10).view(np.uint8)
        is_mark = ((letters == ord(".")) | (letters == ord(","))).view(np.uint8)
        whole = np.zeros(len(lengths), np.uint32 if lengths.max() < 10 else float)
        shifts, digits = is_digit * np.uint8(9) + np.uint8(1), digits * is_digit
        # Two digits still fit a byte, and bytes are the fastest.
        pairs = shifts[::2] * shifts[1::2], digits[::2] * shifts[1::2] + digits[1::2]
        for shift, digit in zip(*pairs, strict=True):
            whole *= shift
            whole += digit
        count, marks, mark_at = (
            each.sum(axis=0, dtype=np.uint8)
            for each in (is_digit, is_mark, is_mark * _PLACES[: len(letters)])
        )
        decimals = (lengths - 1 - mark_at) * marks
        values = whole / _POWERS.take(decimals if np.ptp(decimals) else decimals[0], mode="clip")
        negative = letters[0] == ord("-")
        values[negative] *= -1
        plain = count + marks + (negative | (letters[0] == ord(" "))) == lengths
        plain &= (marks <= 1) & (count > 0) & (count <= _MAX_DIGITS)
        values[~plain] = np.nan
        return values, np.flatnonzero(~plain & (lengths > 0))

    def cells(self, rows: NDArray[np.intp], column: int) -> list[str]:
        spans = zip(self._starts[column, rows].tolist(), self._ends[column, rows].tolist(), strict=True)
        return [self._text[start:end].decode() for start, end in spans]

    def _letters(self, column: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """A row for each place in the cells, to an even number, with 0 past their ends; and their lengths."""
        starts = self._starts[column]
        lengths = np.minimum(self._ends[column] - starts, MAX_CELL_BYTES).astype(np.uint8)
        longest = max(int(lengths.max()), 1)
        letters = np.empty((width := longest + longest % 2, len(starts)), np.uint8)
        for place, row in enumerate(letters[:longest]):
            self._bytes[place:].take(starts, out=row, mode="wrap")
        letters *= (_PLACES[:width] < lengths).view(np.uint8)
        return letters, lengths
