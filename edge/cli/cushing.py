"""`nicp cushing`: every method before and during a Cushing response."""

from pathlib import Path
from typing import Annotated

import typer

from edge.cli.options import Format, FormatOption
from edge.cli.study import Study, print_json, print_text, study_command
from edge.study.table import with_published


@study_command(without=("start", "stop"))
def cushing(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", readable=False, help="Recordings with an invasive ICP.")
    ],
    onset: Annotated[
        list[float] | None,
        typer.Option(metavar="MIN", help="When the response began. Else read from ICP and systolic ABP."),
    ] = None,
    output_format: FormatOption = Format.table,
    *,
    study: Study,
) -> None:
    """Score every method before and during a Cushing response, as the animal paper does.

    Give --onset once for all the recordings, or once for each in order.
    """
    from edge.study.validation.cushing import cushing_study, study_tables
    from edge.study.validation.cushing_onset import find_response
    from edge.study.validation.members import gather

    onsets_s = study.for_each("--onset", onset, 60)
    found = cushing_study(
        *gather(study.read_cohort(), lambda run: find_response(run, onsets_s.get(run.name)))
    )
    if output_format is Format.json:
        print_json(found, found.warnings)
    else:
        print_text(found.warnings, *map(with_published, study_tables(found)))
