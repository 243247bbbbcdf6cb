"""A simulated patient through each fake monitor and the real drivers, with velocity on a second feed.

Everything runs in simulated time. The reference is the same patient fed straight to the pipeline, as
`nicp analyze` does.
"""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from edge.messages import Summary
from simulators.hardware.signals import Fault
from tests.support.monitors import (
    FAULTS,
    analysed,
    called_good,
    nicp_errors,
    patient,
    recovery_s,
    through,
    waves_raised,
    worst_abp_error,
)
from tests.support.simulated_unit import MONITORS

# The pressure's delay in seconds, and the drift of the monitor's clock against the Doppler's in ppm.
CASES = ((0.2, 100), (1.0, -100), (2.3, -100), (5.0, 100))
FAULT_S = 20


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
