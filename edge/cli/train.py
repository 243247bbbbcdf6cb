"""`nicp train`: a learned method from recordings with an invasive ICP."""

import logging
import os
from collections import Counter
from collections.abc import Mapping
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge.cli.study import Study, print_text, study_command
from edge.errors import InputError
from edge.plain_text import printable

if TYPE_CHECKING:
    from edge.study.cohort.loading import RunOptions
    from edge.study.cohort.sources import Source

log = logging.getLogger(__name__)

_THRESHOLD_RANGE_MMHG = (5, 60)


class Method(StrEnum):
    black_box = "black-box"
    adaptive = "adaptive"
    kernel = "kernel"
    data_mining = "data-mining"
    semi_supervised = "semi-supervised"
    detector = "detector"


@study_command(without=("model", "subjects", "head_height", "start", "stop"))
def train(
    method: Annotated[Method, typer.Argument(metavar="METHOD", case_sensitive=False, help=", ".join(Method))],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings with an invasive ICP.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")],
    threshold: Annotated[
        float | None,
        typer.Option(metavar="MMHG", help="What semi-supervised calls raised. 20 where the cohort allows."),
    ] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Mark the model as trained on another simulator's patients.")
    ] = False,
    *,
    study: Study,
) -> None:
    """Train a learned method or the wave detector, and print how it does, cross-validated by patient."""
    from edge.files.model_file import save_model
    from edge.methods.learned.stored import MOST_RECORDINGS
    from edge.study.cohort.parallel import each_file
    from edge.study.cohort.patients import patients_of
    from edge.study.training import cohort, description
    from edge.study.training.trainer import train_model

    sources = study.sources
    if len(sources) > MOST_RECORDINGS:
        raise InputError(f"{len(sources)} files are too many to train on. Give at most {MOST_RECORDINGS}.")
    _check_threshold(method, threshold)
    _check_out(out, files)
    patients, run_with, jobs = patients_of(sources, study.patient), study.run_options, study.jobs
    if method is Method.detector:
        _train_detector(patients, run_with, jobs, out, simulated=simulated)
        return
    work = partial(
        cohort.harvest,
        options=run_with,
        velocity_only=method is Method.semi_supervised,
        files=len(sources),
    )
    harvests, skipped = each_file(work, sources, jobs)
    harvests = cohort.without_copies(harvests)
    _say_notes([found.notes for found in harvests.values()])
    model = train_model(
        method.value,
        cohort.assemble(harvests, patients),
        recordings=[found.digest for found in harvests.values()],
        simulated=simulated or any(found.simulated for found in harvests.values()),
        threshold_mmhg=threshold,
    )
    save_model(model, out)
    opening = [description.cohort_text(model), *(f"Left out {file.file}: {file.reason}" for file in skipped)]
    closing = [*description.cautions(model), f"Wrote {printable(str(out))}."]
    print_text(opening, description.error_table(model), closing)


def _train_detector(
    patients: "Mapping[Source, str]", run_with: "RunOptions", jobs: int | None, out: Path, *, simulated: bool
) -> None:
    from edge.files.model_file import save_model
    from edge.study.cohort.parallel import each_file
    from edge.study.table import counted
    from edge.study.training.cohort import without_copies
    from edge.study.training.detector import trainer

    harvests, skipped = each_file(partial(trainer.harvest, options=run_with), list(patients), jobs)
    harvests = without_copies(harvests)
    _say_notes([found.notes for found in harvests.values()])
    names = {patients[source] for source in harvests}
    by_patient = [[found for source, found in harvests.items() if patients[source] == name] for name in names]
    detector, table = trainer.train_detector(by_patient, simulated=simulated)
    save_model(detector, out)
    who = counted(len(names), "simulated patient" if detector.simulated else "patient")
    opening = [
        f"detector: {who}, {counted(len(harvests), 'file')}, {counted(detector.training.waves, 'wave')}."
    ]
    opening += [f"Left out {file.file}: {file.reason}" for file in skipped]
    closing = [*trainer.cautions(detector), f"Wrote {printable(str(out))}."]
    print_text(opening, table, closing)


def _say_notes(notes: list[list[str]]) -> None:
    for note, count in Counter(note for own in notes for note in own).items():
        log.info("%s [%d of %d files]", note, count, len(notes))
    log.info("Training and cross-validating.")


def _check_threshold(method: Method, threshold: float | None) -> None:
    low, high = _THRESHOLD_RANGE_MMHG
    if threshold is not None and method is not Method.semi_supervised:
        raise InputError(f"--threshold is for semi-supervised, and not for {method}. Leave it out.")
    if threshold is not None and not low <= threshold <= high:
        raise InputError(f"--threshold {threshold:g} is out of range. Give {low} to {high} mmHg.")


def _check_out(out: Path, files: list[Path]) -> None:
    """Before the work, not after it. Only an earlier model is ever replaced."""
    from edge.files.model_file import looks_like_model

    name = printable(str(out))
    if out.exists():
        if any(file.exists() and file.samefile(out) for file in files):
            raise InputError(f"--out {name} is one of the recordings. Give the model another name.")
        if not out.is_file() or (out.stat().st_size and not looks_like_model(out)):
            raise InputError(f"--out {name} exists and is not a model. Give the model another name.")
    folder = out.resolve().parent
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError(f"--out {name}: its folder is missing or read-only. Create it, or choose another.")
