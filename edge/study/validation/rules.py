"""Scores the screen and the flow alerts, which say yes or no, against a raised ICP."""

from collections.abc import Sequence

import numpy as np

from edge.alerts.table import FLOW_KINDS
from edge.study.cohort.run import Run, pooled, row_patients
from edge.study.cohort.trend import Mask
from edge.study.results import Rule, Validation
from edge.study.statistics.resampling import Clusters, exact_share
from edge.study.statistics.roc import RATES, outcomes, rates
from edge.study.table import Table, figure, titled

_LABELS = {
    "screen_not_reassuring": "Screen uncertain or abnormal",
    "screen_abnormal": "Screen abnormal",
    "flow_poor_or_critical": "Poor or critical flow alert",
    "flow_critical": "Critical flow alert",
    "flow_poor": "Poor flow alert",
    "flow_fast": "Fast flow alert",
}
_NOTE = (
    "Counts are true and false positives, then false and true negatives. Time with no screen is left out. "
    "Predictive values hold only where raised ICP is as common as it was here. Brackets: 95% intervals, by "
    "patient. These alerts are about flow, which other things than ICP can spoil."
)


def score_rules(runs: Sequence[Run], thresholds: Sequence[int]) -> dict[str, dict[str, Rule]]:
    screen = np.concatenate([run.scored.screen for run in runs])
    icp = pooled(runs, "icp")
    calls: dict[str, Mask] = {kind: pooled(runs, kind) == 1 for kind in FLOW_KINDS}
    calls |= {
        "screen_not_reassuring": screen != "reassuring",
        "screen_abnormal": screen == "abnormal",
        "flow_poor_or_critical": calls["flow_poor"] | calls["flow_critical"],
    }
    judged = screen != ""
    clusters = Clusters(row_patients(runs)[judged])
    return {
        key: {str(mmhg): _rule(calls[key][judged], icp[judged] >= mmhg, clusters) for mmhg in thresholds}
        for key in _LABELS
    }


def _rule(called: Mask, raised: Mask, clusters: Clusters) -> Rule:
    values, intervals = rates(called, raised, clusters)
    # A rate of 0 or 1 has no resampled interval. Each patient then counts as one trial.
    for key, among in zip(RATES, (raised, ~raised, called, ~called), strict=True):
        if values.get(key) in (0, 1) and (trials := int(np.count_nonzero(clusters.totals(among)))) > 1:
            intervals[key] = exact_share(int(values[key]) * trials, trials)
    counts = {key: int(rows.sum()) for key, rows in outcomes(called, raised).items()}
    return Rule(ci=intervals, **values, **counts)


def rules_tables(validation: Validation) -> list[Table]:
    """The first threshold is shown even if ICP never reached it, since specificity is still known."""
    first, *others = scores = validation.rules["screen_abnormal"]
    if scores[first].accuracy is None:
        return []
    reached = [threshold for threshold in others if scores[threshold].sensitivity is not None]
    return [_table(validation, threshold) for threshold in (first, *reached)]


def _table(validation: Validation, threshold: str) -> Table:
    rows = []
    for key, label in _LABELS.items():
        rule = validation.rules[key][threshold]
        counts = rule.true_positives, rule.false_positives, rule.false_negatives, rule.true_negatives
        rows.append([label, " / ".join(f"{n:,}" for n in counts), *(figure(rule, rate) for rate in RATES)])
    title = titled(f"The screen and the flow alerts, for ICP ≥ {threshold} mmHg", validation.simulated)
    columns = ["Rule", "TP / FP / FN / TN", "Sensitivity", "Specificity", "PPV", "NPV"]
    return Table(title=title, columns=columns, rows=rows, note=_NOTE)
