"""A validation's figures for each group of `--subjects`, as tables."""

from edge.study.results import Group, Validation
from edge.study.table import UNKNOWN, Table, titled, with_interval

_ERRORS = ("bias", "sde", "rmse", "limit_low", "limit_high")
_RAISED_MMHG = "20"


def group_tables(validation: Validation) -> list[Table]:
    tables = []
    for heading, groups in validation.groups.items():
        names = [
            f"{value} ({group.simulated} simulated)" if validation.is_mixed and group.simulated else value
            for value, group in groups.items()
        ]
        tables += [
            Table(
                title=titled(f"By {heading}: agreement of nICP, in mmHg", validation.simulated),
                columns=[
                    heading,
                    "Patients",
                    "Recordings",
                    "Pairs",
                    "Bias",
                    "SDE",
                    "RMSE",
                    "Lower limit",
                    "Upper limit",
                ],
                rows=[[name, *_agreement(group)] for name, group in zip(names, groups.values(), strict=True)],
                note="Brackets: 95% intervals, by patient. With under six patients they are only rough.",
            ),
            Table(
                title=titled(f"By {heading}: raised ICP and plateau waves", validation.simulated),
                columns=[
                    heading,
                    "AUC of nICP",
                    "Screen's sensitivity",
                    "Screen's specificity",
                    "Waves found",
                    "False alerts",
                ],
                rows=[[name, *_detection(group)] for name, group in zip(names, groups.values(), strict=True)],
                note=f"Raised is {_RAISED_MMHG} mmHg or more, and the screen is positive unless it is "
                "reassuring. nicp validate --format json has every method and rule by group.",
            ),
        ]
    return tables


def _agreement(group: Group) -> list[str]:
    method = group.methods["nicp"]
    # From two patients, an interval can run to millions.
    intervals = method.ci if method.patients > 2 else {}
    errors = [with_interval(getattr(method, key), intervals.get(key), 1) for key in _ERRORS]
    return [*(f"{count:,}" for count in (group.patients, group.recordings, method.n)), *errors]


def _detection(group: Group) -> list[str]:
    curve, detector = group.methods["nicp"].roc[_RAISED_MMHG], group.detector
    screen = group.rules["screen_not_reassuring"][_RAISED_MMHG]
    false = f"{detector.false_alerts} in {detector.quiet_hours:,.1f} h"
    return [
        with_interval(curve.auc, curve.ci.get("auc")),
        *(with_interval(getattr(screen, key), screen.ci.get(key)) for key in ("sensitivity", "specificity")),
        *([f"{detector.found} of {detector.waves}", false] if detector.is_judged else [UNKNOWN] * 2),
    ]
