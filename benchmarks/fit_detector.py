"""Fits the wave score's weights to simulated patients, and writes the file that the unit ships with."""

import argparse
import zlib
from collections.abc import Collection
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks.detector import OF_THE_LINE, Job, jobs, measured
from benchmarks.observing import RECORDINGS, UNINJURED, Kit, as_seen
from edge.files.model_file import save_model
from edge.methods.learned.detector import Detector, Training
from edge.study.training.detector.courses import Course, courses_of
from simulators.patients import MODELS
from tests.support.first_detector import first_network

SHIPPED_FILE = Path(__file__).resolve().parents[1] / "edge" / "methods" / "learned" / "detector.json"
ROUNDS = 48


def job_courses(job: Job, cache: Path | None) -> list[Course]:
    """Without etCO2, which most units lack, and which is allowed for by published figures."""
    summaries = (as_seen(window, Kit(), None) for window in measured(job, cache))
    courses = courses_of(summaries, zlib.crc32(repr(job).encode()))
    return courses[:1] if job[0].endswith(OF_THE_LINE) else courses


def fitted(patients: dict[Job, list[Course]], models: Collection[str], seed: int) -> Detector:
    chosen = [courses for job, courses in patients.items() if job[2] in models]
    courses = [course for each in chosen for course in each]
    waves = sum(len(each[0].waves) for each in chosen)
    with ThreadPoolExecutor() as pool:
        networks = pool.map(lambda line: first_network(courses, line=line, seed=seed), (True, False))
    return Detector(Training(version("nicp-edge"), True, len(chosen), waves, []), *networks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--seed", type=int, default=0, help="of the first patients, and of the fit")
    parser.add_argument("--cache", type=Path, help="keeps the measured windows, as for benchmarks.detector")
    parser.add_argument("--out", type=Path, default=SHIPPED_FILE)
    parser.add_argument("--each-model", type=Path, help="a folder for a fit on each model alone, as well")
    arguments = parser.parse_args()
    if not RECORDINGS.is_dir():
        parser.error(f"`waterfall` is driven by a real pressure. Put the public recordings in {RECORDINGS}.")
    for folder in filter(None, (arguments.cache, arguments.each_model)):
        folder.mkdir(parents=True, exist_ok=True)
    work = [job for job in jobs(arguments.seed, arguments.rounds) if job[0] not in UNINJURED]
    with ProcessPoolExecutor() as pool:
        patients = dict(zip(work, pool.map(partial(job_courses, cache=arguments.cache), work), strict=True))
    save_model(fitted(patients, MODELS, arguments.seed), arguments.out)
    for model in MODELS if arguments.each_model else ():
        save_model(fitted(patients, [model], arguments.seed), arguments.each_model / f"{model}.json")


if __name__ == "__main__":
    main()
