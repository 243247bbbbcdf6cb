"""A table of text, for a terminal or a page, and the way that figures are written in it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import PurePath
from typing import Any, TypeVar

from edge.methods.table import METHODS
from edge.study.cohort.parallel import Skipped
from edge.study.results import Interval

UNKNOWN = "\N{EN DASH}"
_NOTE_WIDTH = 110
_MAX_ROWS = 100

Row = TypeVar("Row")

LABELS = {
    "nicp": "nICP",
    "nicp_rise": "Rise of nICP",
    "nicp_bb": "nICP_BB",
    **{key: method.label for key, method in METHODS.items()},
    "icp_probability": "Probability",
    "icp": "ICP",
    "pi": "PI",
    "di_dif": "DI_dif",
    "di_abs": "DI_abs",
    "di_rsq": "DI_rsq",
}


@dataclass(frozen=True, kw_only=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""
    # By a row's first cell, the rest of that row as `source` printed it.
    published: dict[str, list[str]] = field(default_factory=dict)
    source: str = ""
    # The columns that hold words, not figures.
    words: tuple[int, ...] = (0,)
    # The rows that a page strikes out.
    struck: Sequence[int] = ()


def tabulate(title: str, rows: Sequence[dict[str, str]], **more: Any) -> Table:
    """From rows that give each cell by its column's heading."""
    columns = list(rows[0]) if rows else []
    return Table(title=title, columns=columns, rows=[list(row.values()) for row in rows], **more)


def skipped_tables(skipped: Sequence[Skipped]) -> list[Table]:
    rows = [{"File": each.file, "Why": each.reason} for each in skipped]
    return [tabulate("Left out", rows, words=(0, 1))] if rows else []


def label(key: str) -> str:
    return LABELS.get(key, key)


def titled(title: str, simulated: bool) -> str:
    return f"{title} (simulated)" if simulated else title


def number(value: float | None, digits: int = 2) -> str:
    return UNKNOWN if value is None else f"{value:z.{digits}f}"


def with_interval(value: float | None, interval: Interval, digits: int = 2) -> str:
    if value is None or interval is None:
        return number(value, digits)
    return f"{number(value, digits)} ({number(interval[0], digits)} to {number(interval[1], digits)})"


def figure(result: Any, key: str, digits: int = 2) -> str:
    """One field of a result, with its interval from the result's `ci`."""
    return with_interval(getattr(result, key), result.ci.get(key), digits)


def plus_minus(mean: float | None, sd: float | None, digits: int = 2) -> str:
    return number(mean, digits) + ("" if sd is None else f" ± {number(sd, digits)}")


def p_value(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else number(p, 3)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_rows(rows: list[Row], what: str) -> tuple[list[Row], str]:
    """As many as a reader would look through, and a note if that is not all."""
    return rows[:_MAX_ROWS], f"{_MAX_ROWS} of {len(rows):,} {what}." if len(rows) > _MAX_ROWS else ""


def with_published(table: Table) -> Table:
    """With each published row set under ours, for a terminal."""
    rows = []
    for row in table.rows:
        rows.append(row)
        if theirs := table.published.get(row[0]):
            rows.append([f"  {table.source}", *theirs])
    return replace(table, rows=rows)


def as_text(table: Table) -> str:
    """No cell is ever cut or wrapped, so that a redirected table stays whole."""
    widths = [max(map(len, cells)) for cells in zip(table.columns, *table.rows, strict=True)]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in (table.columns, ["-" * width for width in widths], *table.rows)
    ]
    return "\n".join([table.title, "", *lines, *textwrap.wrap(table.note, _NOTE_WIDTH)])


def short_names(files: Sequence[str]) -> dict[str, str]:
    """Without the folders that all share."""
    folders = zip(*(PurePath(file).parent.parts for file in files), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    return {file: str(PurePath(*PurePath(file).parts[shared:])) for file in files}
