"""`nicp report`: a recording or a validation as one HTML file."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, TextIO

import typer

from edge.cli import options
from edge.cli.validate import (
    JobsOption,
    PatientOption,
    SubjectsOption,
    run_one,
    run_options,
    run_validation,
    sources_of,
)
from edge.errors import InputError
from edge.extras import require_extra
from edge.plain_text import printable
from edge.storage.atomic import replacing

log = logging.getLogger(__name__)


def report(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", readable=False, help="One recording to show, or several to validate on."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")],
    validation: Annotated[bool, typer.Option("--validation", help="Validate, even on one file.")] = False,
    model: options.ModelOption = None,
    patient: PatientOption = None,
    jobs: JobsOption = None,
    channel: options.ChannelOption = None,
    rate: options.RateOption = None,
    probe_mhz: options.ProbeOption = None,
    head_height: options.HeadHeightOption = None,
    config: options.ConfigOption = None,
    with_files: options.WithOption = None,
    stay: options.StaysOption = None,
    start: options.FromOption = None,
    stop: options.ToOption = None,
    clock: Annotated[
        bool, typer.Option("--clock", help="Show dates and clock times, in this computer's time zone.")
    ] = False,
    subjects: SubjectsOption = None,
) -> None:
    """Write a recording or a validation as one HTML file, to read offline or print."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {printable(str(out))} is not a page. Give a name that ends in .html.")
    check_out(out, [*files, *(with_files or []), *filter(None, (model, config, subjects))])
    require_extra("study", "scipy", "matplotlib", "jinja2")
    # It would announce the making of its font cache.
    logging.getLogger("matplotlib").setLevel(logging.WARNING)
    from edge.study.cohort.examinations import is_examination_table
    from edge.study.report.recording import recording_page
    from edge.study.report.validation import validation_page

    asked = options.parse_asked(channel, rate, probe_mhz, config)
    run_with = run_options(asked, model, config, head_height, options.pair_files(files, with_files))
    run_with, sources = replace(run_with, cut=options.parse_cut(start, stop)), sources_of(files, stay)
    if (
        validation
        or subjects
        or len(files) > 1
        or len(stay or []) > 1
        or is_examination_table(files[0], asked)
    ):
        if clock:
            raise InputError("A validation shows no clock times. Drop --clock, or give one recording.")
        page = validation_page(*run_validation(sources, run_with, patient, jobs, subjects))
    else:
        page = recording_page(*(run_one(source, replace(run_with, dated=clock)) for source in sources))
    with writing(out) as file:
        file.write(page)
    log.info("Wrote %s", printable(str(out)))


def check_out(out: Path, inputs: list[Path]) -> None:
    """Before the work, not after it."""
    name = printable(str(out))
    if out.exists() and (not out.is_file() or any(path.exists() and path.samefile(out) for path in inputs)):
        raise InputError(f"--out {name} is one of the inputs, or no ordinary file. Give another name.")
    folder = out.resolve().parent
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError(f"--out {name}: its folder is missing or read-only. Create it, or choose another.")


@contextmanager
def writing(out: Path) -> Iterator[TextIO]:
    try:
        with replacing(out) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(
            f"Cannot write {printable(str(out))}: {error.strerror}. Give another --out."
        ) from None
