"""Scores the estimate, the screen and the detector on simulated patients, and draws the manual's pictures.

They were fitted and tuned on seeds below 1000; this runs on later ones. A round is one patient of each
scenario on each model, and costs up to a CPU minute.
"""

import argparse
import pickle
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks import detector_pictures, detector_tables
from benchmarks.observing import DRAWN, RECORDINGS, UNINJURED, Window, measure
from benchmarks.outcomes import KITS, LONG, Outcome, Results, outcome
from edge.files.model_file import load_model
from edge.methods.learned.detector import SHIPPED, Detector
from simulators.patients import MODELS, SCENARIOS, ModelName

FIRST_SEED = 90_000
PICTURES = Path(__file__).resolve().parents[1] / "docs" / "pictures"
_LONG_EVERY = 4
_UNINJURED_A_ROUND = 5
# A cuff knows nothing of these.
OF_THE_LINE = ("transducer-moved", "damped-line")

Job = tuple[str, int, ModelName, float | None]


def jobs(first_seed: int, rounds: int) -> Iterator[Job]:
    for index in range(rounds):
        for model in MODELS:
            yield DRAWN, first_seed + index, model, 24
            # A wave is a change from a baseline, which those who arrive sick do not have.
            for name in (name for name, scenario in SCENARIOS.items() if not scenario.on_arrival):
                if name in UNINJURED:
                    seeds = range(index * _UNINJURED_A_ROUND, (index + 1) * _UNINJURED_A_ROUND)
                    yield from ((name, first_seed + seed, model, 5) for seed in seeds)
                elif name not in LONG or index % _LONG_EVERY == 0:
                    yield name, first_seed + index, model, 30 if name.startswith("plateau") else None


def measured(job: Job, cache: Path | None) -> list[Window]:
    if cache is None:
        return measure(*job)
    path = cache / "{}-{}-{}.pickle".format(*job)
    if not path.exists():
        draft = path.with_suffix(".part")
        draft.write_bytes(pickle.dumps(measure(*job)))
        draft.rename(path)
    return pickle.loads(path.read_bytes())


def run(job: Job, cache: Path | None, detector: Detector, names: list[str]) -> dict[str, Outcome]:
    scenario, seed, _, _ = job
    windows = measured(job, cache)
    names = [name for name in names if KITS[name].line or not scenario.endswith(OF_THE_LINE)]
    return {name: outcome(scenario, seed, windows, KITS[name], detector) for name in names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int, help="processes; one for each core by default")
    parser.add_argument(
        "--cache", type=Path, help="keeps the measured windows; empty it if the signals change"
    )
    parser.add_argument("--pictures", type=Path, default=PICTURES, help="the folder to draw them in")
    parser.add_argument("--detector", type=Path, help="other weights; only the detector's table is printed")
    parser.add_argument("--kit", action="append", choices=KITS, help="only this one; needs --detector")
    arguments = parser.parse_args()
    detector, names = (
        load_model(arguments.detector) if arguments.detector else SHIPPED,
        arguments.kit or [*KITS],
    )
    if arguments.kit and not arguments.detector:
        parser.error("--kit needs --detector")
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    for folder in filter(None, (arguments.cache, arguments.pictures)):
        folder.mkdir(parents=True, exist_ok=True)
    work = list(jobs(arguments.first_seed, arguments.rounds))
    results: Results = {model: {name: [] for name in names} for model in MODELS}
    with ProcessPoolExecutor(arguments.workers) as pool:
        runs = pool.map(partial(run, cache=arguments.cache, detector=detector, names=names), work)
        for job, found in zip(work, runs, strict=True):
            for name, each in found.items():
                results[job[2]][name].append(each)
    detector_tables.report(results, whole=not arguments.detector)
    if not arguments.detector:
        detector_pictures.draw(results, arguments.pictures)
    if not RECORDINGS.is_dir():
        print(f"\n`waterfall` had a simulated pressure, as the public recordings are not in {RECORDINGS}.")


if __name__ == "__main__":
    main()
