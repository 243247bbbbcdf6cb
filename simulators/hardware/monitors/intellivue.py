"""A Philips IntelliVue's Data Export. Like the real one, it does its sending once every 1.024 s."""

import itertools
import math
import struct
from datetime import datetime, timedelta

from simulators.hardware.monitors.bedside import Bedside, Pressure, escaped, unescaped

_CYCLE = 8192  # ticks of 1/8000 s
_BLOCK = 2048  # ticks
_SAMPLE = 64  # ticks
_IDS = {"ABP": 0x4A14, "ART": 0x4A10, "CVP": 0x4A44, "ICP": 0x5808}
_NUMERICS = 6
_WAVES = 9
_MONITOR = 0x21
_OBJECT = bytes.fromhex("002100000000")
_MMHG = 0x0F20
_KPA = 0x0F03
_MIDNIGHT = datetime(2024, 1, 1)


def _list(items: list[bytes]) -> bytes:
    return struct.pack(">HH", len(items), len(b"".join(items))) + b"".join(items)


def _sized(value: bytes) -> bytes:
    return len(value).to_bytes(2) + value


def _attributes(values: dict[int, bytes]) -> bytes:
    return _list([name.to_bytes(2) + _sized(value) for name, value in values.items()])


def _float(value: float) -> bytes:
    return b"\0\x7f\xff\xff" if math.isnan(value) else b"\xfd" + round(1000 * value).to_bytes(3, signed=True)


def _bcd(t: float) -> bytes:
    return bytes.fromhex((_MIDNIGHT + timedelta(seconds=t)).strftime("%Y%m%d%H%M%S00"))


def _message(kind: int, invoke_id: bytes, command: int, body: bytes, link: bytes = b"") -> bytes:
    return b"\xe1\0\0\2" + kind.to_bytes(2) + _sized(link + invoke_id + command.to_bytes(2) + _sized(body))


class Intellivue:
    """Speaks as on a LAN, one message a datagram. `asked` gathers every class that was polled."""

    def __init__(self, bedside: Bedside, kpa: bool = False, first_tick: int = 0x0D58_0000) -> None:
        self.asked: set[int] = set()
        # The most that Philips allows a client to ask for. A real monitor was seen to overlook more.
        self.largest_mtu = 1364
        self._bedside, self._first_tick = bedside, first_tick
        self._unit, self._per_mmhg = (_KPA, 0.133322) if kpa else (_MMHG, 1.0)
        self._cycle, self._next_block = -1, 0
        self._forget()

    def _forget(self) -> None:
        self._state = "idle"
        self._heard_s, self._timeout_s = 0.0, math.inf
        self._replies: list[bytes] = []
        self._chosen: list[int] = []
        # By class: the request's invoke id, its poll number and group, the results so far, and its end.
        self._polls: dict[int, tuple[bytes, bytes, int, itertools.count[int], float]] = {}

    def receive(self, data: bytes, t: float) -> None:
        fits = len(data) == 238 and max(struct.unpack_from(">2I", data, 190)) <= self.largest_mtu
        if data[:1] == b"\x0d" and fits and self._state == "idle":
            period_s = int.from_bytes(data[186:190]) / 8000
            self._state, self._timeout_s = "asked", min(max(3 * period_s, 10), 130)
        elif data[:1] == b"\x0d" and self._state != "asked":
            self._replies.append(b"\x0c\x03\x32\x01\x00")
            return
        elif data[:1] == b"\x09" and self._state != "idle":
            self._forget()
            self._replies.append(b"\x0a" + data[1:])
        elif data[:6] == b"\xe1\0\0\2\0\2" and data[8:12] == b"\0\1\0\1" and self._state == "introduced":
            self._state = "confirmed"
        elif data[:6] == b"\xe1\0\0\2\0\1" and self._state == "confirmed" and len(data) >= 36:
            self._obey(data[8:10], data[11], data[24:], t)
        self._heard_s = t

    def _obey(self, invoke_id: bytes, command: int, wish: bytes, t: float) -> None:
        if command == 5 and wish[6:8] == b"\xf2\x3a":
            labels = [wish[at : at + 4] for at in range(14, len(wish), 4)]
            self._chosen = [int.from_bytes(label[2:]) for label in labels[:8] if label[:2] == b"\0\2"]
            self._replies.append(_message(2, invoke_id, 5, _OBJECT + _attributes({0xF23A: _list(labels)})))
        elif command == 7:
            of, group = struct.unpack_from(">HH", wish, 8)
            self.asked.add(of)
            end_s = t + int.from_bytes(wish[20:24]) / 8000 if wish[:2] == b"\xf1\x3b" else -math.inf
            self._polls[of] = invoke_id, wish[4:6], group, itertools.count(), end_s

    def send(self, t: float) -> list[bytes]:
        if self._bedside.fault(t) == "off" or t - self._heard_s > self._timeout_s:
            self._forget()
        messages, self._replies = self._replies, []
        if (cycle := int(t * self._bedside.pace * 8000) // _CYCLE) == self._cycle:
            return messages
        self._cycle = cycle
        if self._state == "asked":
            self._state = "introduced"
            event = _OBJECT + self._ticks(cycle * _CYCLE) + b"\x0d\x06" + _sized(_OBJECT + self._about(t))
            messages += [b"\x0e\x02\xc1\x00", _message(1, b"\0\1", 1, event)]
        for of in sorted(self._polls):
            messages += self._results(of, cycle * _CYCLE, t)
        self._polls = {of: poll for of, poll in self._polls.items() if t < poll[-1]}
        return messages

    def _ticks(self, tick: int) -> bytes:
        return ((self._first_tick + tick) % 2**32).to_bytes(4)

    def _about(self, t: float) -> bytes:
        mode = {"demo": 0x2000, "standby": 0x0002}.get(self._bedside.fault(t) or "", 0x4000)
        names = {
            0x0928: _sized(b"Philips\0") + _sized(b"M8000\0"),
            0x091E: _sized("Rig\0".encode("utf-16-be")),
        }
        return _attributes(names | {0x0946: mode.to_bytes(2), 0x0987: _bcd(t)})

    def _results(self, of: int, tick: int, t: float) -> list[bytes]:
        invoke_id, number, group, sequence, end_s = self._polls[of]
        extended = end_s > -math.inf

        def result(count: int, at: int, objects: list[bytes], link: bytes = b"") -> bytes:
            reply = number + count.to_bytes(2) * extended + self._ticks(at) + b"\xff" * 8
            reply += struct.pack(">3H", 1, of, group) + _list([b"\0\0" + _list(objects)] if objects else [])
            body = _OBJECT + (b"\xf1\x3b" if extended else b"\x0c\x16") + _sized(reply)
            return _message(5 if link else 2, invoke_id, 7, body, link)

        count = next(sequence) % 2**16
        if of == _NUMERICS:
            first, *rest = self._numerics(t)
            linked = [result(count, tick, [first], b"\1\1"), result(count, tick, rest, b"\3\2")]
            return [*linked, result(count, tick, [])]
        if of != _WAVES:
            return [result(count, tick, [b"\0\0" + self._about(t)] if of == _MONITOR else [])]
        if not count:
            self._next_block = tick
            return [result(0, tick, [])]
        # The real one sometimes keeps its newest block until the next second.
        blocks = range(self._next_block, tick - _BLOCK * (self._cycle % 7 in (2, 3, 5)), _BLOCK)
        self._next_block = blocks.stop
        counts = [count, *(next(sequence) % 2**16 for _ in blocks[1:])]
        return [
            result(count, at, self._waves(at, describe=not group and at == blocks.start))
            for count, at in zip(counts, blocks, strict=True)
        ]

    def _state_bits(self, t: float) -> int:
        return 0x0400 if self._bedside.fault(t) == "demo" else 0

    def _numerics(self, t: float) -> list[bytes]:
        def numeric(name: int, mmhg: float, state: int = 0) -> bytes:
            state |= self._state_bits(t) | 0x8000 * math.isnan(mmhg)
            return struct.pack(">3H", name, state, self._unit) + _float(mmhg * self._per_mmhg)

        objects = []
        for line in filter(None, self._bedside.pressures(t)):
            state = 0x1000 * line.zeroing | 0x8000 * (not line.zeroed)
            values = [numeric(_IDS[line.label] + n, line.mmhg(t), state) for n in (3, 1, 2)]
            objects.append({0x094B: _list(values)})
        if cuff := self._bedside.cuff(t):
            values = [numeric(name, mmhg) for name, mmhg in enumerate(cuff[1], 0x4A05)]
            objects.append({0x0990: _bcd(cuff[0]), 0x094B: _list(values)})
        if "etco2" in self._bedside.signals:
            objects.append({0x0950: numeric(0x50B0, self._bedside.etco2(t))})
        return [(0x8000 + n).to_bytes(2) + _attributes(values) for n, values in enumerate(objects)]

    def _waves(self, tick: int, describe: bool) -> list[bytes]:
        bedside, objects = self._bedside, []
        times = [at / 8000 / bedside.pace - bedside.delay_s for at in range(tick, tick + _BLOCK, _SAMPLE)]
        lines = [
            (n, line)
            for n, line in enumerate(bedside.pressures(times[-1]))
            if line and _IDS[line.label] in self._chosen
        ]
        for turn, (channel, line) in enumerate(lines):
            # With no signal, the wave is flat and yet marked as valid.
            raw = [0 if math.isnan(mmhg) else 16 * mmhg for mmhg in map(line.mmhg, times)]
            samples = struct.pack(">32H", *(min(max(round(value) + 800, 160), 9120) for value in raw))
            state = self._state_bits(times[-1]) | 0x1000 * line.zeroing
            values = {0x096E: struct.pack(">2H", _IDS[line.label], state) + _sized(samples)}
            # One wave is described each second.
            if describe and self._cycle % len(lines) == turn:
                values |= self._description(line)
            objects.append((0x0900 + channel).to_bytes(2) + _attributes(values))
        return objects

    def _description(self, line: Pressure) -> dict[int, bytes]:
        ends = _float(-40 * self._per_mmhg) + _float(520 * self._per_mmhg)
        return {
            0x0924: struct.pack(">2H", 2, _IDS[line.label]),
            0x096D: struct.pack(">HBBH", 32, 16, 13, 0xA000),
            0x098D: _SAMPLE.to_bytes(4),
            0x0996: self._unit.to_bytes(2),
            0x096F: ends + struct.pack(">2H", 160, 9120),
        }


class OverSerial:
    """The same monitor behind its serial port. It drops what comes faster than 4 frames in 128 ms."""

    def __init__(self, monitor: Intellivue) -> None:
        self._monitor, self._heard = monitor, b""
        monitor.largest_mtu = 1000
        self._frames_s = [-math.inf] * 4

    def receive(self, data: bytes, t: float) -> None:
        *frames, self._heard = (self._heard + data).split(b"\xc1")
        for frame in frames:
            content = unescaped(frame.rpartition(b"\xc0")[2])
            oldest_s, *self._frames_s = *self._frames_s, t
            if content == _checked(content[4:-2]) and t - oldest_s >= 0.128:
                self._monitor.receive(content[4:-2], t)

    def send(self, t: float) -> list[bytes]:
        return [b"\xc0" + escaped(_checked(m), b"\xc0\xc1\x7d") + b"\xc1" for m in self._monitor.send(t)]


def _checked(message: bytes) -> bytes:
    """With its header and CRC-16/X-25, a byte at a time."""
    content, crc = b"\x11\x01" + _sized(message), 0xFFFF
    for byte in content:
        mixed = (byte ^ crc) & 0xFF
        mixed ^= mixed << 4 & 0xFF
        crc = crc >> 8 ^ mixed << 8 ^ mixed << 3 ^ mixed >> 4
    return content + (crc ^ 0xFFFF).to_bytes(2, "little")
