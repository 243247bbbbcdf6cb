"""Measures a serial feed's time stamps against an ADC's. Both are given the true time as their signal."""

import math

import numpy as np

from hal.readings import Block
from tests.support.simulated_unit import SimulatedUnit

_POLL_S, _RAMP_S = 5, 0.25


def wander_ms(
    driver: str, rate_hz: float, ppm: float, jitter_ms: float, hours: float, settling_s: float = 10
) -> tuple[float, float]:
    """The range of the misalignment once settled, and from the very first sample."""
    unit = SimulatedUnit()
    unit.add_adc("mcp3208", {"abp": lambda t: 1000 * (t % _RAMP_S)})
    unit.add_feed(
        driver,
        {"fv_left": lambda t: 1000 * (t % 10)},
        rate_hz=rate_hz,
        pace=1 + ppm * 1e-6,
        jitter_s=jitter_ms / 1000,
        start_s=0.0037,
    )
    sensors = unit.start()
    ranges = {settled: [math.inf, -math.inf] for settled in (True, False)}
    while sensors.now() < hours * 3600:
        errors = {}
        for block in sensors.read(_POLL_S)[0]:
            assert isinstance(block, Block), block
            period_s = _RAMP_S if block.role == "abp" else 10
            errors[block.role] = (block.t - block.values / 1000 + period_s / 2) % period_s - period_s / 2
        apart_ms = 1000 * (errors["fv_left"] - np.median(errors["abp"]))
        for settled in {False, sensors.now() > settling_s}:
            low, high = ranges[settled]
            ranges[settled] = [min(low, apart_ms.min()), max(high, apart_ms.max())]
    return float(np.ptp(ranges[True])), float(np.ptp(ranges[False]))
