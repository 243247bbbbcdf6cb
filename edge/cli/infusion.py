"""`nicp infusion`: outflow resistance from a CSF infusion test."""

from pathlib import Path
from typing import Annotated

import typer

from edge.cli import options
from edge.cli.paper_study import for_each, print_study
from edge.cli.validate import (
    Format,
    FormatOption,
    JobsOption,
    PatientOption,
    SubjectsOption,
    print_json,
    print_text,
    read_cohort,
    run_one,
    run_options,
    sources_of,
)
from edge.errors import InputError
from edge.extras import require_extra
from edge.study.cohort.sources import Source

_RATE_RANGE_ML_MIN = (0.01, 10)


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
    model: options.ModelOption = None,
    output_format: FormatOption = Format.table,
    patient: PatientOption = None,
    subjects: SubjectsOption = None,
    jobs: JobsOption = None,
    channel: options.ChannelOption = None,
    rate: options.RateOption = None,
    probe_mhz: options.ProbeOption = None,
    head_height: options.HeadHeightOption = None,
    config: options.ConfigOption = None,
    with_files: options.WithOption = None,
    stay: options.StaysOption = None,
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
    alone = len(files) == 1 and len(stay or ()) <= 1 and not subjects
    if alone and not infusion_rate:
        raise InputError("Give the pump's rate in mL a minute with --infusion-rate, or several recordings.")
    require_extra("study", "scipy")
    from edge.study.cohort.runs import Run
    from edge.study.infusion.cohort import infusion_study, study_tables
    from edge.study.infusion.outflow import InfusionTest, analyse_infusion, infusion_table
    from edge.study.table import as_text
    from edge.study.validation.members import gather

    asked = options.parse_asked(channel, rate, probe_mhz, config)
    run_with = run_options(asked, model, config, head_height, options.pair_files(files, with_files))
    sources = [Source(files[0], stay[0] if stay else None)] if alone else sources_of(files, stay)
    rates = for_each(sources, "--infusion-rate", infusion_rate)
    starts_s, stops_s = for_each(sources, "--start", start, 60), for_each(sources, "--stop", stop, 60)

    def analyse(run: Run) -> InfusionTest:
        return analyse_infusion(run, rates.get(run.name), starts_s.get(run.name), stops_s.get(run.name))

    if not alone:
        cohort = read_cohort(sources, run_with, patient, jobs, subjects, need_reference=False)
        study = infusion_study(*gather(cohort, analyse))
        print_study(study, study_tables(study), output_format)
        return
    test = analyse(run_one(sources[0], run_with))
    if output_format is Format.json:
        print_json(test, test.warnings)
    else:
        print_text([as_text(infusion_table(test)), *filter(None, ["\n".join(test.warnings)])])
