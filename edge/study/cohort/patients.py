"""Which files belong to one patient."""

import re
from collections.abc import Sequence
from pathlib import Path

from edge.errors import InputError
from edge.plain_text import printable
from edge.study.cohort.sources import Source


def patients_of(sources: Sequence[Source], pattern: str | None) -> dict[Source, str]:
    """Each file is its own patient, unless `pattern` finds the patient in its path.

    A stay is one patient, in however many folders. Stays that share a path are never joined.
    """
    patients = {}
    for source in sources:
        name = str(source.path) if pattern is None else _search(pattern, source.path)
        is_stay = source.stay and (source.shared or pattern is None)
        patients[source] = printable(f"stay {source.stay}" if is_stay else name)
    return patients


def _search(pattern: str, path: Path) -> str:
    """What the pattern's groups hold, or its whole match if it has none."""
    try:
        # The file's name comes first, so that a folder's name cannot make one patient of them all.
        match = re.search(pattern, path.name) or re.search(pattern, path.as_posix())
    except re.error as error:
        raise InputError(
            f"--patient '{printable(pattern)}' is not a regular expression ({error}). "
            r"For files named like p07_day2.csv, give 'p\d+'."
        ) from None
    if not match or not (name := " ".join(filter(None, match.groups())) or match[0]):
        raise InputError(
            f"--patient '{printable(pattern)}' finds no patient in {printable(str(path))}. "
            "Change the pattern, or leave that file out."
        )
    return name
