"""Reads `--subjects`: each recording's patient, its groups, and the periods to leave out."""

import math
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from edge.errors import InputError
from edge.files.cut import Cut, parse_moment
from edge.files.export.deidentify import pseudonym
from edge.files.text.cells import is_missing
from edge.files.text.typed_table import read_rows
from edge.plain_text import printable
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.parallel import listed
from edge.study.cohort.run import Run
from edge.study.cohort.sources import Source

MAX_ROWS = 20_000
_MAX_PERIOD_CHARS = 100
_HEADINGS = {
    "recording": r"(file|recording|record|stay|path)s?_?(name|id|path|file)?",
    "patient": r"(patient|subject|participant)s?_?(id|no|number|code)?",
    "exclude": r"(exclude|excluded|exclusions?|leave_?out|left_?out|omit)(_periods?|_times?)?",
}
_BETWEEN = re.compile(r"[-\u2013\u2014/]|\.\.| to ")  # the two ends of a period


@dataclass(frozen=True, kw_only=True)
class Subject:
    """One row. It may name its recording twice, by file and by stay, or name only a patient."""

    row: int = 0
    names: tuple[str, ...] = ()
    patient: str = ""
    groups: dict[str, str] = field(default_factory=dict)
    left_out: tuple[Cut, ...] = ()


class Subjects:
    """Gives each run what the rows say of it, and gathers what does not fit."""

    def __init__(self, rows: Sequence[tuple[Subject, list[Source]]], tables: Container[Source]) -> None:
        self._unused = {row.row: row for row, _ in rows}
        self._problems: dict[str, list[str]] = {}
        # A row speaks of a recording, of a patient wherever they appear, or of a patient in one table.
        self._about: dict[tuple[Source | None, str], list[Subject]] = defaultdict(list)
        for row, named in rows:
            for source in named if row.names else [None]:
                self._about[source, row.patient if source is None or source in tables else ""].append(row)

    def of(self, source: Source) -> Subject:
        return _merged(self._take(source, ""))

    def assign(self, source: Source, run: Run, *, by_pattern: bool) -> Run:
        own = self.of(source)
        patient = own.patient if own.patient and not run.is_table else run.patient
        rows = [*self._take(source, ""), *self._take(source, patient), *self._take(None, patient)]
        end_s = run.recorded["t"][-1] + WINDOW_S
        ends_s = [t for period in run.left_out for t in period if math.isfinite(t)]
        has_patient = own.patient or by_pattern or run.is_table
        is_overruled = by_pattern and patient != run.patient
        is_outside = any(not 0 <= t <= end_s for t in ends_s)
        is_ignored = sum(len(row.left_out) for row in rows) > len(run.left_out)
        checks = {
            "--subjects has no row for these, so they are in no group": not rows,
            "--subjects names no patient for these, so each is a separate patient": rows and not has_patient,
            "--subjects and --patient name different patients for these, so --subjects wins": is_overruled,
            "All or part of a period to leave out lies outside the recording in": is_outside,
            "Periods apply only to a recording that their row names, so they are ignored for": is_ignored,
        }
        self._problems[run.name] = [problem for problem, holds in checks.items() if holds]
        return replace(run, patient=patient, groups=_merged(rows).groups if rows else None)

    def warnings(self, runs: Sequence[Run]) -> list[str]:
        told = defaultdict(list)
        for run in runs:
            for problem in self._problems[run.name]:
                told[problem].append(run.name)
        for row in self._unused.values():
            which = f"row {row.row} ({' '.join(row.names) or row.patient})"
            told["--subjects has rows that fit no recording and no patient"].append(which)
        return [f"{problem}: {listed(which)}." for problem, which in told.items()]

    def _take(self, source: Source | None, patient: str) -> list[Subject]:
        for row in self._about[source, patient]:
            self._unused.pop(row.row, None)
        return self._about[source, patient]


def _merged(rows: Sequence[Subject]) -> Subject:
    """Several rows may speak of one recording, as when each gives a period, so long as they agree."""

    def agreed(what: str, values: list[str]) -> str:
        if len(given := {value: row.row for value, row in zip(values, rows, strict=True) if value}) > 1:
            raise InputError(
                f"--subjects: rows {' and '.join(map(str, given.values()))} are of one recording, and differ "
                f"in {what}. Correct or remove one."
            )
        return "".join(given)

    headings = rows[0].groups if rows else {}
    return Subject(
        patient=agreed("its patient", [row.patient for row in rows]),
        groups={key: agreed(key, [row.groups[key] for row in rows]) for key in headings},
        left_out=tuple(period for row in rows for period in row.left_out),
    )


def snake_case(heading: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", heading.casefold()))


def read_subjects(path: Path, sources: Sequence[Source]) -> list[tuple[Subject, list[Source]]]:
    """Each row, with the recordings that it names."""
    try:
        known = _by_name(sources)
        return [(subject, _named(subject, path.parent, known)) for subject in _rows(path)]
    except InputError as error:
        raise InputError(printable(f"--subjects {path}: {error}")) from None


def _role(heading: str) -> str:
    name = snake_case(heading)
    return next((role for role, form in _HEADINGS.items() if re.fullmatch(form, name)), "group" * bool(name))


def _is_heading(row: list[str]) -> bool:
    return bool({"recording", "patient"} & {*map(_role, row)})


def _rows(path: Path) -> list[Subject]:
    _, top, rows = read_rows(path, _is_heading, MAX_ROWS)
    if not rows:
        raise InputError(
            "it has no rows under a heading such as file,patient,site,exclude. Add that heading."
        )
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} rows, which is the limit. Keep those of this study.")
    headings = [*map(printable, top)]
    roles = [*map(_role, headings)]
    keys = [role if role == "patient" else snake_case(h) for h, role in zip(headings, roles, strict=True)]
    if twice := next((key for key in keys if key and keys.count(key) > 1), None):
        raise InputError(f"it has two columns for {twice}. Rename or remove one.")
    subjects = []
    # Groups that differ only by case or spaces are one, spelt as it first appears.
    spelt: dict[tuple[str, str], str] = {}
    for number, row in rows.items():
        if len(row) > len(headings):
            raise InputError(f"row {number} has more cells than the heading. Name its column, or quote it.")
        cells: dict[str, dict[str, str]] = defaultdict(dict)
        for heading, role, cell in zip(headings, roles, row, strict=True):
            cells[role][heading] = printable(cell)
        periods = re.split("[;,|]", ";".join(cells["exclude"].values()))
        subject = Subject(
            row=number,
            names=tuple(filter(None, cells["recording"].values())),
            patient="".join(cells["patient"].values()),
            groups={
                heading: spelt.setdefault((heading, "".join(value.casefold().split())), value)
                for heading, value in cells["group"].items()
            },
            left_out=tuple(_period(text, number) for text in periods if not is_missing(text)),
        )
        subjects.append(subject)
    return subjects


def _period(text: str, row: int) -> Cut:
    """A date holds dashes too, so each is tried as the one between the two ends."""
    text, cuts = text.strip(), []
    for between in _BETWEEN.finditer(text[:_MAX_PERIOD_CHARS]):
        ends = [text[: between.start()].strip(), text[between.end() :].strip()]
        # A bare number could be seconds or minutes.
        if any(re.fullmatch(r"[\d.]+", end) and end != "0" for end in ends):
            continue
        # A date cannot be compared with a time from the start, as in 2026-03-04T22:00-23:00.
        with suppress(InputError, TypeError):
            start, stop = (parse_moment("", end) if end else None for end in ends)
            if start is None or stop is None or start < stop:  # type: ignore[operator]
                cuts.append(Cut(start, stop))
    if len(cuts) != 1:
        raise InputError(
            f"in row {row}, {text[:_MAX_PERIOD_CHARS]!r} is not a period. Give its start and then its end, "
            "each with a unit or colon, as in 10m-15m; 1:00:00-1:05:00; 2026-03-04T22:00 to 2026-03-04T22:30."
        )
    return cuts[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", PurePosixPath(name.replace("\\", "/")).as_posix()).casefold()


def _by_name(sources: Sequence[Source]) -> dict[str, list[Source]]:
    """By its stay, its real path, and every ending of its path with and without the suffix."""
    known = defaultdict(list)
    for source in sources:
        path = source.path.parent.resolve() / source.path.name
        names = [source.stay or str(source), str(source), str(source.path), os.path.realpath(path)]
        for name in (path.name, path.stem, Path(path.stem).stem if path.suffix == ".gz" else path.stem):
            names += ["/".join([*path.parts[start:-1], name]) for start in range(1, len(path.parts))]
        for name in {*map(_folded, names)}:
            known[name].append(source)
    return known


def _named(subject: Subject, folder: Path, known: dict[str, list[Source]]) -> list[Source]:
    each = []
    for name in subject.names:
        paths = [os.path.realpath(start / name.replace("\\", "/")) for start in (Path(), folder)]
        forms = [*paths, name, pseudonym(name)]
        each.append(next((known[key] for key in map(_folded, forms) if key in known), []))
    found = [source for source in each[0] if all(source in others for others in each)] if each else []
    # A stay may lie in several folders.
    if len({pseudonym(source.stay) if source.stay else source for source in found}) > 1:
        raise InputError(
            f"row {subject.row} fits both {found[0]} and {found[-1]}. Give more of its path, or a stay's id."
        )
    return found
