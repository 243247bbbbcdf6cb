"""`nicp report`: a recording or a validation as one HTML file."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from edge.cli.study import Study, study_command, writing
from edge.errors import InputError
from edge.extras import require_extra
from edge.plain_text import printable

log = logging.getLogger(__name__)


@study_command()
def report(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", readable=False, help="One recording to show, or several to validate on."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")],
    validation: Annotated[bool, typer.Option("--validation", help="Validate, even on one file.")] = False,
    clock: Annotated[
        bool, typer.Option("--clock", help="Show dates and clock times, in this computer's time zone.")
    ] = False,
    *,
    study: Study,
) -> None:
    """Write a recording or a validation as one HTML file, to read offline or print."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {printable(str(out))} is not a page. Give a name that ends in .html.")
    study.check_out(out)
    require_extra("study", "matplotlib", "jinja2")
    # It would announce the making of its font cache.
    logging.getLogger("matplotlib").setLevel(logging.WARNING)
    from edge.study.cohort.examinations import is_examination_table
    from edge.study.report.recording import recording_page
    from edge.study.report.validation import validation_page
    from edge.study.validation.scoring import validate_cohort

    if validation or study.is_cohort or is_examination_table(files[0], study.run_options.asked):
        if clock:
            raise InputError("A validation shows no clock times. Drop --clock, or give one recording.")
        cohort = study.read_cohort(need_reference=True)
        page = validation_page(validate_cohort(cohort), cohort.runs)
    else:
        page = recording_page(*(study.read_one(source, dated=clock) for source in study.sources))
    with writing(out) as file:
        file.write(page)
    log.info("Wrote %s", printable(str(out)))
