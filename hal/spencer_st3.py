"""The Spencer ST3's once-a-second velocities.

The layout is that of a third party's decoder (github.com/phluentmed/spencer-tcd), not the vendor's. It
does not give the velocities' unit or the format of the envelope packets, which are passed over.
"""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hal.framing import PacketParser
from hal.host import Host, Port
from hal.readings import Numerics
from hal.source import SILENCE_S, Channel
from hal.stream import StreamSource

_SYNC = b"\xc3\xa5"
_LENGTHS = range(10, 256)
_CHANNEL_AT = 6  # byte
_TYPE_AT = 7  # byte
_NUMERICS = 2  # type
_ERROR = 4  # type
_NUMERICS_PACKET = struct.Struct("<34x3h8x")
_GARBLED = "packets are arriving cut or garbled: check the cable, and that baud is 9600"


class Velocities(NamedTuple):
    channel: int
    peak: int
    diastolic: int
    mean: int


class St3Parser(PacketParser[Velocities]):
    def __init__(self) -> None:
        super().__init__(_SYNC, _LENGTHS, _GARBLED)

    def _is_intact(self, packet: bytes) -> bool:
        return sum(packet[:-2]) & 0xFFFF == int.from_bytes(packet[-2:], "little")

    def _read(self, packet: bytes) -> list[Velocities]:
        if packet[_TYPE_AT] == _ERROR:
            self._complain("the Doppler machine reports an error: see its screen")
        elif packet[_TYPE_AT] == _NUMERICS:
            if len(packet) == _NUMERICS_PACKET.size:
                return [Velocities(packet[_CHANNEL_AT], *_NUMERICS_PACKET.unpack(packet))]
            self._complain("its numerics have an unknown layout: this firmware is not supported")
        return []


class St3Source(StreamSource[Port]):
    def __init__(
        self, name: str, host: Host, channels: Sequence[Channel], open_port: Callable[[], Port]
    ) -> None:
        super().__init__(name, host, channels, open_port)
        self._channel_heard_s = {channel.place: host.now() for channel in channels}
        self._restart()

    def _restart(self) -> None:
        self._parser, self._begun = St3Parser(), False

    def _parse(self, t: float, data: bytes) -> str | None:
        damaged, begun = self._parser.damaged, self._begun
        # Of a backlog, only the newest packet belongs to this moment.
        newest = {velocities.channel: velocities for velocities in self._parser.feed(data)}
        if newest:
            self._begun, self._last_good_s = True, t
        for channel in self.channels:
            if velocities := newest.get(channel.place):
                self._channel_heard_s[channel.place] = t
                if t - channel.delay_s >= self.complete_s:
                    values = (raw * channel.scale + channel.offset for raw in velocities[1:])
                    self._readings.append(Numerics(channel.role, t - channel.delay_s, *values))
        return self._parser.problem if begun and self._parser.damaged > damaged else None

    def _release(self, now: float) -> str | None:
        for place, heard_s in self._channel_heard_s.items():
            if now - heard_s > SILENCE_S + 1 and now - self._last_good_s < SILENCE_S:
                return f"nothing comes for channel {place}: switch that probe on, or check channel"
        return None

    def _why_unreadable(self) -> str:
        return self._parser.problem if self._parser.damaged else "it sends no velocities: start a measurement"
