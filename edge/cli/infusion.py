"""`nicp infusion`: outflow resistance from a CSF infusion test."""

from pathlib import Path
from typing import Annotated

import typer

from edge.cli.options import Format, FormatOption
from edge.cli.study import Study, print_json, print_text, study_command
from edge.errors import InputError
from edge.study.table import Table, with_published

_RATE_RANGE_ML_MIN = (0.01, 10)


@study_command(without=("start", "stop"))
def infusion(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", readable=False, help="Recordings of constant-rate tests."),
    ],
    infusion_rate: Annotated[
        list[float] | None,
        typer.Option(metavar="ML_MIN", help="The pump's rate, in mL a minute. Required with one FILE."),
    ] = None,
    start: Annotated[
        list[float] | None,
        typer.Option(metavar="MIN", help="When the pump started. Else read from the invasive ICP."),
    ] = None,
    stop: Annotated[
        list[float] | None,
        typer.Option(metavar="MIN", help="When the pump stopped. Else read from the invasive ICP."),
    ] = None,
    output_format: FormatOption = Format.table,
    *,
    study: Study,
) -> None:
    """Outflow resistance from a CSF infusion test, or the infusion paper's tables from several.

    Give the pump's rate and times once for all the recordings, or once for each in order.
    """
    low, high = _RATE_RANGE_ML_MIN
    if wrong := [given for given in infusion_rate or () if not low <= given <= high]:
        raise InputError(
            f"--infusion-rate {wrong[0]:g} is out of range. Give {low} to {high} mL a minute, "
            "which is mL an hour divided by 60."
        )
    if not study.is_cohort and not infusion_rate:
        raise InputError("Give the pump's rate in mL a minute with --infusion-rate, or several recordings.")
    from edge.study.cohort.run import Run
    from edge.study.infusion.cohort import InfusionStudy, infusion_study, study_tables
    from edge.study.infusion.outflow import InfusionTest, analyse_infusion, infusion_table
    from edge.study.validation.members import gather

    rates = study.for_each("--infusion-rate", infusion_rate)
    starts_s, stops_s = study.for_each("--start", start, 60), study.for_each("--stop", stop, 60)

    def analyse(run: Run) -> InfusionTest:
        return analyse_infusion(run, rates.get(run.name), starts_s.get(run.name), stops_s.get(run.name))

    found: InfusionStudy | InfusionTest
    if study.is_cohort or len(study.sources) > 1:
        found = infusion_study(*gather(study.read_cohort(), analyse))
        paragraphs: list[Table | list[str]] = [found.warnings, *map(with_published, study_tables(found))]
    else:
        found = analyse(study.read_one(study.sources[0]))
        paragraphs = [infusion_table(found), found.warnings]
    if output_format is Format.json:
        print_json(found, found.warnings)
    else:
        print_text(*paragraphs)
