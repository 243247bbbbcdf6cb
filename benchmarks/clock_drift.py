"""How far a serial feed's time stamps wander against an ADC's, in simulated time through the real drivers.

Both instruments are given the true time as their signal, so each sample shows its own stamp's error.
"""

import math

import numpy as np

from hal.readings import Block
from tests.support.simulated_unit import SimulatedUnit

_POLL_S, _RAMP_S = 5, 0.25

# Driver, rate, drift in ppm, mean extra delay in ms, hours, and the seconds given to settling.
# At 125 Hz each burst holds exactly two samples, so drift shows only when one slips, every 40 s.
CASES = (
    ("serial-lines", 100, 200, 0.0, 24, 10),
    ("serial-lines", 100, -200, 2.0, 1, 10),
    ("serial-frames", 100, -200, 0.0, 1, 10),
    ("serial-frames", 250, 200, 2.0, 1, 10),
    ("serial-lines", 125, 200, 0.0, 0.5, 300),
)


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


def main() -> None:
    print("| Feed | Rate | Drift | Extra delay | Hours | Wander from the first sample | Once settled |")
    print("|---|---|---|---|---|---|---|")
    for driver, rate_hz, ppm, jitter_ms, hours, settling_s in CASES:
        settled, whole = wander_ms(driver, rate_hz, ppm, jitter_ms, hours, settling_s)
        cells = f"{driver} | {rate_hz} Hz | {ppm:+} ppm | {jitter_ms:g} ms | {hours}"
        print(f"| {cells} | {whole:.1f} ms | {settled:.1f} ms after {settling_s} s |", flush=True)


if __name__ == "__main__":
    main()
