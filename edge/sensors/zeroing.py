"""Measures a channel at a known value, and refuses a measurement that would make a bad calibration."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from msgspec import structs

from edge.config.wiring import MMHG_PER_VOLT, VELOCITIES, Source, configured_scale, is_bridge, unit_of
from edge.errors import InputError
from edge.sensors.calibration import Calibration, wiring_of
from edge.sensors.sampling import SensorSet
from hal.readings import Block, Floats, Role, SensorFault

MEASURE_S = 3.0
_PATIENCE_S = 15.0
_POLL_S = 0.25
_STEADY = 2.0  # mmHg or cm/s: the range of a steady signal
_ZERO_ERROR = 25.0  # mmHg or cm/s: how far off a true zero may read
_BRIDGE_ZERO_ERROR = 75.0  # mmHg
_SCALE_ERROR = 0.25  # the share by which a span may differ from the config's scale
_LEAST_SPAN_V = 0.05  # how far a span must move the input, where there is no scale to compare with

# A nurse reads these refusals too, after a zero at the bedside.
NAMES: dict[Role, str] = {
    "abp": "The arterial line",
    "icp": "The ICP line",
    "fv_left": "The left Doppler signal",
    "fv_right": "The right Doppler signal",
}
# For a pressure, and for a velocity.
_TO_ZERO = ("Turn the tap off to the patient and open the transducer to air", "Have the machine put out 0")
_TO_STEADY = (
    "Turn the tap off to the patient, keep the line still",
    "Have the machine put out a constant value",
)


class Level(NamedTuple):
    mean: float
    spread: float


def level_of(raw: Floats) -> Level:
    low, high = np.percentile(raw, [2, 98])
    return Level(float(raw.mean()), float(high - low))


def measure(sensors: SensorSet) -> Level:
    """The raw level of a set's only channel."""
    [(role, rate_hz)] = sensors.rates_hz.items()
    values: list[float] = []
    deadline_s = sensors.now() + _PATIENCE_S
    while len(values) < MEASURE_S * rate_hz and sensors.now() < deadline_s:
        for reading in sensors.read(_POLL_S)[0]:
            if isinstance(reading, SensorFault):
                raise InputError(f"{reading.source}: {reading.cause}. Nothing was saved.")
            if isinstance(reading, Block):
                values += reading.values.tolist()
    if len(values) < MEASURE_S * rate_hz or np.isnan(values).any():
        raise InputError(
            f"{role} is missing or beyond the converter's range: check its cable and divider. An MCP3008 or "
            "MCP3208 cannot tell 0 V from less, so its input needs the bias that docs/hardware.md shows."
        )
    return level_of(np.array(values))


def zeroed(source: Source, role: Role, level: Level, saved: Calibration | None) -> Calibration:
    """A span that was measured before is kept."""
    kept = saved.scale if saved and saved.wiring == wiring_of(source, role) else None
    scale = kept or configured_scale(source, role)
    _require_steady(role, level, scale or MMHG_PER_VOLT)
    channel = source.channels[role]
    reads = level.mean * (configured_scale(source, role) or 0) + (channel.offset or 0)
    if abs(reads) > (_BRIDGE_ZERO_ERROR if is_bridge(channel) else _ZERO_ERROR):
        raise InputError(
            f"{NAMES[role]} reads {reads:.0f} {unit_of(role)}, too far from 0 to be a zero, so nothing was "
            f"changed. {_TO_ZERO[role in VELOCITIES]}, and try again. If it truly is at 0, "
            "a technician must set offset on the channel."
        )
    now = datetime.now(UTC).replace(microsecond=0)
    return Calibration(wiring=wiring_of(source, role), zero=level.mean, scale=kept, time=now)


def spanned(source: Source, role: Role, level: Level, value: float, saved: Calibration | None) -> Calibration:
    if not saved or saved.wiring != wiring_of(source, role):
        raise InputError(f"{role} has not been zeroed with this wiring: run nicp zero {role} without --span.")
    usual, moved = configured_scale(source, role), level.mean - saved.zero
    _require_steady(role, level, usual or MMHG_PER_VOLT)
    if abs(moved * usual / value - 1) > _SCALE_ERROR if usual else abs(moved) < _LEAST_SPAN_V:
        reads = f"reads {moved * usual:.0f} {unit_of(role)}" if usual else "has hardly moved from its zero"
        raise InputError(
            f"{role} {reads}, which cannot be {value:g}. Apply that value and try again; "
            "if it is applied, check the wiring and set scale on the channel."
        )
    _require_steady(role, level, value / moved)
    return structs.replace(saved, scale=value / moved, time=datetime.now(UTC).replace(microsecond=0))


def _require_steady(role: Role, level: Level, scale: float) -> None:
    if (spread := abs(level.spread * scale)) > _STEADY:
        raise InputError(
            f"{NAMES[role]} is not steady, so nothing was changed: it moves by about {spread:.1f} "
            f"{unit_of(role)}, and {_STEADY:g} is the most allowed. "
            f"{_TO_STEADY[role in VELOCITIES]}, and try again."
        )
