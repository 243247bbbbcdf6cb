"""`nicp train`: a learned method from recordings with an invasive ICP."""

import logging
import os
from collections import Counter
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from edge.cli import options, validate
from edge.errors import InputError
from edge.extras import require_extra
from edge.files.plain_text import printable

log = logging.getLogger(__name__)

_THRESHOLD_RANGE_MMHG = (5, 60)


class Method(StrEnum):
    black_box = "black-box"
    adaptive = "adaptive"
    kernel = "kernel"
    data_mining = "data-mining"
    semi_supervised = "semi-supervised"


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
    patient: validate.PatientOption = None,
    jobs: validate.JobsOption = None,
    channel: options.ChannelOption = None,
    rate: options.RateOption = None,
    config: options.ConfigOption = None,
    stay: options.StaysOption = None,
) -> None:
    """Train a learned method, and print its error cross-validated by patient."""
    require_extra("study", "scipy")
    from edge.files.model_file import save_model
    from edge.methods.learned.model import MOST_RECORDINGS
    from edge.study.cohort.parallel import each_file
    from edge.study.cohort.patients import patients_of
    from edge.study.cohort.sources import find_sources
    from edge.study.table import as_text
    from edge.study.training import cohort, description
    from edge.study.training.trainer import train_model

    sources = find_sources(files, stay)
    if len(sources) > MOST_RECORDINGS:
        raise InputError(f"{len(sources)} files are too many to train on. Give at most {MOST_RECORDINGS}.")
    _check_threshold(method, threshold)
    _check_out(out, files)
    patients = patients_of(sources, patient)
    work = partial(
        cohort.harvest,
        options=validate.run_options(channel, rate, None, config, None),
        velocity_only=method is Method.semi_supervised,
        files=len(sources),
    )
    harvests, skipped = each_file(work, sources, jobs)
    harvests = cohort.without_copies(harvests)
    for note, count in Counter(note for found in harvests.values() for note in found.notes).items():
        log.info("%s [%d of %d files]", note, count, len(harvests))
    log.info("Training and cross-validating.")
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
    validate.print_text(["\n".join(opening), as_text(description.error_table(model)), "\n".join(closing)])


def _check_threshold(method: Method, threshold: float | None) -> None:
    low, high = _THRESHOLD_RANGE_MMHG
    if threshold is not None and method is not Method.semi_supervised:
        raise InputError(f"--threshold is for semi-supervised; {method} estimates a pressure. Leave it out.")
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
