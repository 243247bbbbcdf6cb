"""`nicp table`: a cohort as one tidy CSV file."""

import csv
import logging
from pathlib import Path
from typing import Annotated

import typer

from edge.cli.study import Study, study_command, writing
from edge.errors import InputError
from edge.plain_text import printable

log = logging.getLogger(__name__)


@study_command()
def table(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="STAY_OR_FILE...", readable=False, help="Recordings, or tables of examinations."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file. Its dictionary goes beside it.")],
    *,
    study: Study,
) -> None:
    """Write a cohort as one tidy table for R or pandas, with a dictionary of its columns."""
    from edge.study.report.tidy import dictionary, tidy_rows

    if out.suffix.lower() != ".csv":
        raise InputError(f"--out {printable(str(out))} is not a CSV file. Give a name that ends in .csv.")
    beside = out.with_suffix(".dictionary.csv")
    study.check_out(out)
    study.check_out(beside)
    cohort = study.read_cohort()
    for warning in cohort.warnings:
        log.warning("%s", warning)
    for path, rows in ((out, tidy_rows(cohort)), (beside, iter(dictionary(cohort)))):
        with writing(path) as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
    given = len(cohort.runs) + len(cohort.skipped)
    short = f", with {len(cohort.skipped)} of the {given} recordings left out" if cohort.skipped else ""
    log.info("Wrote %s and %s%s", printable(str(out)), printable(str(beside)), short)
