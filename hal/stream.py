"""Reads a stream of bytes. The sampling side only notes when they came; they are parsed when collected."""

import math
from abc import abstractmethod
from typing import TypeVar

from hal.host import Stream
from hal.source import SILENCE_S, Source

_WAIT_S = 0.2
_REST_S = 0.003  # between reads that come in a rush, since a UART can wake its reader for every byte

# The read's number, its time and its bytes. A skipped number means that the stream broke there.
Read = tuple[int, float, bytes]
AnyStream = TypeVar("AnyStream", bound=Stream)


class StreamSource(Source[AnyStream, Read]):
    # The number and time of the last read, on the sampling side and on the collecting side.
    _reads = _parsed = 0
    _read_s = _heard_s = -math.inf

    def _open(self) -> AnyStream:
        self._reads += 1
        return super()._open()

    def _sample(self, stream: AnyStream) -> None:
        self._listen(stream, _WAIT_S)

    def _listen(self, stream: AnyStream, timeout_s: float) -> None:
        if data := stream.read(timeout_s):
            before_s, self._read_s = self._read_s, self._host.now()
            self._reads += 1
            self._queue.append((self._reads, self._read_s, data))
            if self._read_s - before_s < 2 * _REST_S:
                self._host.sleep(_REST_S)

    def _digest(self, items: list[Read], now: float) -> str | None:
        complaint = None
        for number, t, data in items:
            if number != self._parsed + 1:
                self._restart()
            self._parsed, self._heard_s = number, t
            complaint = self._parse(t, data) or complaint
        return self._release(now) or complaint

    def _why_silent(self, now: float) -> str:
        if now - self._heard_s > SILENCE_S:
            return "nothing is arriving: check the cable, and that the instrument is on and set to send"
        return self._why_unreadable()

    @abstractmethod
    def _restart(self) -> None:
        """Forgets any part of a message, because what follows does not continue it."""

    @abstractmethod
    def _parse(self, t: float, data: bytes) -> str | None:
        """Takes in bytes, and says what is wrong with them. Sets `_last_good_s`."""

    @abstractmethod
    def _release(self, now: float) -> str | None:
        """Emits the samples whose times are known, and says what is wrong with the stream as a whole."""

    @abstractmethod
    def _why_unreadable(self) -> str: ...
