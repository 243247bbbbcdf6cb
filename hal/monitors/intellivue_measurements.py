"""Turns an IntelliVue's numerics and waves into reports. Labels' text is in the monitor's language, so only
their ids are read."""

import math
import struct
from collections import deque
from datetime import datetime, timedelta
from typing import NamedTuple

from hal.monitors.intellivue_messages import Attributes, Cursor, Handle, Polled, read_time
from hal.monitors.intellivue_requests import TICKS_PER_S
from hal.monitors.session import Cuff, Demo, Etco2, Line, Report, Wave
from hal.readings import Role

# By the id of its wave. A line's mean has the id three above.
LINES: dict[int, tuple[str, Role | None]] = {
    0x4A14: ("ABP", "abp"),
    0x4A10: ("ART", "abp"),
    0x4A0C: ("Ao", "abp"),
    0xF0BC: ("FAP", "abp"),
    0xF0C0: ("BAP", "abp"),
    0x5808: ("ICP", "icp"),
    0xF0B4: ("IC1", "icp"),
    0xF0B8: ("IC2", "icp"),
    0x4A44: ("CVP", None),
    0x4A1C: ("PAP", None),
}
_MEAN = 3
_CUFF = (0x4A05, 0x4A06, 0x4A07)  # systolic, diastolic and mean
_ETCO2 = 0x50B0
_MMHG_PER_UNIT = {0x0F20: 1.0, 0x0F03: 7.50062}
_UNUSABLE = 0xF800  # in a state: invalid, questionable, unavailable, calibrating or a test signal
_DEMO = 0x0400  # in a state

# Attributes. Values come under one id when they are alone, and under another as a list.
_NUMERIC_IDS = (0x0950, 0x094B)
_BLOCK_IDS = (0x096E, 0x0967)
_TAKEN = 0x0990
_LABEL = 0x0924
_SCALE = 0x096F
_LAYOUT = 0x096D
_PERIOD = 0x098D
_UNIT = 0x0996
_MARKS = 0x0A16

_HAS_FLAG_BITS = 0x1000  # in a layout's flags
_INVALID_MARK = 1
_RECENT = timedelta(minutes=2)  # the monitor may give a cuff's time to the minute only
_MAX_WAITING_BLOCKS = 64  # about 8 s of two waves
_FASTEST_HZ = 1000
_SLOWEST_HZ = 50


class _Format(NamedTuple):
    ticks_per_sample: int
    value_bits: int
    invalid_marks: list[int]
    raw_range: range
    scale: float
    offset: float

    def values(self, samples: bytes) -> list[float]:
        """The ends of the range stand for anything beyond them."""
        return [
            (raw & self.value_bits) * self.scale + self.offset
            if raw & self.value_bits in self.raw_range and all(raw & m != m for m in self.invalid_marks)
            else math.nan
            for raw in struct.unpack_from(f">{len(samples) // 2}H", samples)
        ]


def _read_format(described: Attributes) -> _Format | None:
    if not described.keys() >= {_SCALE, _LAYOUT, _PERIOD, _UNIT}:
        return None
    line = Cursor(described[_SCALE])
    low, high, (raw_low, raw_high) = line.number(), line.number(), line.read("2H")
    bits, significant, flags = Cursor(described[_LAYOUT]).read("2x2BH")
    [ticks] = Cursor(described[_PERIOD]).read("I")
    unit = _MMHG_PER_UNIT.get(int.from_bytes(described[_UNIT]), math.nan)
    if bits != 16 or raw_high <= raw_low or not _SLOWEST_HZ * ticks <= TICKS_PER_S <= _FASTEST_HZ * ticks:
        return None
    marks = [item.read("2H") for item in Cursor(described.get(_MARKS, bytes(4))).items()]
    scale = unit * (high - low) / (raw_high - raw_low)
    return _Format(
        ticks,
        (1 << significant) - 1 if flags & _HAS_FLAG_BITS else 0xFFFF,
        [mark for kind, mark in marks if kind == _INVALID_MARK],
        range(raw_low + 1, raw_high),
        scale,
        unit * low - raw_low * scale,
    )


def _each(attributes: Attributes, one: int, several: int) -> list[Cursor]:
    if one in attributes:
        return [Cursor(attributes[one])]
    return Cursor(attributes[several]).items() if several in attributes else []


class Measurements:
    """What has been learnt in one association."""

    def __init__(self) -> None:
        # By a line's id: the object that it was described on, and the description.
        self._described: dict[int, tuple[Handle, Attributes]] = {}
        self._is_mean_bad: dict[int, bool] = {}
        self._is_wave_bad: dict[int, bool] = {}
        # Samples come before their scale. Each entry has the line, its object, arrival, ticks and samples.
        self._waiting: deque[tuple[int, Handle, float, int, bytes]] = deque(maxlen=_MAX_WAITING_BLOCKS)

    def numerics(self, result: Polled, clock: datetime | None) -> list[Report]:
        """`clock` is the monitor's own time now."""
        reports: list[Report] = []
        for _, attributes in result.objects:
            mmhg: dict[int, float] = {}
            for item in _each(attributes, *_NUMERIC_IDS):
                (name, state, unit), value = item.read("3H"), item.number()
                mmhg[name] = math.nan if state & _UNUSABLE else value * _MMHG_PER_UNIT.get(unit, math.nan)
                if state & _DEMO and not (reports and isinstance(reports[0], Demo)):
                    reports.insert(0, Demo())
            for key in LINES:
                # A sensor with no signal can send a flat wave that is marked as valid. Its numeric is not.
                if key + _MEAN in mmhg:
                    self._is_mean_bad[key] = math.isnan(mmhg[key + _MEAN])
                    reports.append(self._line(key))
            if _CUFF[-1] in mmhg:
                taken = read_time(attributes.get(_TAKEN, b""))
                recent = abs(clock - taken) <= _RECENT if clock and taken else None
                systolic, diastolic, mean = (mmhg.get(name, math.nan) for name in _CUFF)
                reports.append(Cuff(systolic, diastolic, mean, recent, taken))
            if _ETCO2 in mmhg:
                reports.append(Etco2(mmhg[_ETCO2]))
        return reports

    def waves(self, result: Polled, t: float) -> list[Report]:
        demo, heard = False, []
        for handle, attributes in result.objects:
            if (key := int.from_bytes(attributes.get(_LABEL, b"")[2:])) in LINES:
                kept = attributes.keys() & {_SCALE, _LAYOUT, _PERIOD, _UNIT, _MARKS}
                known_on, known = self._described.get(key, (handle, {}))
                known = (known if known_on == handle else {}) | {name: attributes[name] for name in kept}
                _read_format(known)  # so that a damaged description is refused, and not kept
                self._described[key] = handle, known
            for item in _each(attributes, *_BLOCK_IDS):
                (key, state), samples = item.read("2H"), item.counted()
                demo |= bool(state & _DEMO)
                if key in LINES:
                    heard.append(key)
                    self._is_wave_bad[key] = bool(state & _UNUSABLE)
                    if len(samples) > 1 and not state & _UNUSABLE:
                        self._waiting.append((key, handle, t, result.ticks, samples))
        return [*[Demo()] * demo, *self._scaled(), *map(self._line, heard)]

    def _scaled(self) -> list[Wave]:
        waves = []
        for _ in range(len(self._waiting)):
            key, handle, arrived_s, ticks, samples = block = self._waiting.popleft()
            known_on, known = self._described.get(key, (None, {}))
            if known_on == handle and (form := _read_format(known)):
                rate_hz, first = TICKS_PER_S / form.ticks_per_sample, ticks // form.ticks_per_sample
                waves.append(Wave(key, arrived_s, rate_hz, first, form.values(samples)))
            else:
                self._waiting.append(block)
        return waves

    def _line(self, key: int) -> Line:
        return Line(key, *LINES[key], not (self._is_mean_bad.get(key) or self._is_wave_bad.get(key)))
