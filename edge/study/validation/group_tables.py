"""A validation's figures for each group of `--subjects`, as tables."""

from edge.study.results import RAISED, Group, Validation
from edge.study.table import UNKNOWN, Table, figure, titled, with_interval

# The heading of each figure of a method's error.
ERRORS = {
    "bias": "Bias",
    "sde": "SDE",
    "rmse": "RMSE",
    "limit_low": "Lower limit",
    "limit_high": "Upper limit",
}
_AGREEMENT_NOTE = "Brackets: 95% intervals, by patient. With under six patients they are only rough."
_DETECTION_NOTE = (
    f"Raised is {RAISED} mmHg or more, and the screen is positive unless it is reassuring. "
    "nicp validate --format json has every method and rule by group."
)


def group_tables(validation: Validation) -> list[Table]:
    tables = []
    for heading, groups in validation.groups.items():
        names = [
            f"{value} ({group.simulated} simulated)" if validation.is_mixed and group.simulated else value
            for value, group in groups.items()
        ]
        for subject, cells, note in (
            ("agreement of nICP, in mmHg", _agreement, _AGREEMENT_NOTE),
            ("raised ICP and plateau waves", _detection, _DETECTION_NOTE),
        ):
            # The user's heading may be one of ours too, so it cannot be a key of the same dict.
            found = [cells(group) for group in groups.values()]
            rows = [[name, *row.values()] for name, row in zip(names, found, strict=True)]
            title = titled(f"By {heading}: {subject}", validation.simulated)
            tables.append(Table(title=title, columns=[heading, *found[0]], rows=rows, note=note))
    return tables


def _agreement(group: Group) -> dict[str, str]:
    method = group.methods["nicp"]
    # From two patients, an interval can run to millions.
    intervals = method.ci if method.patients > 2 else {}
    return {
        "Patients": f"{group.patients:,}",
        "Recordings": f"{group.recordings:,}",
        "Pairs": f"{method.n:,}",
        **{name: with_interval(getattr(method, key), intervals.get(key), 1) for key, name in ERRORS.items()},
    }


def _detection(group: Group) -> dict[str, str]:
    screen, detector = group.rules["screen_not_reassuring"][RAISED], group.detector
    false = f"{detector.false_alerts} in {detector.quiet_hours:,.1f} h"
    return {
        "AUC of nICP": figure(group.methods["nicp"].roc[RAISED], "auc"),
        "Screen's sensitivity": figure(screen, "sensitivity"),
        "Screen's specificity": figure(screen, "specificity"),
        "Waves found": f"{detector.found} of {detector.waves}" if detector.is_judged else UNKNOWN,
        "False alerts": false if detector.is_judged else UNKNOWN,
    }
