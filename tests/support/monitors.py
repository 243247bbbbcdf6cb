"""Plays a patient through a fake monitor and the real drivers, and compares the result with `analyze`."""

from collections.abc import Sequence

import numpy as np

from edge.messages import Alert, Event, Summary
from edge.pipeline import Pipeline
from hal.readings import Block, Floats
from simulators.hardware.monitors.bedside import Bedside
from simulators.hardware.signals import Fault, trace
from simulators.patients import RATE_HZ, simulate
from tests.support.simulated_unit import SimulatedUnit

Patient = dict[str, Floats]
FAULTS = ("unplugged", "off", "swapped", "renamed")
# A late pressure misses the first window, and `nicp` takes this long to forget an estimate made without it.
START_UP_S = 60


def patient(scenario: str, seed: int, minutes: float) -> Patient:
    chunks = list(simulate(scenario, seed, minutes))
    return {role: np.concatenate([getattr(chunk, role) for chunk in chunks]) for role in ("abp", "fv_left")}


def analysed(waves: Patient) -> list[Event]:
    pipeline = Pipeline(dict.fromkeys(waves, RATE_HZ))
    t = np.arange(len(waves["abp"])) / RATE_HZ
    return pipeline.feed([Block(role, t, values) for role, values in waves.items()])


def through(
    kind: str, waves: Patient, delay_s: float, ppm: float, faults: Sequence[Fault] = ()
) -> list[tuple[float, Event]]:
    """Each event, with the time at which the unit had it."""
    abp, fv = (trace(waves[role].tolist(), RATE_HZ) for role in ("abp", "fv_left"))
    unit = SimulatedUnit()
    unit.add_monitor(kind, Bedside({"abp": abp}, faults, delay_s, pace=1 + ppm * 1e-6))
    unit.add_feed("serial-frames", {"fv_left": fv}, burst_s=0.032, jitter_s=0.001)
    sensors = unit.start()
    pipeline, events = Pipeline(sensors.rates_hz), []
    while sensors.now() < len(waves["abp"]) / RATE_HZ - 1:
        readings, complete_s = sensors.read(0.25)
        events += [(sensors.now(), e) for e in pipeline.feed(readings) + pipeline.advance(complete_s)]
    return events


def nicp_errors(live: list[tuple[float, Event]], reference: list[Event]) -> dict[float, float]:
    """By window, where both give an estimate with a pressure. Without one, other methods make it."""
    ours, theirs = (
        {e.t: e.nicp for e in events if isinstance(e, Summary) and None not in (e.nicp, e.abp_mean)}
        for events in ([event for _, event in live], reference)
    )
    return {t: ours[t] - theirs[t] for t in ours if t in theirs}


def waves_raised(events: Sequence[Event]) -> list[float]:
    return [e.t for e in events if isinstance(e, Alert) and (e.kind, e.state) == ("plateau_wave", "raised")]


def recovery_s(live: list[tuple[float, Event]], reference: list[Event], fault: Fault) -> float:
    """From a fault's end until the unit has a summary, wholly of later samples, that is within 1 mmHg."""
    errors = nicp_errors(live, reference)
    return -fault.end_s + next(
        came_s for came_s, e in live if e.t - 10 >= fault.end_s and abs(errors.get(e.t, 1)) < 1
    )


def called_good(live: list[tuple[float, Event]]) -> list[tuple[float, Event]]:
    """Start-up is left out: `agreement` shows it."""
    summaries = [(came_s, e) for came_s, e in live if isinstance(e, Summary)]
    return [(came_s, e) for came_s, e in summaries if e.quality == "good" and e.t > START_UP_S]


def worst_abp_error(live: list[tuple[float, Event]], waves: Patient, delay_s: float) -> float:
    """How far any summary's pressure lies outside the 2 s means that the patient had around its window."""
    worst = 0.0
    for _, e in live:
        if isinstance(e, Summary) and e.abp_mean is not None:
            span = waves["abp"][max(round((e.t - 10 - delay_s) * RATE_HZ), 0) : round(e.t * RATE_HZ)]
            means = np.convolve(span, np.ones(2 * RATE_HZ) / (2 * RATE_HZ), "valid")
            worst = max(worst, np.nanmin(means) - e.abp_mean, e.abp_mean - np.nanmax(means))
    return worst
