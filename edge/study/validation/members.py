"""The recordings that a paper's table rests on, each with its patient and what was found in it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, Literal, TypeVar

from msgspec import Struct

from edge.errors import InputError
from edge.study.cohort.assembly import Cohort
from edge.study.cohort.parallel import Skipped
from edge.study.cohort.reference import CURE
from edge.study.cohort.run import Run
from edge.study.table import Table, counted, short_names, titled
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


def gather(
    cohort: Cohort, find: Callable[[Run], Found]
) -> tuple[Members[Found], list[tuple[Run, int, Found]]]:
    """Also gives each member's run, and its patient as a number. A run that `find` refuses is left out."""
    files, cases, skipped = [], [], list(cohort.skipped)
    numbers: dict[str, int] = {}
    for given, patient in zip(cohort.runs, cohort.patients, strict=True):
        run = replace(given, recorded=given.recorded.uncalibrated())
        try:
            if run.is_table or not run.trend.has("icp"):
                raise InputError(f"{run.name} has no usable, continuous invasive ICP. {CURE}")
            found = find(run)
        except InputError as error:
            skipped.append(Skipped(run.name, str(error)))
            continue
        files.append(Member(run.name, patient, run.simulated, found))
        cases.append((run, numbers.setdefault(patient, len(numbers)), found))
    if not files:
        raise InputError(
            "\n".join(f.reason if f.file in f.reason else f"{f.file}: {f.reason}" for f in skipped)
        )
    warnings = provenance([run for run, _, _ in cases]) + cohort.warnings
    if skipped:
        warnings.append(f"Left out: {', '.join(each.file for each in skipped)}.")
    simulated = any(file.simulated for file in files)
    return Members(
        simulated=simulated, warnings=warnings, patients=len(numbers), files=files, skipped=skipped
    ), cases


def members_tables(
    members: Members[Found], columns: list[str], cells: Callable[[Found], list[str]]
) -> list[Table]:
    names = short_names([each.file for each in members.files])
    rows = [
        [titled(names[each.file], each.simulated), names.get(each.patient, each.patient), *cells(each.found)]
        for each in members.files
    ]
    title = f"{counted(len(rows), 'recording')} of {counted(members.patients, 'patient')}"
    left_out = Table(
        title="Left out", columns=["File", "Why"], rows=[[f.file, f.reason] for f in members.skipped]
    )
    return [
        Table(title=title, columns=["File", "Patient", *columns], rows=rows),
        *[left_out] * bool(left_out.rows),
    ]
