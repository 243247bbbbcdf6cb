"""How far a serial feed's time stamps wander against an ADC's, in simulated time through the real drivers.

Both instruments are given the true time as their signal, so each sample shows its own stamp's error.
"""

from tests.support.clock_drift import wander_ms

# Driver, rate, drift in ppm, mean extra delay in ms, hours, and the seconds given to settling.
# At 125 Hz each burst holds exactly two samples, so drift shows only when one slips, every 40 s.
CASES = (
    ("serial-lines", 100, 200, 0.0, 24, 10),
    ("serial-lines", 100, -200, 2.0, 1, 10),
    ("serial-frames", 100, -200, 0.0, 1, 10),
    ("serial-frames", 250, 200, 2.0, 1, 10),
    ("serial-lines", 125, 200, 0.0, 0.5, 300),
)


def main() -> None:
    print("| Feed | Rate | Drift | Extra delay | Hours | Wander from the first sample | Once settled |")
    print("|---|---|---|---|---|---|---|")
    for driver, rate_hz, ppm, jitter_ms, hours, settling_s in CASES:
        settled, whole = wander_ms(driver, rate_hz, ppm, jitter_ms, hours, settling_s)
        cells = f"{driver} | {rate_hz} Hz | {ppm:+} ppm | {jitter_ms:g} ms | {hours}"
        print(f"| {cells} | {whole:.1f} ms | {settled:.1f} ms after {settling_s} s |", flush=True)


if __name__ == "__main__":
    main()
