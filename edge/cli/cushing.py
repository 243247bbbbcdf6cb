"""`nicp cushing`: every method before and during a Cushing response."""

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
    read_cohort,
    run_options,
    sources_of,
)
from edge.extras import require_extra


def cushing(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", readable=False, help="Recordings with an invasive ICP.")
    ],
    onset: Annotated[
        list[float] | None,
        typer.Option(metavar="MIN", help="When the response began. Else read from ICP and systolic ABP."),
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
    """Score every method before and during a Cushing response, as the animal paper does.

    Give --onset once for all the recordings, or once for each in order.
    """
    require_extra("study", "scipy")
    from edge.study.validation.cushing import cushing_study, study_tables
    from edge.study.validation.cushing_onset import find_response
    from edge.study.validation.members import gather

    asked = options.parse_asked(channel, rate, probe_mhz, config)
    run_with = run_options(asked, model, config, head_height, options.pair_files(files, with_files))
    sources = sources_of(files, stay)
    onsets_s = for_each(sources, "--onset", onset, 60)
    cohort = read_cohort(sources, run_with, patient, jobs, subjects, need_reference=False)
    study = cushing_study(*gather(cohort, lambda run: find_response(run, onsets_s.get(run.name))))
    print_study(study, study_tables(study), output_format)
