"""A GE S/5 monitor's computer interface. It keeps to the strictest reading of GE's specification."""

import math
import struct

from simulators.hardware.monitors.bedside import CUFF_TAKES_S, Bedside, escaped, unescaped

_RATE_HZ = 100
_EPOCH = 1_700_000_000
_INVALID = -32767
_NOT_CALIBRATED = -32762
_LABELS = {"ART": 1, "CVP": 2, "ICP": 7, "ABP": 8}
_FIRST_PRESSURE_WAVE = 4
_AIR_MMHG = 750.0


def _hundredths(value: float) -> int:
    return round(100 * value) if abs(value) < 320 else _INVALID


def _group(status: int, label: int, *values: int) -> bytes:
    return struct.pack("<IH4h", status, label, *values, *[_INVALID] * (4 - len(values)))


class GeS5:
    """`wet` is its humidity setting for CO2. `ignored` counts the requests that came too soon."""

    def __init__(self, bedside: Bedside, block_s: float = 0.25, level: int = 10, wet: bool = False) -> None:
        self._bedside, self._block_s, self._level, self._wet = bedside, block_s, level, wet
        self._records, self.ignored = [0, 0], 0
        self._forget()

    def _forget(self) -> None:
        self._heard = b""
        self._waves: list[int] = []
        self._next_sample, self._gap = 0, True
        self._block_due_s = self._numerics_due_s = self._interval_s = math.inf
        self._asked_s = self._connected_s = -math.inf

    def receive(self, data: bytes, t: float) -> None:
        *frames, self._heard = (self._heard + data).split(b"\x7e")
        for frame in map(unescaped, frames):
            record = frame[:-1]
            whole = len(record) > 40 and int.from_bytes(record[:2], "little") == len(record)
            if whole and sum(record) % 256 == frame[-1] and record[16:22] == b"\0\0\0\0\0\xff":
                # A request of either kind counts, even one that was itself ignored.
                if t - self._asked_s > 5:
                    self._obey(record[14], record[40:], t)
                else:
                    self.ignored += 1
                self._asked_s = t

    def _obey(self, kind: int, body: bytes, t: float) -> None:
        if kind == 0 and len(body) == 9 and body[0] == 1:
            interval_s = int.from_bytes(body[1:3], "little", signed=True)
            self._interval_s = max(interval_s, 5) if interval_s > 0 else math.inf
            self._numerics_due_s = t if interval_s else math.inf
        elif kind == 1 and len(body) == 32:
            self._waves = [] if body[0] else list(body[4:].partition(b"\xff")[0][:6])
            self._next_sample, self._gap = self._sample_at(t + 0.5), True
            self._block_due_s = t + 0.5 + self._block_s if self._waves else math.inf

    def send(self, t: float) -> list[bytes]:
        if self._bedside.fault(t) == "off":
            self._forget()
        if self._bedside.fault(t) != "unplugged":
            self._connected_s = t
        elif t - self._connected_s > 2:
            # With CTS held off for this long, the waves stop until they are asked for again.
            self._block_due_s = math.inf
        messages = []
        while t >= self._block_due_s:
            messages.append(self._record(1, t, self._blocks(self._block_due_s)))
            self._block_due_s += self._block_s / self._bedside.pace
        if t >= self._numerics_due_s:
            self._numerics_due_s += self._interval_s
            messages.append(self._record(0, t, [(1, self._numerics(t))]))
        return messages

    def _sample_at(self, t: float) -> int:
        return math.floor(t * _RATE_HZ * self._bedside.pace)

    def _blocks(self, due_s: float) -> list[tuple[int, bytes]]:
        bedside, end = self._bedside, self._sample_at(due_s)
        times = [n / _RATE_HZ / bedside.pace - bedside.delay_s for n in range(self._next_sample, end)]
        measured = [(t, dict(enumerate(bedside.pressures(t), _FIRST_PRESSURE_WAVE))) for t in times]
        # A real monitor's reserved status bits are not zero.
        header = struct.pack("<hHH", len(times), 0x0652 | self._gap, 0)
        self._next_sample, self._gap = end, False
        blocks = []
        for wave in self._waves:
            samples = [
                _hundredths(line.mmhg(t)) if (line := on.get(wave)) else _INVALID for t, on in measured
            ]
            blocks.append((wave, header + struct.pack(f"<{len(samples)}h", *samples)))
        return blocks

    def _numerics(self, t: float) -> bytes:
        bedside = self._bedside
        groups = {at: _group(0, 0) for at in (20, 34, 48, 62, 76, 136, 244, 258)}
        for at, line in zip((20, 34, 48), bedside.pressures(t), strict=True):
            if line:
                mmhg = _hundredths(line.mmhg(t))
                status = 1 | (mmhg != _INVALID) << 1 | line.zeroing << 2
                # A line that was never zeroed shows only one of its two signs.
                if self._level >= 8:
                    status |= line.zeroed << 3
                elif not line.zeroed:
                    mmhg = _NOT_CALIBRATED
                groups[at] = _group(status, _LABELS[line.label], mmhg, mmhg, mmhg)
        if cuff := bedside.cuff(t):
            age_s = t - cuff[0]
            measuring = age_s > bedside.cuff_every_s - CUFF_TAKES_S
            groups[76] = _group(3, 3 | measuring << 5 | (age_s > 60) << 8, *map(_hundredths, cuff[1]))
        if not math.isnan(etco2 := bedside.etco2(t)):
            percent = 100 * etco2 / (_AIR_MMHG - 47 * self._wet)
            groups[136] = _group(3 | self._wet << 9, 1, _hundredths(percent), 0, 14, round(10 * _AIR_MMHG))
        numerics = bytearray(struct.pack("<I272xH", _EPOCH + int(t), 0x00A1))
        for at, group in groups.items():
            numerics[at : at + len(group)] = group
        return bytes(numerics)

    def _record(self, kind: int, t: float, parts: list[tuple[int, bytes]]) -> bytes:
        places = body = b""
        for subtype, part in parts:
            places, body = places + struct.pack("<hB", len(body), subtype), body + part
        self._records[kind] += 1
        header = struct.pack(
            "<HBB2xI4xH", 40 + len(body), self._records[kind] % 256, self._level, _EPOCH + int(t), kind
        )
        # What follows the end of the list is junk on a real monitor too.
        record = header + (places + b"\0\0\xff").ljust(24, b"\xbd") + body
        return b"\x7e" + escaped(record + bytes([sum(record) % 256]), b"\x7d\x7e") + b"\x7e"
