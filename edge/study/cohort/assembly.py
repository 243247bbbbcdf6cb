"""Puts a cohort together: each recording once, with its patient and its groups."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from edge.elapsed import clock
from edge.errors import InputError
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.copies import find_overlaps
from edge.study.cohort.examinations import is_examination_table, runs_of_table
from edge.study.cohort.loading import RunOptions, run_recording
from edge.study.cohort.parallel import Skipped, each_file, listed
from edge.study.cohort.patients import patients_of
from edge.study.cohort.run import Run
from edge.study.cohort.sources import Source
from edge.study.cohort.subjects import Subject, read_subjects

_MOST_TOLD = 5


@dataclass(kw_only=True)
class Member:
    run: Run
    patient: str
    # By the heading in --subjects. None if that file has no row for it.
    groups: dict[str, str] | None = None


@dataclass(kw_only=True)
class Cohort:
    members: list[Member]
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def runs(self) -> list[Run]:
        return [member.run for member in self.members]

    @property
    def patients(self) -> list[str]:
        return [member.patient for member in self.members]

    @property
    def groups(self) -> dict[str, list[str]]:
        """By heading, each member's value, which is "" where none was given."""
        given = [member.groups or {} for member in self.members]
        return {heading: [each.get(heading, "") for each in given] for heading in max(given, key=len)}


def run_cohort(
    sources: Sequence[Source],
    options: RunOptions,
    pattern: str | None = None,
    subjects: Path | None = None,
    jobs: int | None = None,
) -> Cohort:
    rows = read_subjects(subjects, sources) if subjects else []
    tables = {source for source in sources if is_examination_table(source.path, options.asked)}
    names = patients_of([source for source in sources if source not in tables], pattern)
    # A row that names no recording speaks of its patient, and one that names a table may.
    about: dict[tuple[Source | None, str], list[Subject]] = defaultdict(list)
    for row, named in rows:
        for source in named if row.names else [None]:
            about[source, row.patient if source is None or source in tables else ""].append(row)
    own = {source: _merged(about[source, ""]) for source in sources}
    options = replace(options, left_out={source: own[source].left_out for source in names})
    by_source, skipped = each_file(partial(_runs_of, options, tables), sources, jobs)

    problems: dict[str, list[str]] = {}
    members, used = [], {row.row for source in sources for row in about[source, ""]}
    for source, runs in by_source.items():
        for in_table, run in runs:
            patient = in_table or own[source].patient or names[source]
            found = [*about[source, ""], *about[source, patient], *about[None, patient]]
            used.update(row.row for row in found)
            members.append(Member(run=run, patient=patient, groups=_merged(found).groups if found else None))
            problems[run.name] = _problems(run, own[source], found, names.get(source) if pattern else None)
    cohort = without_copies(Cohort(members=members, skipped=skipped))
    told: dict[str, list[str]] = defaultdict(list)
    for run in cohort.runs if subjects else ():
        for problem in problems[run.name]:
            told[problem].append(run.name)
    for row, _ in rows:
        if row.row not in used:
            told["--subjects has rows that fit no recording and no patient"].append(
                f"row {row.row} ({' '.join(row.names) or row.patient})"
            )
    in_tables = Counter(member.patient for member in cohort.members if member.run.is_table)
    if shared := [patient for patient, count in in_tables.items() if count > 1]:
        told["These are named in several tables, and each counts as one patient"] = shared
    cohort.warnings += [f"{problem}: {listed(which)}." for problem, which in told.items()]
    return cohort


def _runs_of(
    options: RunOptions,
    tables: set[Source],
    source: Source,
    on_share: Callable[[float], None],
) -> Sequence[tuple[str, Run]]:
    """Each with its patient, if the file names one."""
    if source in tables:
        return runs_of_table(source.path, options)
    return [("", run_recording(source, on_share, options=options))]


def _merged(rows: Sequence[Subject]) -> Subject:
    """Several rows may speak of one recording, as when each gives a period, so long as they agree."""

    def agreed(what: str, values: list[str]) -> str:
        if len(given := {value: row.row for value, row in zip(values, rows, strict=True) if value}) > 1:
            raise InputError(
                f"--subjects: rows {' and '.join(map(str, given.values()))} are of one recording, and differ "
                f"in {what}. Correct or remove one."
            )
        return "".join(given)

    return Subject(
        patient=agreed("its patient", [row.patient for row in rows]),
        groups={key: agreed(key, [row.groups[key] for row in rows]) for key in rows[0].groups}
        if rows
        else {},
        left_out=tuple(period for row in rows for period in row.left_out),
    )


def _problems(run: Run, own: Subject, rows: Sequence[Subject], by_pattern: str | None) -> list[str]:
    end_s = run.recorded["t"][-1] + WINDOW_S
    periods = run.left_out
    checks = {
        "--subjects has no row for these, so they are in no group": not rows,
        "--subjects names no patient for these, so each counts as a patient of its own": rows
        and not (own.patient or by_pattern or run.is_table),
        "--subjects and --patient name different patients for these, and --subjects is followed": by_pattern
        and own.patient not in ("", by_pattern),
        "A period to leave out lies outside the recording, and leaves out nothing, in": any(
            start >= end_s or stop <= 0 for start, stop in periods
        ),
        "A period to leave out reaches beyond the recording in": any(
            start < end_s < stop < math.inf or -math.inf < start < 0 < stop for start, stop in periods
        ),
        "Periods apply only to a recording that their row names, so they are ignored for": sum(
            len(row.left_out) for row in rows
        )
        > len(periods),
    }
    return [problem for problem, holds in checks.items() if holds]


def without_copies(cohort: Cohort) -> Cohort:
    """Of two that hold the same, it keeps the one that has a row in --subjects, or else the fuller."""
    ranked = sorted(cohort.members, key=lambda m: (m.groups is None, -len(m.run.scored), -len(m.run.trend)))
    copies: dict[int, Skipped] = {}
    warnings = []
    for later, earlier, period in find_overlaps([m.run for m in ranked], [m.patient for m in ranked]):
        copy, first = ranked[later], ranked[earlier]
        said = f"{copy.run.name} holds the same signals as {first.run.name}"
        if id(copy) in copies or period in copy.run.left_out:
            continue
        if period:
            copy.run, joined = replace(copy.run, left_out=[*copy.run.left_out, period]), copy.patient
            for member in ranked:
                member.patient = first.patient if member.patient == joined else member.patient
            when = " to ".join(map(clock, period))
            warnings.append(f"{said} from {when}. That time counts once, and they count as one patient.")
        else:
            warnings.append(f"{said}, so it is left out.")
            copies[id(copy)] = Skipped(copy.run.name, warnings[-1])
    if len(warnings) > _MOST_TOLD:
        warnings[_MOST_TOLD:] = [f"{len(warnings) - _MOST_TOLD:,} more repeat another, and count only once."]
    return Cohort(
        members=[member for member in cohort.members if id(member) not in copies],
        skipped=[*cohort.skipped, *copies.values()],
        warnings=[*cohort.warnings, *warnings],
    )
