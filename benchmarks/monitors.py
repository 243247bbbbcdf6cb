"""A simulated patient through each fake monitor and the real drivers, with velocity on a second feed.

Everything runs in simulated time. The reference is the same patient fed straight to the pipeline, as
`nicp analyze` does.
"""

import argparse
import itertools
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from edge.messages import Alert, Event, Summary
from edge.pipeline import Pipeline
from hal.readings import Block, Floats
from simulators.hardware.monitors.bedside import Bedside
from simulators.hardware.signals import Fault, trace
from simulators.patients import RATE_HZ, simulate
from tests.support.simulated_unit import MONITORS, SimulatedUnit

Patient = dict[str, Floats]
# The pressure's delay in seconds, and the drift of the monitor's clock against the Doppler's in ppm.
CASES = ((0.2, 100), (1.0, -100), (2.3, -100), (5.0, 100))
FAULTS = ("unplugged", "off", "swapped", "renamed")
FAULT_S = 20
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


def compared(seed: int, case: tuple[float, float]) -> list[np.ndarray]:
    """Prints a row for each monitor, and gives its errors."""
    (delay_s, ppm), waves, found = case, patient("plateau", seed, 30), []
    reference = analysed(waves)
    count = sum(isinstance(e, Summary) and None not in (e.nicp, e.abp_mean) for e in reference)
    for kind in MONITORS:
        live = through(kind, waves, delay_s, ppm)
        by_window = nicp_errors(live, reference)
        found.append(errors := np.abs([*by_window.values()]))
        print(
            f"| {kind} | {delay_s} s | {ppm:+} ppm | {waves_raised([e for _, e in live])}, "
            f"{waves_raised(reference)} | {len(errors)} of {count} | {errors.mean():.2f} | "
            f"{errors.max():.2f} | {[t for t, error in by_window.items() if abs(error) > 1]} |",
            flush=True,
        )
    return found


def agreement(first_seed: int) -> None:
    print(
        "| Monitor | Delay | Drift | Wave at, and by analyze | Windows | Mean error | Worst | Over 1 mmHg |"
    )
    print("|---|---|---|---|---|---|---|---|", flush=True)
    with ProcessPoolExecutor() as pool:
        seeds = range(first_seed, first_seed + 3 * len(CASES))
        errors = np.concatenate([*itertools.chain(*pool.map(compared, seeds, CASES * 3))])
    print(f"\n{np.count_nonzero(errors > 1)} of {len(errors)} windows differ by over 1 mmHg.")


def recovery(seed: int) -> None:
    print("\n| Monitor | Fault | Slowest recovery | Worst ABP error | Worst nicp error, if good | In any |")
    print("|---|---|---|---|---|---|")
    waves = patient("normal", seed, 6)
    reference = analysed(waves)
    for kind, name in itertools.product(MONITORS, FAULTS):
        # Each ends at another moment of a window.
        faults = [Fault(name, start_s, start_s + FAULT_S) for start_s in np.arange(40, 300, 62.1)]
        figures = []
        for delay_s, ppm in (CASES[0], CASES[-1]):
            live = through(kind, waves, delay_s, ppm, faults)
            slowest_s = max(recovery_s(live, reference, fault) for fault in faults)
            errors = [
                max(map(abs, nicp_errors(some, reference).values())) for some in (called_good(live), live)
            ]
            figures.append([slowest_s, worst_abp_error(live, waves, delay_s), *errors])
        print(
            "| {} | {} | {:.1f} s | {:.2f} | {:.2f} | {:.2f} |".format(kind, name, *np.max(figures, axis=0))
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["agreement", "recovery"])
    parser.add_argument("--seed", type=int, default=201)
    arguments = parser.parse_args()
    for part in (agreement, recovery):
        if arguments.part in (None, part.__name__):
            part(arguments.seed)


if __name__ == "__main__":
    main()
