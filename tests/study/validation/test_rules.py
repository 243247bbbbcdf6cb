import numpy as np
import pytest

from edge.messages import Summary
from edge.study.cohort.run import Run
from edge.study.cohort.trend import trend_of_examinations
from edge.study.validation.rules import rules_tables
from tests.study.made_up import validate_runs


def validated(*patients):
    """Each patient is a list of (ICP, screen, alerts)."""
    runs = []
    for place, rows in enumerate(patients):
        summaries = [
            (Summary(t=0, quality="degraded", flags=[], icp=icp, screen=screen, fv_mean=place), kinds)
            for icp, screen, kinds in rows
        ]
        runs.append(
            Run(name=str(place), patient=str(place), recorded=trend_of_examinations(summaries), is_table=True)
        )
    return validate_runs(runs)


def test_the_rates_and_their_intervals_agree_with_a_count_and_a_jackknife_done_apart():
    rng = np.random.default_rng(2)
    screens = ["reassuring", "uncertain", "abnormal", None]
    patients = [
        [(rng.uniform(5, 40), screens[rng.integers(4)], ["flow_poor"] * rng.integers(2)) for _ in range(9)]
        for _ in range(8)
    ]
    found = validated(*patients).rules
    for key, says in {
        "screen_abnormal": lambda screen, _: screen == "abnormal",
        "screen_not_reassuring": lambda screen, _: screen in ("uncertain", "abnormal"),
        "flow_poor": lambda _, kinds: bool(kinds),
    }.items():

        def shares(some, says=says):
            rows = [
                (says(screen, kinds), icp >= 20) for rows in some for icp, screen, kinds in rows if screen
            ]
            return [
                np.mean([said for said, raised in rows if raised]),
                np.mean([not said for said, raised in rows if not raised]),
                np.mean([raised for said, raised in rows if said]),
                np.mean([not raised for said, raised in rows if not said]),
            ]

        rule = found[key]["20"]
        assert [rule.sensitivity, rule.specificity, rule.ppv, rule.npv] == pytest.approx(shares(patients))
        left = np.array([shares(patients[:i] + patients[i + 1 :])[0] for i in range(8)])
        logits = np.log(left / (1 - left))
        # Student's t for 7 degrees of freedom, from a table.
        half = 2.3646 * np.sqrt(7 / 8 * ((logits - logits.mean()) ** 2).sum())
        odds = rule.sensitivity / (1 - rule.sensitivity) * np.exp([-half, half])
        assert rule.ci["sensitivity"] == pytest.approx(odds / (1 + odds), abs=1e-4)


def test_a_screen_that_missed_nothing_is_only_as_sure_as_its_patients_are_many():
    found = validated(*[[(30, "abnormal", ["flow_critical"])] * 50] * 4, [(10, "reassuring", [])])
    rule = found.rules["flow_poor_or_critical"]["20"]
    assert (rule.true_positives, rule.false_positives, rule.true_negatives) == (200, 0, 1)
    assert rule.ci["sensitivity"] == pytest.approx((0.025 ** (1 / 4), 1))
    assert rule.ci["specificity"] is None
    assert [table.title[-7:] for table in rules_tables(found)] == ["20 mmHg"]


def test_there_is_no_table_without_a_screen():
    assert rules_tables(validated([(30, None, [])])) == []
