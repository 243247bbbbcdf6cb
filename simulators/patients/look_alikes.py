"""The scripts that change the signals much as a rise of ICP would, and are none."""

import math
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
    onset_s,
)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _recurring(rng: Generator, control: Control, least: float, most: float, fastest_s: float) -> Script:
    start_s = onset_s(rng)
    while True:
        rise_s, fall_s = (_log_uniform(rng, fastest_s, 15 * fastest_s) for _ in range(2))
        episode = Episode(
            control, rng.uniform(least, most), start_s, rise_s, rng.uniform(3, 15) * MINUTE, fall_s
        )
        yield episode
        start_s = episode.end_s + rng.uniform(8, 25) * MINUTE


def hypotension(rng: Generator, patient: Patient) -> Script:
    for fall in _recurring(rng, "abp", -0.33 * patient.abp, -0.12 * patient.abp, 20):
        yield fall
        # From vasodilation, which keeps the pulse, to bleeding, which narrows it.
        yield replace(fall, control="pulse", size=rng.uniform(0, 0.9) * fall.size / patient.abp)
        yield replace(fall, control="heart_rate", size=rng.uniform(0, 0.22))


def hypocapnia(rng: Generator, patient: Patient) -> Script:
    return _recurring(rng, "co2", -15, -5, 25)


def hypercapnia(rng: Generator, patient: Patient) -> Script:
    return _recurring(rng, "co2", 4, 12, 30)


def wide_pulse(rng: Generator, patient: Patient) -> Script:
    for widening in _recurring(rng, "pulse", 0.2, 0.6, 20):
        yield widening
        yield replace(widening, control="heart_rate", size=rng.uniform(-0.15, 0.05))


def probe_shift(rng: Generator, patient: Patient) -> Script:
    for shift in _recurring(rng, "probe_left", -0.5, -0.12, 1):
        sides: list[Control] = ["probe_left", "probe_right"]
        if rng.random() < 0.65:
            del sides[rng.integers(2)]
        for side in sides:
            # Now and then a knock improves the angle.
            factor = rng.uniform(0.7, 1.1) if rng.random() < 0.8 else -0.5
            yield replace(shift, control=side, size=shift.size * factor)


def vasopressor(rng: Generator, patient: Patient) -> Script:
    for rise in _recurring(rng, "abp", 12, 35, 20):
        yield rise
        yield replace(rise, control="pulse", size=rng.uniform(0.5, 1.5) * rise.size / patient.abp)
        yield replace(rise, control="heart_rate", size=-rng.uniform(0, 0.18))


def transducer_moved(rng: Generator, patient: Patient) -> Script:
    """By 10 to 30 cm, up or down."""
    for move in _recurring(rng, "transducer", 8, 23, 1):
        yield replace(move, size=move.size * rng.choice((-1, 1)))


def damped_line(rng: Generator, patient: Patient) -> Script:
    """It comes on over seconds or minutes, and a flush ends it."""
    for damping in _recurring(rng, "damping", 0.04, 0.25, 10):
        yield replace(damping, fall_s=1)


def artery_change(rng: Generator, patient: Patient) -> Script:
    """The ratios are those of forty real people's anterior to middle cerebral arteries."""
    for slip in _recurring(rng, "probe_left", 0, 0, 0.5):
        sides = list(PROBE_CONTROLS.values())
        if rng.random() < 0.65:
            del sides[rng.integers(2)]
        for velocity, pulsatility, _ in sides:
            yield replace(slip, control=velocity, size=vary(rng, 0.82, 0.245) - 1)
            yield replace(slip, control=pulsatility, size=vary(rng, 0.99, 0.155) - 1)


def mishaps(
    rng: Generator,
    controls: list[Control],
    every_s: float,
    lasting_s: tuple[float, float],
    edge_s: float,
    sizes: tuple[float, float] = (1, 1),
) -> Script:
    end_s = 0.0
    while True:
        start_s, hold_s = end_s + rng.exponential(every_s), _log_uniform(rng, *lasting_s)
        for control in controls:
            yield Episode(control, rng.uniform(*sizes), start_s, edge_s, hold_s, edge_s)
        end_s = start_s + hold_s + 2 * edge_s


def ambulance(rng: Generator, patient: Patient) -> Script:
    scripts = (
        iter([Episode("vibration", rng.uniform(0.1, 0.25), 0, 20, FOR_GOOD_S, 1)]),
        mishaps(rng, ["vibration"], 90, (3, 60), 2, (0.3, 1)),
        mishaps(rng, ["vibration"], 60, (0.1, 0.6), 0.1, (1, 3)),
        mishaps(rng, ["abp"], 240, (3, 40), 6, (-9, 12)),
        mishaps(rng, ["flush"], 600, (1, 6), 0.06),
        mishaps(rng, ["unplugged"], 1200, (1, 20), 0.01),
        mishaps(rng, ["dropout_left"], 240, (1, 45), 0.15),
        mishaps(rng, ["dropout_right"], 240, (1, 45), 0.15),
        mishaps(rng, ["dropout_left", "dropout_right"], 600, (2, 60), 0.15),
        mishaps(rng, ["probe_left"], 600, (30, 400), 1, (-0.35, 0.1)),
        mishaps(rng, ["probe_right"], 600, (30, 400), 1, (-0.35, 0.1)),
    )
    return in_order(*scripts)
