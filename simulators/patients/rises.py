"""The scripts in which ICP rises. A script says what is done to a patient, not what shows."""

from collections.abc import Callable
from dataclasses import replace

from numpy.random import Generator

from simulators.patients.cohort import Patient, vary
from simulators.patients.episodes import FOR_GOOD_S, MINUTE, Episode, Script, in_order, onset_s

DIP_SHARE = 0.65
# Flow overshot after this share of real waves (Dias 2014).
OVERSHOOT_SHARE = 0.64


def wave_height(rng: Generator, patient: Patient) -> float:
    """In mmHg above the resting ICP."""
    top = min(41 + vary(rng, 7, 0.85), max(patient.abp - 25, 43))
    return max(top - patient.icp, 14)


def _wave(rng: Generator, patient: Patient, start_s: float, hold_s: float) -> list[Episode]:
    """A trigger that dilates the vessels, the wave, and last the undershoot that follows it."""
    if rng.random() < DIP_SHARE:
        trigger = Episode("abp", -rng.uniform(6, 16), start_s - 25, 15, rng.uniform(10, 40), 30)
    else:
        trigger = Episode("co2", rng.uniform(1, 4), start_s - 25, 25, rng.uniform(10, 40), 40)
    rise = wave_height(rng, patient)
    wave = Episode("congestion", rise, start_s, rng.uniform(60, 240), hold_s, rng.uniform(30, 120))
    undershoot = -patient.icp * rng.uniform(0.05, 0.35)
    return [trigger, wave, Episode("congestion", undershoot, wave.end_s - 20, 30, 20, rng.uniform(90, 240))]


def plateau(rng: Generator, patient: Patient) -> Script:
    yield from _wave(rng, patient, onset_s(rng), rng.uniform(4.5, 11.5) * MINUTE)


def repeating(rng: Generator, patient: Patient) -> Script:
    start_s = onset_s(rng)
    while True:
        episodes = _wave(rng, patient, start_s, vary(rng, 10, 0.52) * MINUTE)
        yield from episodes
        start_s = episodes[-1].start_s + rng.uniform(6, 25) * MINUTE


def slow_rise(rng: Generator, patient: Patient) -> Script:
    rise = max(min(rng.uniform(42, 55), patient.abp - 25) - patient.icp, 14)
    yield Episode("congestion", rise, onset_s(rng), rng.uniform(45, 90) * MINUTE, FOR_GOOD_S, 1)


def infusion(rng: Generator, patient: Patient) -> Script:
    # The test must not pass 40 mmHg, so a patient who would get there is given less.
    rate = min(rng.uniform(1, 1.5) / MINUTE, (37 - patient.icp) / patient.outflow_resistance)
    start_s, hold_s = 10 * MINUTE, rng.uniform(22, 28) * MINUTE
    yield Episode("infusion", rate, start_s, 1, hold_s, 1)
    pressor = rate * patient.outflow_resistance * rng.uniform(0, 0.9)
    yield Episode("abp", pressor, start_s, hold_s / 2, hold_s / 2, 8 * MINUTE)
    yield Episode("pulse", 1.5 * pressor / patient.abp, start_s, hold_s / 2, hold_s / 2, 8 * MINUTE)
    # Velocity fell in the study at an all but steady perfusion pressure; we put that down to overbreathing.
    yield Episode("co2", -rng.uniform(0, 5), start_s, hold_s / 2, hold_s / 2, 8 * MINUTE)


def cushing(rng: Generator, patient: Patient) -> Script:
    rise = patient.abp - rng.uniform(18, 28) - patient.icp
    swelling = Episode("congestion", rise, onset_s(rng), rng.uniform(6, 12) * MINUTE, FOR_GOOD_S, 1)
    yield swelling
    reflex_s = swelling.start_s + 0.8 * swelling.rise_s
    reflex = Episode("abp", rng.uniform(22, 45), reflex_s, rng.uniform(2, 5) * MINUTE, FOR_GOOD_S, 1)
    yield replace(reflex, control="paralysis", size=1, rise_s=30)
    yield reflex
    yield replace(reflex, control="pulse", size=rng.uniform(0.25, 0.6))
    yield replace(reflex, control="heart_rate", size=-rng.uniform(0.2, 0.38))
    yield replace(reflex, control="irregularity", size=rng.uniform(0.04, 0.1))


def _overshooting_wave(rng: Generator, patient: Patient) -> list[Episode]:
    trigger, wave, undershoot = _wave(rng, patient, onset_s(rng), rng.uniform(4.5, 11.5) * MINUTE)
    size = rng.uniform(3, 8) * (rng.random() < OVERSHOOT_SHARE)
    overshoot = Episode("hyperaemia", size, wave.end_s - 20, 30, rng.uniform(1, 4) * MINUTE, 3 * MINUTE)
    return [trigger, wave, undershoot, overshoot]


def plateau_from_a_fall(rng: Generator, patient: Patient) -> Script:
    """The classic trigger: ABP falls by 15 to 20 mmHg, and stays down until the wave is over."""
    _, wave, *after = _overshooting_wave(rng, patient)
    head_start_s = rng.uniform(20, 60)
    hold_s = wave.end_s - wave.start_s + rng.uniform(0, 5) * MINUTE
    fall = Episode("abp", -rng.uniform(15, 20), wave.start_s - head_start_s, head_start_s, hold_s, MINUTE)
    narrowing = replace(fall, control="pulse", size=rng.uniform(0, 0.9) * fall.size / patient.abp)
    return in_order([fall, narrowing], [wave, *after])


def plateau_with(
    look_alike: Callable[[Generator, Patient], Script],
) -> Callable[[Generator, Patient], Script]:
    """A look-alike's first episode begins within 2 minutes of the wave's start, on either side of it."""

    def script(rng: Generator, patient: Patient) -> Script:
        episodes = _overshooting_wave(rng, patient)
        start_s = episodes[1].start_s + rng.uniform(-2, 2) * MINUTE
        others = look_alike(rng, patient)
        first = [next(others)]
        while (other := next(others)).start_s == first[0].start_s:
            first.append(other)
        return in_order(episodes, [replace(episode, start_s=start_s) for episode in first])

    return script


def plateau_during(
    background: Callable[[Generator, Patient], Script],
) -> Callable[[Generator, Patient], Script]:
    return lambda rng, patient: in_order(_overshooting_wave(rng, patient), background(rng, patient))
