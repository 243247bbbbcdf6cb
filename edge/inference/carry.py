"""Keeps a reading from stepping when a signal that it draws on is lost."""

from msgspec import Struct

# Pulsatility this near its baseline, or at this share of how far it was, is back at rest.
_AT_REST, _SUBSIDED = 0.05, 0.25
# What is left of the difference after each window in which no signal is missing.
_FADE = 0.8


class Carry(Struct):
    last: float | None = None
    difference: float = 0
    excursion: float = 0

    def follow(self, reading: float, excursion: float, *, lost: bool, complete: bool) -> float:
        """`excursion` is the change of pulsatility from baseline, which any one probe can give.

        What the lost signal had to say was about that excursion, so it shrinks and ends with it.
        """
        if lost and self.last is not None:
            self.difference, self.excursion = self.last - reading, excursion
        elif complete:
            self.difference = round(self.difference * _FADE, 6)
        left = min(excursion / self.excursion, 1) if abs(self.excursion) > _AT_REST else 0
        if left < _SUBSIDED:
            self.difference = left = 0
        self.last = reading + left * self.difference
        return self.last
