from pathlib import Path

import pytest

from edge.errors import InputError
from edge.study.cohort.patients import patients_of
from edge.study.cohort.sources import Source


@pytest.mark.parametrize(
    ("pattern", "files", "patients"),
    [
        (None, "a/x.csv b/x.csv", "a/x.csv b/x.csv"),
        (r"p\d+", "top1/p07_day1.csv top1/p07_day2.csv top1/p08.csv", "p07 p07 p08"),
        (r"bed-(\d+)", "bed-1/x.csv bed-2/x.csv", "1 2"),
    ],
)
def test_files_are_grouped_by_what_the_pattern_finds(pattern, files, patients):
    assert (
        list(patients_of([Source(Path(file)) for file in files.split()], pattern).values())
        == patients.split()
    )


@pytest.mark.parametrize(("pattern", "cause"), [("*", "not a regular expression"), ("q", "no patient in p1")])
def test_a_pattern_that_does_not_serve_is_refused(pattern, cause):
    with pytest.raises(InputError, match=cause):
        patients_of([Source(Path("p1.csv"))], pattern)
