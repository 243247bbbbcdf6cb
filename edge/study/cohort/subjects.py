"""Reads `--subjects`: each recording's patient, its groups, and the periods to leave out."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from edge.errors import InputError
from edge.files.cut import Cut, parse_moment
from edge.files.export.deidentify import pseudonym
from edge.files.text.cells import is_missing
from edge.files.text.typed_table import read_rows
from edge.plain_text import printable
from edge.study.cohort.sources import Source

MAX_ROWS = 20_000
_MAX_PERIOD_CHARS = 100
_HEADINGS = {
    "recording": r"(file|recording|record|stay|path)s?_?(name|id|path|file)?",
    "patient": r"(patient|subject|participant)s?_?(id|no|number|code)?",
    "exclude": r"(exclude|excluded|exclusions?|leave_?out|left_?out|omit)(_periods?|_times?)?",
}
_BETWEEN = re.compile(r"[-\u2013\u2014/]|\.\.| to ")


@dataclass(frozen=True, kw_only=True)
class Subject:
    """One row. It may name its recording twice, by file and by stay, or name only a patient."""

    row: int = 0
    names: tuple[str, ...] = ()
    patient: str = ""
    groups: dict[str, str] = field(default_factory=dict)
    left_out: tuple[Cut, ...] = ()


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
