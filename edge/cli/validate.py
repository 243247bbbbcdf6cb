"""`nicp validate`: every method against an invasive ICP."""

from pathlib import Path
from typing import Annotated

import typer

from edge.cli.options import Format, FormatOption
from edge.cli.study import Study, print_json, print_text, study_command

_FILES = "Recordings with an invasive ICP, or tables of examinations."


@study_command()
def validate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", readable=False, help=_FILES)],
    output_format: FormatOption = Format.table,
    *,
    study: Study,
) -> None:
    """Score every method, and the plateau detector, against an invasive ICP."""
    from edge.study.validation.conclusion import conclusion
    from edge.study.validation.scoring import validate_cohort
    from edge.study.validation.tables import all_tables, headline, missing_curves, no_waves

    validation = validate_cohort(study.read_cohort(need_reference=True))
    if output_format is Format.json:
        print_json(validation, validation.warnings)
    else:
        opening = [headline(validation), *validation.warnings, *missing_curves(validation)]
        print_text(opening + no_waves(validation), conclusion(validation), *all_tables(validation))
