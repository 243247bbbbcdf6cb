"""What the commands that make a paper's tables from many recordings share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from edge.cli.validate import Format, _say_what_was_read, print_json, print_text
from edge.errors import InputError
from edge.study.cohort.sources import Source

if TYPE_CHECKING:
    from edge.study.cohort.runs import Run, RunOptions
    from edge.study.table import Table
    from edge.study.validation.members import Found, Members


def for_each(
    sources: list[Source], option: str, given: list[float] | None, scale: float = 1
) -> dict[Source, float]:
    """An option is given once for all the recordings, or once for each, in order."""
    values = [scale * value for value in given or ()]
    if len(values) not in (0, 1, len(sources)):
        raise InputError(
            f"{option} is given {len(values)} times, but the number of recordings is {len(sources)}. "
            "Give it once for all, or once for each in order."
        )
    return dict(zip(sources, values * len(sources), strict=False))


def run_members(
    sources: list[Source],
    run_with: "RunOptions",
    patient: str | None,
    jobs: int | None,
    find: Callable[[Source, "Run"], "Found"],
) -> "tuple[Members[Found], list[tuple[Run, int, Found]]]":
    from edge.study.cohort.parallel import each_file
    from edge.study.cohort.patients import patients_of
    from edge.study.cohort.runs import run_recording
    from edge.study.validation.members import gather

    patients = patients_of(sources, patient)
    runs, skipped = each_file(partial(run_recording, options=run_with), sources, jobs)
    _say_what_was_read(list(runs.values()))
    return gather(runs, patients, skipped, find)


def print_study(study: "Members[Any]", tables: Sequence["Table"], output_format: Format) -> None:
    from edge.study.table import as_text

    if output_format is Format.json:
        print_json(study, study.warnings)
        return
    paragraphs = ["\n".join(study.warnings)] if study.warnings else []
    for table in tables:
        rows = []
        for row in table.rows:
            rows.append(row)
            if theirs := table.published.get(row[0]):
                rows.append([f"  {table.source}", *theirs])
        paragraphs.append(as_text(replace(table, rows=rows)))
    print_text(paragraphs)
