"""`nicp train`: a learned method from recordings with an invasive ICP."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from edge.cli.study import Study, print_text, study_command
from edge.errors import InputError
from edge.files.model_file import Trained, looks_like_model, save_model
from edge.methods.learned.stored import MOST_RECORDINGS
from edge.plain_text import printable
from edge.study.cohort.patients import patients_of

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
    from edge.study.training import description
    from edge.study.training.collector import extract_examples
    from edge.study.training.detector.refitting import extract_courses, train_detector
    from edge.study.training.examples import joined
    from edge.study.training.reading import TrainingCohort, read_cohort
    from edge.study.training.trainer import train_model

    if (count := len(study.sources)) > MOST_RECORDINGS:
        raise InputError(f"{count} files are too many to train on. Give at most {MOST_RECORDINGS}.")
    _check_threshold(method, threshold)
    name = printable(str(out))
    if out.exists() and (not out.is_file() or (out.stat().st_size and not looks_like_model(out))):
        raise InputError(
            f"--out {name} exists and is not a model, so it may be one of the recordings. Give another name."
        )
    study.check_out(out)

    extract = partial(extract_examples, velocity_only=method is Method.semi_supervised, files=count)
    cohort: TrainingCohort[Any] = read_cohort(
        extract_courses if method is Method.detector else extract,
        patients_of(study.sources, study.patient),
        study.run_options,
        study.jobs,
    )
    cohort.simulated |= simulated
    model: Trained
    if method is Method.detector:
        model, table = train_detector(cohort)
    else:
        model = train_model(
            method.value,
            joined(cohort.patients),
            recordings=cohort.digests,
            simulated=cohort.simulated,
            threshold_mmhg=threshold,
        )
        table = description.error_table(model)
    save_model(model, out)
    left_out = [f"Left out {file.file}: {file.reason}" for file in cohort.skipped]
    closing = [*description.cautions(model), f"Wrote {name}."]
    print_text([description.cohort_text(model), *left_out], table, closing)


def _check_threshold(method: Method, threshold: float | None) -> None:
    low, high = _THRESHOLD_RANGE_MMHG
    if threshold is not None and method is not Method.semi_supervised:
        raise InputError(f"--threshold is for semi-supervised, and not for {method}. Leave it out.")
    if threshold is not None and not low <= threshold <= high:
        raise InputError(f"--threshold {threshold:g} is out of range. Give {low} to {high} mmHg.")
