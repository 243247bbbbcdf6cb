"""Where a backlog's run goes, when the unit's date may have been wrong."""

import pytest

from edge.ward.history.timeline import Clocks, Run, Start, starts_of

DATE = 2e9
CLOCKS = Clocks("boot", 5000.0, DATE, True)


def backlog(own_date, sure):
    return Run("old", 600, None, None, None, False, own_date, sure)


def present(own_date, sure):
    return Run("new", 100, "boot", 4900.0, DATE - 100, True, own_date, sure)


@pytest.mark.parametrize(
    ("runs", "start"),
    [
        ([backlog(DATE - 2000, True), present(1e9, False)], Start(3000, True)),
        ([backlog(1e9 - 1900, False), present(1e9, False)], Start(3000, False)),
        ([backlog(1e9 + 9000, False), present(1e9, False)], Start(4300, False)),
        ([backlog(None, False), present(1e9, False)], Start(4300, False)),
        # The unit learned the date on arrival.
        ([backlog(DATE - 2000, False), present(DATE - 100, True)], Start(3000, False)),
        ([backlog(1e9, False), present(DATE - 100, True)], Start(4300, False)),
    ],
)
def test_it_goes_by_a_true_date_or_else_by_the_present_run_and_never_after_that(runs, start):
    assert starts_of(runs, CLOCKS) == {"old": start, "new": Start(4900, True)}
