"""What the commands that make a paper's tables from many recordings share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from edge.cli.validate import Format, print_json, print_text
from edge.errors import InputError
from edge.study.cohort.sources import Source

if TYPE_CHECKING:
    from edge.study.table import Table
    from edge.study.validation.members import Members


def for_each(
    sources: list[Source], option: str, given: list[float] | None, scale: float = 1
) -> dict[str, float]:
    """By a run's name. An option is given once for all the recordings, or once for each, in order."""
    values = [scale * value for value in given or ()]
    if len(values) not in (0, 1, len(sources)):
        raise InputError(
            f"{option} is given {len(values)} times, but the number of recordings is {len(sources)}. "
            "Give it once for all, or once for each in order."
        )
    return dict(zip(map(str, sources), values * len(sources), strict=False))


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
