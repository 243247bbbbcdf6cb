"""The recordings that a paper's table rests on, each with its patient and what was found in it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, Literal, TypeVar

from msgspec import Struct

from edge.errors import InputError
from edge.study.cohort.assembly import Cohort
from edge.study.cohort.parallel import Skipped, skip
from edge.study.cohort.reference import CURE
from edge.study.cohort.run import Run
from edge.study.table import Table, counted, short_names, skipped_tables, titled
from edge.study.validation.scoring import provenance

Found = TypeVar("Found")


class Member(Struct, Generic[Found]):
    file: str
    patient: str
    simulated: bool
    found: Found


class Members(Struct, Generic[Found], kw_only=True):
    v: Literal[1] = 1
    # True if any file is simulated.
    simulated: bool
    warnings: list[str]
    patients: int
    files: list[Member[Found]]
    skipped: list[Skipped]


def gather(cohort: Cohort, find: Callable[[Run], Found]) -> tuple[Members[Found], list[tuple[Run, Found]]]:
    """Also gives each member's run. A run that `find` refuses is left out."""
    cases, skipped = [], list(cohort.skipped)
    for given in cohort.runs:
        run = replace(given, recorded=given.recorded.uncalibrated())
        try:
            if run.is_table or not run.trend.has("icp"):
                raise InputError(f"{run.name} has no usable, continuous invasive ICP. {CURE}")
            cases.append((run, find(run)))
        except InputError as error:
            skipped.append(skip(run.name, str(error)))
    if not cases:
        raise InputError("\n".join(each.reason for each in skipped))
    warnings = provenance([run for run, _ in cases]) + cohort.warnings
    if skipped:
        warnings.append(f"Left out: {', '.join(each.file for each in skipped)}.")
    members = Members(
        simulated=any(run.simulated for run, _ in cases),
        warnings=warnings,
        patients=len({run.patient for run, _ in cases}),
        files=[Member(run.name, run.patient, run.simulated, found) for run, found in cases],
        skipped=skipped,
    )
    return members, cases


def members_tables(
    members: Members[Found], columns: list[str], cells: Callable[[Found], list[str]]
) -> list[Table]:
    names = short_names([each.file for each in members.files])
    rows = [
        [titled(names[each.file], each.simulated), names.get(each.patient, each.patient), *cells(each.found)]
        for each in members.files
    ]
    title = f"{counted(len(rows), 'recording')} of {counted(members.patients, 'patient')}"
    return [
        Table(title=title, columns=["File", "Patient", *columns], rows=rows),
        *skipped_tables(members.skipped),
    ]
