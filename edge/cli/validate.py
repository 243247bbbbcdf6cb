"""`nicp validate`: every method against an invasive ICP."""

import io
import logging
import os
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from edge.cli import options
from edge.extras import require_extra
from edge.files.channels.roles import Asked
from edge.plain_text import printable
from edge.study.cohort.sources import Source, find_sources

if TYPE_CHECKING:
    from edge.study.cohort.assembly import Cohort
    from edge.study.cohort.runs import Run, RunOptions
    from edge.study.results import Validation

log = logging.getLogger(__name__)


class Format(StrEnum):
    table = "table"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False)]
PatientOption = Annotated[
    str | None,
    typer.Option(
        "--patient",
        metavar="REGEX",
        help=r"What names the patient in a path, such as 'p\d+'. Else each file is one patient.",
    ),
]
SubjectsOption = Annotated[
    Path | None,
    typer.Option(
        "--subjects",
        metavar="FILE",
        help="A table with a row for each recording, and the columns file, patient and exclude "
        "(10m-15m; 40m-1h). Every other column is a grouping.",
    ),
]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", min=1, help="Files at a time. One for each core if not given."),
]


def validate(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            readable=False,
            help="Recordings with an invasive ICP, or tables of examinations.",
        ),
    ],
    model: options.ModelOption = None,
    output_format: FormatOption = Format.table,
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
    subjects: SubjectsOption = None,
) -> None:
    """Score every method, and the plateau detector, against an invasive ICP."""
    require_extra("study", "scipy")
    from edge.study.table import as_text
    from edge.study.validation.conclusion import conclusion
    from edge.study.validation.tables import all_tables, headline, missing_curves, no_waves

    asked = options.parse_asked(channel, rate, probe_mhz, config)
    run_with = run_options(asked, model, config, head_height, options.pair_files(files, with_files))
    run_with = replace(run_with, cut=options.parse_cut(start, stop))
    validation, _ = run_validation(sources_of(files, stay), run_with, patient, jobs, subjects)
    if output_format is Format.json:
        print_json(validation, validation.warnings)
    else:
        opening = [headline(validation), *validation.warnings, *missing_curves(validation)]
        opening += no_waves(validation)
        print_text(
            ["\n".join(opening), "\n".join(conclusion(validation)), *map(as_text, all_tables(validation))]
        )


def run_options(
    asked: Asked, model: Path | None, config: Path | None, head_cm: float | None, with_files: dict[Path, Path]
) -> "RunOptions":
    from edge.files.model_file import load_model
    from edge.study.cohort.runs import RunOptions

    # A mistake in these is told once, and not for every file.
    options.read_settings(config, head_cm)
    return RunOptions(
        asked=asked,
        with_files=with_files | {_record_of(first): second for first, second in with_files.items()},
        model=load_model(model) if model else None,
        adjust=partial(options.read_settings, config, head_cm),
    )


def read_cohort(
    sources: list[Source],
    run_with: "RunOptions",
    patient: str | None,
    jobs: int | None,
    subjects: Path | None,
    *,
    need_reference: bool,
) -> "Cohort":
    from edge.study.cohort.assembly import run_cohort

    cohort = run_cohort(sources, run_with, patient, subjects, jobs, need_reference=need_reference)
    _say_what_was_read(cohort.runs)
    return cohort


def run_validation(
    sources: list[Source],
    run_with: "RunOptions",
    patient: str | None,
    jobs: int | None,
    subjects: Path | None = None,
) -> tuple["Validation", list["Run"]]:
    from edge.study.validation.scoring import validate_runs

    cohort = read_cohort(sources, run_with, patient, jobs, subjects, need_reference=True)
    runs = cohort.runs
    return validate_runs(runs, cohort.patients, cohort.skipped, cohort.groups, cohort.warnings), runs


def sources_of(files: list[Path], stays: list[str] | None) -> list[Source]:
    """A wildcard names a WFDB record by both its header and its signal file, which is no mistake."""
    firsts: dict[str, Path] = {}
    for path in map(_record_of, files):
        firsts.setdefault(os.path.realpath(path), path)
    for name, count in Counter(map(os.path.realpath, files)).items():
        if count > 1:
            log.warning("%s is the same file given %d times. It counts once.", printable(name), count)
    return find_sources(list(firsts.values()), stays)


def _record_of(path: Path) -> Path:
    from edge.files.readers.wfdb_record import header_of

    with suppress(OSError):
        return header_of(path) or path
    return path


def run_one(source: Source, run_with: "RunOptions") -> "Run":
    from edge.study.cohort.parallel import each_file
    from edge.study.cohort.runs import run_recording

    run = each_file(partial(run_recording, options=run_with), [source])[0][source]
    _say_what_was_read([run])
    return run


def _say_what_was_read(runs: list["Run"]) -> None:
    """An archive's files are mostly alike, so each line is said once."""
    lines: Counter[str] = Counter()
    for run in runs:
        taken = ", ".join(f'{role} = "{name}"' for role, name in run.channels.items())
        lines.update([f"Channels: {taken or 'none'}", *dict.fromkeys(run.notes)])
    for line, count in lines.items():
        is_counted = len(runs) > 1 and not any(run.is_table for run in runs)
        log.info("%s%s", line, f" [{count} of {len(runs)} files]" * is_counted)


def print_json(result: msgspec.Struct, warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(result)) + b"\n")
    sys.stdout.flush()


def print_text(paragraphs: list[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every terminal's code page has the tables' Δ and ≥.
        sys.stdout.reconfigure(errors="replace")
    print("\n\n".join(paragraphs), flush=True)
