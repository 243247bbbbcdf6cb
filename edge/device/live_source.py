"""Turns what the sensors and the wall clock give into the pipeline's steps."""

import dataclasses
import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime, timedelta
from typing import Final

from edge.files.model_file import Trained, encode_model
from edge.linux import clock_synced
from edge.sensors.live_zero import LiveZero
from edge.sensors.sampling import SensorSet
from edge.settings import Settings
from edge.steps import Advance, Feed, SetClock, Setup, Step
from hal.readings import Block, Reading, SensorFault

log = logging.getLogger(__name__)

# 10 microseconds and a thousandth of a mmHg or cm/s are far finer than any sensor. The digits beyond them
# would make a recording several times as large.
_TIME_DECIMALS = 5
_VALUE_DECIMALS = 3
_CLOCK_CHECK_S = 1.0
_CLOCK_TOLERANCE = timedelta(seconds=0.1)


class Live:
    """A source that cannot wait, and that carries on from its last run."""

    kind: Final = "live"

    def __init__(
        self,
        sensors: AbstractContextManager[SensorSet],
        settings: Settings,
        model: Trained | None = None,
        zeroing: LiveZero | None = None,
    ) -> None:
        self._unopened, self._settings, self._model = sensors, settings, model
        self.zeroing = zeroing

    @contextmanager
    def opened(self) -> Iterator[Setup]:
        with self._unopened as self._sensors:
            self._clock, self._clock_checked = self._read_clock(), time.monotonic()
            yield Setup(
                rates_hz=dict(self._sensors.rates_hz),
                settings=self._settings,
                start=self._clock.start,
                clock=self._clock,
                model=encode_model(self._model) if self._model else None,
                flags=self._sensors.flags,
                is_live=True,
            )

    @property
    def missed_samples(self) -> int:
        return self._sensors.missed_samples

    def now(self) -> float:
        """Seconds since the first sample."""
        return self._sensors.now()

    def read(self, timeout_s: float) -> list[Step]:
        readings, t = self._sensors.read(timeout_s)
        _log_faults(readings)
        if self.zeroing:
            readings = self.zeroing.corrected(readings)
        steps: list[Step] = [Feed([*map(_rounded, readings)])] if readings else []
        steps.append(Advance(round(t, _TIME_DECIMALS)))
        if time.monotonic() - self._clock_checked >= _CLOCK_CHECK_S:
            self._clock_checked, clock = time.monotonic(), self._read_clock()
            if clock.synced != self._clock.synced or abs(clock.start - self._clock.start) > _CLOCK_TOLERANCE:
                self._clock = clock
                steps.insert(0, clock)
        return steps

    def _read_clock(self) -> SetClock:
        start = datetime.now(UTC) - timedelta(seconds=self.now())
        return SetClock(start.replace(microsecond=start.microsecond // 1000 * 1000), clock_synced())


def _log_faults(readings: list[Reading]) -> None:
    for fault in readings:
        if isinstance(fault, SensorFault) and fault.cause:
            log.warning("%s: %s", fault.source, fault.cause)
        elif isinstance(fault, SensorFault):
            log.info("%s works again", fault.source)


def _rounded(reading: Reading) -> Reading:
    if isinstance(reading, Block):
        t, values = reading.t.round(_TIME_DECIMALS), reading.values.round(_VALUE_DECIMALS)
        return dataclasses.replace(reading, t=t, values=values)
    return dataclasses.replace(reading, t=round(reading.t, _TIME_DECIMALS))
