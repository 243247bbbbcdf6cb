"""Scores the screen and the flow alerts, which say yes or no, against a raised ICP."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from edge.alerts.table import FLOW_KINDS
from edge.study.cohort.run import Run
from edge.study.cohort.trend import Mask
from edge.study.results import Rule, Validation
from edge.study.statistics.resampling import Clusters, Ints
from edge.study.statistics.roc import rates
from edge.study.table import Table, titled, with_interval

_LABELS = {
    "screen_not_reassuring": "Screen uncertain or abnormal",
    "screen_abnormal": "Screen abnormal",
    "flow_poor_or_critical": "Poor or critical flow alert",
    "flow_critical": "Critical flow alert",
    "flow_poor": "Poor flow alert",
    "flow_fast": "Fast flow alert",
}
_COUNTS = ("true_positives", "false_positives", "false_negatives", "true_negatives")
_NOTE = (
    "Counts are true and false positives, then false and true negatives. Time with no screen is left out. "
    "Predictive values hold only where raised ICP is as common as it was here. Brackets: 95% intervals, by "
    "patient. These alerts are about flow, which other things than ICP can spoil."
)


def score_rules(runs: Sequence[Run], patients: Ints, thresholds: Sequence[int]) -> dict[str, dict[str, Rule]]:
    screen = np.concatenate([run.scored.screen for run in runs])
    icp, *alerts = (np.concatenate([run.scored[key] for run in runs]) for key in ("icp", *FLOW_KINDS))
    calls: dict[str, Mask] = {kind: active == 1 for kind, active in zip(FLOW_KINDS, alerts, strict=True)}
    calls |= {
        "screen_not_reassuring": screen != "reassuring",
        "screen_abnormal": screen == "abnormal",
        "flow_poor_or_critical": calls["flow_poor"] | calls["flow_critical"],
    }
    judged = screen != ""
    clusters = Clusters(patients.repeat([len(run.scored) for run in runs])[judged])
    return {
        key: {str(mmhg): _rule(calls[key][judged], icp[judged] >= mmhg, clusters) for mmhg in thresholds}
        for key in _LABELS
    }


def _rule(called: Mask, raised: Mask, clusters: Clusters) -> Rule:
    values, intervals = rates(called, raised, clusters)
    # Resampling cannot show a mistake that never happened. Each patient then counts as one trial.
    for key, among in (("sensitivity", raised), ("specificity", ~raised), ("ppv", called), ("npv", ~called)):
        if values.get(key) in (0, 1) and (trials := int(np.count_nonzero(clusters.totals(among)))) > 1:
            exact = stats.binomtest(int(values[key]) * trials, trials).proportion_ci()
            intervals[key] = float(exact.low), float(exact.high)
    return Rule(
        true_positives=int((called & raised).sum()),
        false_positives=int((called & ~raised).sum()),
        false_negatives=int((~called & raised).sum()),
        true_negatives=int((~called & ~raised).sum()),
        ci=intervals,
        **values,
    )


def rules_tables(validation: Validation) -> list[Table]:
    """The first threshold is shown even if ICP never reached it, since specificity is still known."""
    first, *others = scores = validation.rules["screen_abnormal"]
    if scores[first].accuracy is None:
        return []
    reached = [threshold for threshold in others if scores[threshold].sensitivity is not None]
    return [_table(validation, threshold) for threshold in (first, *reached)]


def _table(validation: Validation, threshold: str) -> Table:
    rules = {label: validation.rules[key][threshold] for key, label in _LABELS.items()}
    rows = [
        [
            label,
            " / ".join(f"{getattr(rule, key):,}" for key in _COUNTS),
            *(
                with_interval(getattr(rule, key), rule.ci.get(key))
                for key in ("sensitivity", "specificity", "ppv", "npv")
            ),
        ]
        for label, rule in rules.items()
    ]
    title = titled(f"The screen and the flow alerts, for ICP ≥ {threshold} mmHg", validation.simulated)
    columns = ["Rule", "TP / FP / FN / TN", "Sensitivity", "Specificity", "PPV", "NPV"]
    return Table(title=title, columns=columns, rows=rows, note=_NOTE)
