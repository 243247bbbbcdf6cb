"""Which files belong to one patient."""

import re
from collections.abc import Sequence
from pathlib import Path

from edge.errors import InputError
from edge.plain_text import printable
from edge.study.cohort.sources import Source


def patients_of(sources: Sequence[Source], pattern: str | None) -> dict[Source, str]:
    """A stay is one patient, in however many folders. Stays that share a path are never joined."""
    names = name_patients([source.path for source in sources], pattern)
    return {
        source: printable(f"stay {source.stay}")
        if source.stay and (source.shared or pattern is None)
        else names[source.path]
        for source in sources
    }


def name_patients(paths: Sequence[Path], pattern: str | None) -> dict[Path, str]:
    """Each file is its own patient, unless `pattern` finds the patient in its path.

    The patient is what the pattern's groups hold, or its whole match if it has none.
    """
    if pattern is None:
        return {path: printable(str(path)) for path in paths}
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(
            f"--patient '{printable(pattern)}' is not a regular expression ({error}). "
            r"For files named like p07_day2.csv, give 'p\d+'."
        ) from None
    patients = {}
    for path in paths:
        # The file's name comes first, so that a folder's name cannot make one patient of them all.
        match = compiled.search(path.name) or compiled.search(path.as_posix())
        name = match and (" ".join(filter(None, match.groups())) or match[0])
        if not name:
            raise InputError(
                f"--patient '{printable(pattern)}' finds no patient in {printable(str(path))}. "
                "Change the pattern, or leave that file out."
            )
        patients[path] = printable(name)
    return patients
