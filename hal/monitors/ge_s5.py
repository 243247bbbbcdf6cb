"""The computer interface of GE's Datex-Ohmeda S/5 and CARESCAPE monitors. All of it is little-endian.

A wave names only its channel. What is on that channel is told by the numerics, which come every 5 s.
"""

import math
import struct
from collections.abc import Collection
from typing import NamedTuple

from hal.monitors.session import Cuff, Etco2, Line, Report, Wave
from hal.monitors.stuffing import Unstuffer, stuffed
from hal.readings import Role

_RATE_HZ = 100
_FLAGS = b"\x7e\x7e"
# Length, number, interface level, time and kind; then eight pairs of a subrecord's offset and type.
_HEADER = struct.Struct("<HBB2xI4xH24s")
_NUMERICS = 0  # kind of record
_WAVES = 1  # kind of record
_DISPLAYED = 1  # type of subrecord
_END = 0xFF  # of a list of subrecords or waves
_NUMERICS_BYTES = 278
_CLASS_AT = 277  # byte of the numerics
_GROUP = struct.Struct("<IH4h")
_WAVE_HEADER = struct.Struct("<hH2x")
_NOT_DATA = -32000

# Each pressure channel's wave, and where its group lies in the numerics.
_PRESSURES_AT = {4: 20, 5: 34, 6: 48, 7: 62, 16: 244, 17: 258}
_CUFF_AT = 76
_CO2_AT = 136
_LABELS: dict[int, tuple[str, Role | None]] = {
    1: ("ART", "abp"),
    8: ("ABP", "abp"),
    16: ("FEM", "abp"),
    17: ("UAC", "abp"),
    7: ("ICP", "icp"),
    19: ("ICP2", "icp"),
    2: ("CVP", None),
    3: ("PA", None),
}

# Bits of a group's status and label.
_PRESENT = 0x01
_ACTIVE = 0x02
_ZEROING = 0x04
_ZEROED = 0x08
_ZEROED_FROM_LEVEL = 8  # lower interface levels have no such bit
_CUFF_MEASURING = 0x20
_CUFF_OVER_A_MINUTE_OLD = 0x100
_CO2_APNOEA = 0x04
_CO2_FAULTS = 0x78  # calibrating, zeroing, blocked or leaking
_CO2_WET = 0x200

_GAP = 0x01  # in a wave's status
_VAPOUR_MMHG = 47  # for wet gas, this comes off the air's pressure (GE's B30 manual, page 17-8)
_REPEAT_S = 5  # the monitor repeats numerics no faster
_BETWEEN_REQUESTS_S = 6.0  # it ignores a request that comes within 5 s of another (GE's M1017617, page 7)


class Record(NamedTuple):
    number: int
    level: int
    time: int
    kind: int
    # Each subrecord's type, and its bytes.
    parts: list[tuple[int, bytes]]


class Group(NamedTuple):
    status: int
    label: int
    # In hundredths of their unit, but for rates and the air's pressure.
    values: list[float]


def read_record(frame: bytes) -> Record | None:
    if len(frame) <= _HEADER.size or sum(frame[:-1]) & 0xFF != frame[-1]:
        return None
    length, number, level, time, kind, places = _HEADER.unpack_from(frame)
    body, starts, types = frame[_HEADER.size : -1], [], []
    for start, part_type in struct.iter_unpack("<hB", places):
        if part_type == _END:
            break
        starts.append(start)
        types.append(part_type)
    if length != len(frame) - 1 or not all(0 <= start < len(body) for start in starts):
        return None
    ends = [min((later for later in starts if later > start), default=len(body)) for start in starts]
    return Record(
        number, level, time, kind, [(t, body[a:b]) for t, a, b in zip(types, starts, ends, strict=True)]
    )


def basic_numerics(record: Record) -> bytes | None:
    """Other classes of numerics share the subrecord's type."""
    for part_type, part in record.parts if record.kind == _NUMERICS else ():
        if part_type == _DISPLAYED and len(part) >= _NUMERICS_BYTES and not part[_CLASS_AT] & 0x0F:
            return part
    return None


def read_group(numerics: bytes, at: int) -> Group:
    status, label, *values = _GROUP.unpack_from(numerics, at)
    return Group(status, label, [value if value > _NOT_DATA else math.nan for value in values])


def read_samples(part: bytes) -> tuple[list[float], bool] | None:
    """A wave's samples in its unit, and whether a gap lies before them."""
    count, status = _WAVE_HEADER.unpack_from(part) if len(part) >= _WAVE_HEADER.size else (-1, 0)
    if not 0 <= 2 * count <= len(part) - _WAVE_HEADER.size:
        return None
    samples = struct.unpack_from(f"<{count}h", part, _WAVE_HEADER.size)
    return [sample / 100 if sample > _NOT_DATA else math.nan for sample in samples], bool(status & _GAP)


def _measurements(numerics: bytes, level: int) -> list[Report]:
    reports: list[Report] = []
    working = _PRESENT | _ACTIVE | (_ZEROED if level >= _ZEROED_FROM_LEVEL else 0)
    for number, (key, at) in enumerate(_PRESSURES_AT.items(), 1):
        status, label, (_, _, mean, _) = read_group(numerics, at)
        name, role = _LABELS.get(label, (f"P{number}", None))
        # A line that is not calibrated may still send a wave. Its mean is then no number.
        usable = status & (working | _ZEROING) == working and not math.isnan(mean)
        reports.append(Line(key, name, role, usable) if status & _PRESENT else Line(key, "", None, False))
    status, label, (systolic, diastolic, mean, _) = read_group(numerics, _CUFF_AT)
    if status & _PRESENT and not label & _CUFF_MEASURING:
        reports.append(Cuff(systolic / 100, diastolic / 100, mean / 100, not label & _CUFF_OVER_A_MINUTE_OLD))
    status, _, (end_tidal, _, breaths, air) = read_group(numerics, _CO2_AT)
    # A real monitor has been seen to keep the apnoea bit set while it counts 15 breaths a minute.
    apnoea = status & _CO2_APNOEA and not breaths > 0
    if status & _PRESENT:
        gas_mmhg = air / 10 - (_VAPOUR_MMHG if status & _CO2_WET else 0)
        reports.append(Etco2(math.nan if apnoea or status & _CO2_FAULTS else end_tidal / 10_000 * gas_mmhg))
    return reports


def _request(kind: int, body: bytes) -> bytes:
    record = _HEADER.pack(_HEADER.size + len(body), 0, 0, 0, kind, struct.pack("<hBhB", 0, 0, 0, _END)) + body
    return stuffed(record + bytes([sum(record) & 0xFF]), _FLAGS)


def _numerics_request(interval_s: int) -> bytes:
    """An interval of 0 stops them."""
    return _request(_NUMERICS, struct.pack("<Bh6x", _DISPLAYED, interval_s))


def _waves_request(keys: Collection[int]) -> bytes:
    """With no keys, it stops the waves."""
    return _request(_WAVES, struct.pack("<h2x28s", not keys, bytes([*sorted(keys), _END])))


class S5Session:
    """The protocol has no handshake, so whatever fails to come is asked for again, one request at a time."""

    numerics_every_s: float = _REPEAT_S
    line_life_s = 2.5 * _REPEAT_S
    problem = "records are arriving cut or garbled: check baud and the cable, and that parity is even"

    def __init__(self) -> None:
        self.monitor, self.damaged = "", 0
        self.measured_s = self._asked_s = -math.inf
        # The waves to ask for at the next turn.
        self._wanted: set[int] = set()
        self.interrupt()

    def interrupt(self) -> None:
        self._frames = Unstuffer(_FLAGS)
        # How many samples each wave has had since its last gap.
        self._counts: dict[int, int] = {}
        # The numbers of the last record, and of the last that held waves.
        self._number = self._waves_number = 0

    def receive(self, data: bytes, t: float) -> list[Report]:
        reports: list[Report] = []
        for frame in self._frames.feed(data):
            if not (record := read_record(frame)):
                self._note_damage()
                continue
            if record.kind == _WAVES:
                reports += self._waves(record, t)
            elif numerics := basic_numerics(record):
                self.monitor, self.measured_s = f"GE monitor, interface level {record.level}", t
                reports += _measurements(numerics, record.level)
            self._number = record.number
        return reports

    def requests(self, now: float) -> list[bytes]:
        numerics_late = now - self.measured_s > _BETWEEN_REQUESTS_S
        if now - self._asked_s < _BETWEEN_REQUESTS_S or not (numerics_late or self._wanted):
            return []
        request = _numerics_request(_REPEAT_S) if numerics_late else _waves_request(self._wanted)
        self._asked_s, self._wanted = now, self._wanted if numerics_late else set()
        return [request]

    def ask_for_waves(self, keys: Collection[int], now: float) -> list[bytes]:
        self._wanted = set(keys)
        return []

    def farewell(self) -> list[bytes]:
        return [_waves_request(()), _numerics_request(0)]

    def _waves(self, record: Record, t: float) -> list[Report]:
        # Each kind of record may have its own count, or all may share one. A skip means a lost record.
        if all((record.number - last) % 256 > 1 for last in (self._number, self._waves_number)):
            self._counts.clear()
        self._waves_number = record.number
        # Asking for waves that have just begun to come would interrupt them.
        if self._wanted <= dict(record.parts).keys():
            self._wanted = set()
        waves: list[Report] = []
        for key, part in record.parts:
            if key not in _PRESSURES_AT:
                continue
            if not (samples := read_samples(part)):
                self._note_damage()
                continue
            values, gap = samples
            first = 0 if gap else self._counts.get(key, 0)
            self._counts[key] = first + len(values)
            if values:
                waves.append(Wave(key, t, _RATE_HZ, first, values, after_gap=not first))
        return waves

    def _note_damage(self) -> None:
        # Samples carry no number, so there is no telling how many were in what was lost.
        self.damaged += 1
        self._counts.clear()
