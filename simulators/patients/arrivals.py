"""The scripts of patients who are already sick at the first sample."""

from collections.abc import Iterator
from dataclasses import replace

from numpy.random import Generator

from simulators.patients.cohort import Patient, vary
from simulators.patients.episodes import (
    FOR_GOOD_S,
    MINUTE,
    PROBE_CONTROLS,
    Control,
    Episode,
    Script,
    in_order,
)
from simulators.patients.look_alikes import mishaps
from simulators.patients.rises import wave_height

# Played before the first sample, so that the brain has settled.
LEAD_IN_MINUTES = 10


def _already(control: Control, size: float) -> Episode:
    return Episode(control, size, -LEAD_IN_MINUTES * MINUTE, 3 * MINUTE, FOR_GOOD_S, 1)


def high(rng: Generator, patient: Patient) -> Script:
    yield _already("congestion", wave_height(rng, patient))


def critical(rng: Generator, patient: Patient) -> Script:
    """ICP is anywhere from about the diastolic pressure to above the mean."""
    over_mean = rng.uniform(-0.4, 0.25)  # in pulse pressures
    yield _already("congestion", patient.abp + min(over_mean, 0) * patient.pulse_pressure - patient.icp)
    yield _already("tamponade", max(over_mean, 0) * 2)


def failing(rng: Generator, patient: Patient) -> Script:
    """ICP climbs from a wave's height to the mean arterial pressure, and then to the systolic."""
    height = wave_height(rng, patient)
    yield _already("congestion", height)
    start_s, rise_s = rng.uniform(1, 3) * MINUTE, rng.uniform(8, 12) * MINUTE
    yield Episode("congestion", patient.abp - patient.icp - height, start_s, rise_s, FOR_GOOD_S, 1)
    yield Episode("tamponade", 1, start_s + rise_s, rng.uniform(7, 10) * MINUTE, FOR_GOOD_S, 1)


def one_sided(rng: Generator, patient: Patient) -> Script:
    """A mass presses on one side's vessels, and leaves them 25 to 40 mmHg of perfusion pressure."""
    side: Control = "lesion_left" if rng.random() < 0.5 else "lesion_right"
    yield _already(side, patient.abp - rng.uniform(25, 40) - patient.icp)


def vasospasm(rng: Generator, patient: Patient) -> Script:
    """The same flow passes a narrower artery, which also damps the pulse."""
    sides = list(PROBE_CONTROLS.values())
    if rng.random() < 0.5:
        del sides[rng.integers(2)]
    for velocity, pulsatility, _ in sides:
        yield _already(velocity, rng.uniform(130, 260) / patient.fv - 1)
        yield _already(pulsatility, -rng.uniform(0.1, 0.35))


def _knocks(rng: Generator) -> Iterator[Episode]:
    """Alone or in runs, which can be as fast as a pulse, as on a jointed road."""
    start_s, every_s = 0.0, vary(rng, 6, 0.8)
    while True:
        start_s += rng.exponential(every_s)
        size, gap_s = vary(rng, 45, 0.5), rng.uniform(0.4, 1.5)
        knock = Episode("knock", size, start_s, rng.uniform(0.01, 0.08), 0.02, rng.uniform(0.03, 0.25))
        for _ in range(rng.geometric(0.3)):
            yield replace(knock, size=vary(rng, size, 0.4), start_s=start_s)
            start_s += vary(rng, gap_s, 0.25)


def noise(rng: Generator, patient: Patient) -> Script:
    """Both probes are off the vessel. They hear hiss, and may hear knocks, the road or both."""
    levels: dict[Control, float] = {"dropout_left": 1, "dropout_right": 1, "hiss": rng.uniform(-2, 10)}
    scripts = [_knocks(rng)] if rng.random() < 0.6 else []
    if rng.random() < 0.5:
        levels |= {"rattle": vary(rng, 15, 0.5), "vibration": rng.uniform(0.1, 0.4)}
        scripts.append(mishaps(rng, ["vibration"], 60, (3, 60), 2, (0.3, 1)))
    return in_order([_already(control, size) for control, size in levels.items()], *scripts)
