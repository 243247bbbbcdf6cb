"""Parsers of a serial stream, which count what they could not use and say why."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Parser(ABC, Generic[Item]):
    # How many pieces of the stream could not be used, and what was wrong with the last.
    damaged = 0
    problem: str
    # The start of a message that is not yet whole.
    _rest = b""

    @abstractmethod
    def feed(self, data: bytes) -> list[Item]: ...

    def _complain(self, problem: str) -> None:
        self.damaged, self.problem = self.damaged + 1, problem


class PacketParser(Parser[Item]):
    """For packets that start with two sync bytes and their own length, and end with a check."""

    def __init__(self, sync: bytes, lengths: range, garbled: str) -> None:
        self._sync, self._lengths = sync, lengths
        self.problem = self._garbled = garbled

    def feed(self, data: bytes) -> list[Item]:
        """Less than one packet's length is ever kept back."""
        data = self._rest + data
        items = []
        at, has_skipped = 0, False
        while len(data) - at > len(self._sync):
            if data.startswith(self._sync, at) and (length := data[at + len(self._sync)]) in self._lengths:
                packet = data[at : at + length]
                if len(packet) < length:
                    break
                if self._is_intact(packet):
                    items += self._read(packet)
                    at += length
                    continue
            # A good packet may begin inside a bad one, so only the first byte is given up.
            found = data.find(self._sync, at + 1)
            at, has_skipped = found if found >= 0 else len(data) - 1, True
        self._rest = data[at:]
        if has_skipped:
            self._complain(self._garbled)
        return items

    @abstractmethod
    def _is_intact(self, packet: bytes) -> bool: ...

    @abstractmethod
    def _read(self, packet: bytes) -> list[Item]:
        """What an intact packet holds, if anything."""
