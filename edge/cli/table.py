"""`nicp table`: a cohort as one tidy CSV file."""

import csv
import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from edge.cli import options
from edge.cli.report import check_out, writing
from edge.cli.validate import JobsOption, PatientOption, SubjectsOption, read_cohort, run_options, sources_of
from edge.errors import InputError
from edge.extras import require_extra
from edge.plain_text import printable

log = logging.getLogger(__name__)


def table(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="STAY_OR_FILE...", readable=False, help="Recordings, or tables of examinations."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file. Its dictionary goes beside it.")],
    subjects: SubjectsOption = None,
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
) -> None:
    """Write a cohort as one tidy table for R or pandas, with a dictionary of its columns."""
    require_extra("study", "scipy")
    from edge.study.report.tidy import dictionary, tidy_rows

    if out.suffix.lower() != ".csv":
        raise InputError(f"--out {printable(str(out))} is not a CSV file. Give a name that ends in .csv.")
    beside = out.with_suffix(".dictionary.csv")
    for path in (out, beside):
        check_out(path, [*files, *(with_files or []), *filter(None, (model, config, subjects))])
    asked = options.parse_asked(channel, rate, probe_mhz, config)
    run_with = run_options(asked, model, config, head_height, options.pair_files(files, with_files))
    run_with = replace(run_with, cut=options.parse_cut(start, stop))
    cohort = read_cohort(sources_of(files, stay), run_with, patient, jobs, subjects, need_reference=False)
    for warning in cohort.warnings:
        log.warning("%s", warning)
    for path, rows in ((out, tidy_rows(cohort)), (beside, iter(dictionary(cohort)))):
        with writing(path) as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
    given = len(cohort.members) + len(cohort.skipped)
    short = f", with {len(cohort.skipped)} of the {given} recordings left out" if cohort.skipped else ""
    log.info("Wrote %s and %s%s", printable(str(out)), printable(str(beside)), short)
