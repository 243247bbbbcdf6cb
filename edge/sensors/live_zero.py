"""Zeroes a pressure line while the unit runs, from the samples that have just come."""

import logging
import threading
from collections import deque

import numpy as np

from edge.config import wiring
from edge.config.unit import Config
from edge.errors import InputError
from edge.sensors import calibration
from edge.sensors.zeroing import MEASURE_S, NAMES, level_of, zeroed
from hal.readings import Block, Reading, Role

log = logging.getLogger(__name__)

_LATE_S = 3.0  # a feed's samples may be this late
_LEAST_SHARE = 0.8  # of the samples that are due must have come


class _Line:
    def __init__(self, source: wiring.Source, scale: float, offset: float) -> None:
        self.source, self.scale, self.offset = source, scale, offset
        # What the zeroes of this run have added to the source's own calibration.
        self.shift = 0.0
        self.recent: deque[Block] = deque()


class LiveZero:
    def __init__(self, config: Config) -> None:
        self._state_dir, (self._saved, self._lost) = (
            config.state_dir,
            calibration.salvage_calibrations(config),
        )
        self._failure: str | None = None
        self._saving = threading.Lock()
        self._lines: dict[Role, _Line] = {
            role: _Line(source, *calibration.scale_and_offset(source, role, self._saved.get(role)))
            for source in config.source
            if isinstance(source, wiring.Adc | wiring.SerialLines | wiring.SerialFrames)
            for role in source.channels
            if role in ("abp", "icp") and role not in self._lost
        }
        cards = [source for source in config.source if isinstance(source, wiring.DopplerAudio)]
        self._from_sound = {role for card in cards for role in card.channels}
        self.roles: list[Role] = list(self._lines)

    @property
    def problems(self) -> list[str]:
        return [*filter(None, [*self._lost.values(), self._failure])]

    def corrected(self, readings: list[Reading]) -> list[Reading]:
        return [self._correct(reading) if isinstance(reading, Block) else reading for reading in readings]

    def _correct(self, block: Block) -> Block:
        if not (line := self._lines.get(block.role)) or not len(block.t):
            return block
        line.recent.append(block)
        while line.recent[0].t[-1] < block.t[-1] - MEASURE_S:
            line.recent.popleft()
        return Block(block.role, block.t, block.values + line.shift) if line.shift else block

    def zero(self, role: Role, now_s: float) -> str:
        """Says what was done, or raises InputError and changes nothing."""
        if role in self._lost:
            raise InputError(f"A zero is not enough, since {self._lost[role]}")
        if role in self._from_sound:
            raise InputError("This velocity comes from the Doppler's sound, which needs no calibration.")
        if not (line := self._lines.get(role)):
            raise InputError(
                "This unit can zero only a pressure line that is wired to it. "
                "Zero one that comes from a patient monitor at that monitor."
            )
        fresh = [block.values for block in line.recent if block.t[-1] >= now_s - MEASURE_S - _LATE_S]
        values = np.concatenate([[], *fresh])
        if len(values) < _LEAST_SHARE * MEASURE_S * line.source.rate_hz or np.isnan(values).any():
            raise InputError(f"{NAMES[role]} gives no reading. Check its cable, and try again.")
        level = level_of((values - line.offset) / line.scale)
        self._saved = self._saved | {role: zeroed(line.source, role, level, self._saved.get(role))}
        read, line.shift = float(values.mean()) + line.shift, -float(values.mean())
        threading.Thread(target=self.save, name="zero", daemon=True).start()
        return f"{NAMES[role]} is zeroed: it read {read:+z.1f} mmHg. Open it to the patient again."

    def save(self) -> None:
        """Waits for the disk. It also mends a file that was damaged since the start."""
        try:
            with self._saving:
                if self._saved:
                    calibration.save_calibrations(self._state_dir, self._saved)
                calibration.mark_calibrated(self._state_dir, [*self._saved, *self._lost])
            self._failure = None
        except Exception as error:  # whatever the cause, it is told
            cause = error.strerror if isinstance(error, OSError) else error
            if not self._failure:
                log.warning("the calibration could not be saved (%s)", error)
            self._failure = f"the calibration could not be saved ({cause}): zero again after a restart"
