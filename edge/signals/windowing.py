"""Sorts readings of every kind onto the time base, and hands back what each closed window holds."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from msgspec import Struct

from edge.errors import InputError
from edge.signals.pulse import Pulse
from edge.signals.resampling import resample
from edge.signals.slow_channels import AveragesCheck, pulse_from_averages, pulse_from_numerics
from edge.signals.timebase import FULL_RATE_HZ, MAX_RATE_HZ, MIN_RATE_HZ, WINDOW_S, Samples, TimeBase
from hal.readings import OCCASIONAL_ROLES, ROLES, Block, Bytes, Floats, Numerics, Reading, Role, SensorFault

NUMERICS_RATE_HZ = 1
CUFF_RANGE_MMHG = (20, 250)
ETCO2_RANGE_MMHG = (10, 100)  # less is a disconnected or blocked sampling line, or no circulation
MOST_AT_ONCE = 12  # windows that are measured together

_RATE_TOLERANCE = 0.05
_MIN_WAVEFORM_HZ = (1 - _RATE_TOLERANCE) * MIN_RATE_HZ
_MIN_FULL_HZ = (1 - _RATE_TOLERANCE) * FULL_RATE_HZ
_MAX_WAITING_FAULTS = 1024
_PRESSURES = ("abp", "icp")  # both are taken to come from one monitor, and so to be equally late
_JOURNEY_S = 0.1  # the pulse takes this much longer to reach the wrist than the head
_LEAST_WAIT_S = 1.25  # a finger cuff's shorter delay is left, so that indices agree with other programs'
_DRIFT_S = 0.15  # a smaller change of the delay does not change the wait


class RawWindow(Struct, frozen=True):
    end_s: float
    # By role, the waveforms on the grid, with the window's margins.
    spans: dict[str, Floats]
    # The pressures' spans begin and end this much later than the others.
    wait_s: float
    # The rates of the waveforms that were sampled at a low one.
    low_rates_hz: Mapping[str, float]
    # By role, the channels that have no waveform.
    slow: dict[str, Pulse]
    # The time and value of the last cuff pressure in this window.
    cuff: tuple[float, float] | None
    faults: list[SensorFault]
    # The median of the end-tidal CO2 values in this window.
    etco2: float | None
    # By role, the doubts of those of the window's samples that have any.
    doubts: dict[str, Bytes]


class Windower:
    def __init__(self, rates_hz: Mapping[Role, float], first_s: float = 0) -> None:
        """`first_s` is the start of the first window."""
        for role, rate_hz in rates_hz.items():
            _check_channel(role, rate_hz)
        self._rates_hz = dict(rates_hz)
        awaited = [role for role in rates_hz if role not in OCCASIONAL_ROLES]
        self._slow = [role for role in awaited if rates_hz[role] < _MIN_WAVEFORM_HZ]
        self._fast = [role for role in awaited if role not in self._slow]
        self._low_rates_hz: dict[str, float] = {
            role: rates_hz[role] for role in self._fast if rates_hz[role] < _MIN_FULL_HZ
        }
        self._can_pair = "abp" in self._fast and any(role not in _PRESSURES for role in self._fast)
        probes = [role for role in awaited if role.startswith("fv_")]
        numeric = [role for role in probes if rates_hz[role] == NUMERICS_RATE_HZ]
        extremes = [f"{role} {field}" for role in numeric for field in ("systolic", "diastolic")]
        doubts = [f"{role} doubts" for role in probes if role in self._fast]
        self.base = TimeBase(awaited, [*OCCASIONAL_ROLES, *extremes, *doubts], first_s)
        # Those whose window has not closed.
        self.faults: deque[SensorFault] = deque(maxlen=_MAX_WAITING_FAULTS)
        self.forget()

    def windows(self, readings: Iterable[Reading], complete_s: float = -math.inf) -> Iterator[RawWindow]:
        for end_s in self.base.windows(self._sort(readings), complete_s):
            due = sorted((fault for fault in self.faults if not fault.t >= end_s), key=lambda fault: fault.t)
            self.faults = deque((fault for fault in self.faults if fault.t >= end_s), _MAX_WAITING_FAULTS)
            wait_s, tracks, low_rates_hz = self.base.wait_s, self.base.tracks, self._low_rates_hz
            spans: dict[str, Floats] = {}
            doubts: dict[str, Bytes] = {}
            for role in self._fast:
                samples = tracks[role].span(end_s + wait_s * (role in _PRESSURES))
                spans[role] = resample(*samples, low_rates_hz.get(role))
                if f"{role} doubts" in tracks and len(found := self._within(f"{role} doubts", end_s)[1]):
                    doubts[role] = found.astype(np.uint8)
            averaged = [role for role, check in self._checks.items() if check.is_averaged(spans[role])]
            slow: dict[str, Pulse] = {role: self._slow_pulse(role, end_s) for role in self._slow + averaged}
            cuff, etco2 = self._last_cuff(end_s), self._etco2(end_s)
            yield RawWindow(end_s, spans, wait_s, low_rates_hz, slow, cuff, due, etco2, doubts)

    def forget(self) -> None:
        """Drops every sample that is held. What follows is treated as a new `Windower` would treat it."""
        self.base.forget()
        self._checks = {role: AveragesCheck(role) for role in self._fast if role in self._low_rates_hz}
        # How many of the coming windows are sure to wait as the last did.
        self.fixed_windows = 1 if self._can_pair else MOST_AT_ONCE

    def follow_lag(self, sure_lag_s: float | None) -> None:
        """After each window, sets how long the next waits for a late pressure, so both hold the same beats.

        A file's windows are cut many at a time, before their lags are known. So that a live unit gives the
        same results, a pressure that is on time commits the next windows to no wait.
        """
        delay_s = None if sure_lag_s is None else round(sure_lag_s - _JOURNEY_S, 2)
        is_on_time = delay_s is not None and delay_s <= _LEAST_WAIT_S and not self.base.wait_s
        if is_on_time or not self._can_pair:
            self.fixed_windows = MOST_AT_ONCE
        elif self.fixed_windows > 1:
            self.fixed_windows -= 1
        elif delay_s is not None and abs(delay_s - self.base.wait_s) > _DRIFT_S:
            self.base.wait_s = delay_s if delay_s > _LEAST_WAIT_S else 0.0

    def _slow_pulse(self, role: Role, end_s: float) -> Pulse:
        means = self._within(role, end_s)[1]
        if f"{role} systolic" in self.base.tracks:
            systolic, diastolic = (self._within(f"{role} {f}", end_s)[1] for f in ("systolic", "diastolic"))
            if len(systolic) == len(diastolic) == len(means):
                return pulse_from_numerics(systolic, diastolic, means)
        return pulse_from_averages(role, means, self._rates_hz[role])

    def _within(self, name: str, end_s: float) -> Samples:
        return self.base.tracks[name].between(end_s - WINDOW_S, end_s)

    def _last_cuff(self, end_s: float) -> tuple[float, float] | None:
        t, values = self._within("cuff", end_s)
        if not len(t):
            return None
        plausible = ((values >= CUFF_RANGE_MMHG[0]) & (values <= CUFF_RANGE_MMHG[1])).nonzero()[0]
        return (float(t[plausible[-1]]), float(values[plausible[-1]])) if len(plausible) else None

    def _etco2(self, end_s: float) -> float | None:
        values = self._within("etco2", end_s)[1]
        if not len(values):
            return None
        plausible = values[(values >= ETCO2_RANGE_MMHG[0]) & (values <= ETCO2_RANGE_MMHG[1])]
        return float(np.median(plausible)) if len(plausible) else None

    def _sort(self, readings: Iterable[Reading]) -> dict[str, Samples]:
        pieces: defaultdict[str, list[Samples]] = defaultdict(list)
        for reading in readings:
            if isinstance(reading, Block):
                pieces[reading.role].append((reading.t, reading.values))
                if reading.doubts is not None and (name := f"{reading.role} doubts") in self.base.tracks:
                    doubted = reading.doubts > 0
                    pieces[name].append((reading.t[doubted], reading.doubts[doubted].astype(float)))
            elif isinstance(reading, Numerics):
                values = np.array([[reading.mean], [reading.systolic], [reading.diastolic]], dtype=float)
                if not np.isfinite(values).all():
                    values[:] = np.nan
                for suffix, value in zip(("", " systolic", " diastolic"), values, strict=True):
                    pieces[reading.role + suffix].append((np.array([reading.t], dtype=float), value))
            else:
                self.faults.append(reading)
        if unknown := pieces.keys() - self.base.tracks.keys():
            raise InputError(
                f"Readings came for {min(unknown)}, which rates_hz does not provide for. Add it."
            )
        return {name: _joined(blocks) for name, blocks in pieces.items()}


def _joined(blocks: list[Samples]) -> Samples:
    t, values = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
    return np.asarray(t, dtype=float), np.asarray(values, dtype=float)


def _check_channel(role: str, rate_hz: float) -> None:
    if role not in ROLES:
        raise InputError(f"{role!r} is not a channel role. Use one of {', '.join(ROLES)}.")
    if role not in OCCASIONAL_ROLES and not 0 < rate_hz <= (1 + _RATE_TOLERANCE) * MAX_RATE_HZ:
        raise InputError(
            f"{role} is sampled at {rate_hz:g} Hz. Pulses need {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz: "
            "record or export it at such a rate."
        )
