"""Puts a cohort together: each recording once, with its patient and its groups."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from edge.elapsed import clock
from edge.study.cohort.copies import find_overlaps
from edge.study.cohort.examinations import is_examination_table, runs_of_table
from edge.study.cohort.loading import RunOptions, run_recording
from edge.study.cohort.parallel import Skipped, each_file, listed
from edge.study.cohort.patients import patients_of
from edge.study.cohort.run import Run
from edge.study.cohort.sources import Source
from edge.study.cohort.subjects import Subjects, read_subjects

_MOST_TOLD = 5  # copies that are named in the warnings


@dataclass
class Cohort:
    runs: list[Run]
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def groups(self) -> dict[str, list[str]]:
        """By heading, each run's value, which is "" where none was given."""
        given = [run.groups or {} for run in self.runs]
        return {heading: [each.get(heading, "") for each in given] for heading in max(given, key=len)}


def run_cohort(
    sources: Sequence[Source],
    options: RunOptions,
    pattern: str | None = None,
    subjects_file: Path | None = None,
    jobs: int | None = None,
) -> Cohort:
    tables = {source for source in sources if is_examination_table(source.path, options.asked)}
    names = patients_of([source for source in sources if source not in tables], pattern)
    subjects = Subjects(read_subjects(subjects_file, sources) if subjects_file else [], tables)
    options = replace(options, left_out={source: subjects.of(source).left_out for source in names})
    by_source, skipped = each_file(partial(_runs_of, options, tables), sources, jobs)
    runs = [
        subjects.assign(
            source, replace(run, patient=names.get(source, run.patient)), by_pattern=bool(pattern)
        )
        for source, own in by_source.items()
        for run in own
    ]
    cohort = without_copies(Cohort(runs, skipped))
    if subjects_file:
        cohort.warnings += subjects.warnings(cohort.runs)
    in_tables = Counter(run.patient for run in cohort.runs if run.is_table)
    if shared := listed([patient for patient, count in in_tables.items() if count > 1]):
        cohort.warnings.append(
            f"These are named in several tables, and each counts as one patient: {shared}."
        )
    return cohort


def _runs_of(
    options: RunOptions, tables: set[Source], source: Source, on_share: Callable[[float], None]
) -> list[Run]:
    if source in tables:
        return runs_of_table(source.path, options)
    return [run_recording(source, on_share, options=options)]


def without_copies(cohort: Cohort) -> Cohort:
    """Of two that hold the same, it keeps the one that has a row in --subjects, or else the fuller."""
    runs = dict(enumerate(cohort.runs))
    order = sorted(runs, key=lambda i: (runs[i].groups is None, -len(runs[i].scored), -len(runs[i].trend)))
    copies: dict[int, Skipped] = {}
    warnings = []
    for later, earlier, period in find_overlaps([runs[i] for i in order]):
        place = order[later]
        copy, first = runs[place], runs[order[earlier]]
        if place in copies or period in copy.left_out:
            continue
        said = f"{copy.name} holds the same signals as {first.name}"
        if period:
            runs[place] = replace(copy, left_out=[*copy.left_out, period])
            runs |= {
                i: replace(run, patient=first.patient)
                for i, run in runs.items()
                if run.patient == copy.patient
            }
            when = " to ".join(map(clock, period))
            warnings.append(f"{said} from {when}. That time counts once, and they count as one patient.")
        else:
            warnings.append(f"{said}, so it is left out.")
            copies[place] = Skipped(copy.name, warnings[-1])
    if len(warnings) > _MOST_TOLD:
        warnings[_MOST_TOLD:] = [f"{len(warnings) - _MOST_TOLD:,} more repeat another, and count only once."]
    kept = [run for i, run in runs.items() if i not in copies]
    return Cohort(kept, [*cohort.skipped, *copies.values()], cohort.warnings + warnings)
