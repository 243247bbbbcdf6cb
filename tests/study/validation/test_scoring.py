import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from msgspec import json
from scipy import stats
from sklearn import metrics

from edge.study.results import Validation
from edge.study.table import as_text
from edge.study.validation.paper_tables import difference_index_table, plateau_table
from edge.study.validation.tables import all_tables
from tests.study.made_up import cohort, run, validate_runs, wave

RUNS = cohort(9)


def validated(runs, patients=None):
    return validate_runs(runs, patients)


@pytest.fixture(scope="module")
def validation():
    return validated(RUNS)


def phase_means(key):
    phases = [(each.trend[key], each.waves[0]) for each in RUNS]
    return np.array([[np.nanmean(x[found.baseline]), np.nanmean(x[found.plateau])] for x, found in phases])


def test_a_method_is_scored_on_the_windows_that_it_has(validation):
    kept = [(each.trend["nicp_fvd"], each.trend["icp"]) for each in RUNS]
    kept = [(x[np.isfinite(x)], y[np.isfinite(x)]) for x, y in kept]
    estimate, reference = np.hstack(kept)
    method = validation.methods["nicp_fvd"]
    assert (method.n, method.bias) == (len(estimate), pytest.approx(np.mean(estimate - reference)))
    assert method.auc == pytest.approx(
        {str(limit): metrics.roc_auc_score(reference >= limit, estimate) for limit in (20, 35, 40)}
    )
    means = np.array([(x.mean(), y.mean()) for x, y in kept]).T
    assert method.between.pearson == pytest.approx(stats.pearsonr(*means).statistic)
    assert method.between.spearman == pytest.approx(stats.spearmanr(*means).statistic)


def test_the_combined_estimates_interval_is_scored(validation):
    held = np.mean([abs(each.trend["nicp"] - each.trend["icp"]) <= 10 for each in RUNS])
    combined = validation.methods["nicp"]
    assert (combined.coverage, combined.interval_width) == pytest.approx((held, 20))


def test_baseline_against_plateau_matches_scipy(validation):
    estimate, reference = phase_means("nicp_pi"), phase_means("icp")
    change, tracking = validation.plateau.changes["nicp_pi"], validation.plateau.methods["nicp_pi"]
    assert change.wilcoxon_p == pytest.approx(stats.wilcoxon(*estimate.T).pvalue)
    assert change.t_test_p == pytest.approx(stats.ttest_rel(*estimate.T).pvalue)
    expected = stats.spearmanr(np.diff(estimate), np.diff(reference))
    assert (tracking.delta.spearman, tracking.spearman_p) == pytest.approx(tuple(expected))


def test_three_waves_in_a_row_are_not_significant():
    runs = [run(str(top), icp=wave(20, top), nicp=wave(20, top) / 2) for top in (45, 50, 55)]
    tracking = validated(runs).plateau.methods["nicp"]
    assert (tracking.delta.spearman, tracking.spearman_p) == pytest.approx((1, 2 / 6))


def test_a_patients_waves_count_once_in_the_paired_tests():
    found = validated(RUNS, list("aaabbbccc"))
    by_patient = np.diff(phase_means("pi")).reshape(3, 3).mean(axis=1)
    assert (found.patients, found.plateau.waves) == (3, 9)
    assert found.plateau.changes["pi"].t_test_p == pytest.approx(stats.ttest_1samp(by_patient, 0).pvalue)


def test_the_plateau_papers_table_keeps_its_layout(validation):
    table = plateau_table(validation)
    assert table.columns == ["Method", "Δ", "R (ΔICP vs. ΔnICP)", "R (time domain)", "AUC (95% CI)"]
    assert [row[0] for row in table.rows] == ["nICP_BB", "nICP_FVd", "nICP_CrCP", "nICP_PI", "ICP"]
    _, delta, _, in_time, auc = table.rows[1]
    estimate, reference = phase_means("nicp_fvd"), phase_means("icp")
    assert delta == "{:.2f} ({:.2f}\N{EN DASH}{:.2f})".format(*np.percentile(np.diff(estimate), (50, 75, 25)))
    assert re.fullmatch(r"0\.\d\d ± 0\.\d\d", in_time)
    assert auc.startswith(f"{metrics.roc_auc_score(reference.ravel() >= 35, estimate.ravel()):.2f} (")


def test_the_difference_index_papers_table_keeps_its_layout(validation):
    table = difference_index_table(validation)
    assert table.columns == ["", "DI_dif", "DI_abs", "DI_rsq", "PI"]
    names = ["Sensitivity", "Specificity", "AUC", "AUC 95% CI low", "AUC 95% CI up", "Accuracy"]
    assert [row[0] for row in table.rows] == names
    areas = {
        key: metrics.roc_auc_score([0, 1] * 9, phase_means(key).ravel())
        for key in ("di_dif", "di_abs", "di_rsq", "pi")
    }
    assert table.rows[2][1:] == [f"{area:.3f}" for area in areas.values()]
    differences = [test.difference for test in validation.plateau.delong]
    assert differences == pytest.approx([area - areas["pi"] for area in areas.values()][:3])


def test_one_simulated_file_marks_every_table(validation):
    mixed = validated([replace(RUNS[0], simulated=True), *RUNS[1:3]])
    assert "1 of the 3 files are simulated" in mixed.warnings[0]
    assert all("simulated" in as_text(table) for table in all_tables(mixed))
    assert not any("simulated" in as_text(table) for table in all_tables(validation))


def test_json_of_version_1_still_reads_and_none_of_its_keys_is_gone():
    stored = Path(__file__).with_name("validation-v1.json").read_bytes()
    rewritten = json.encode(json.decode(stored, type=Validation))
    assert set(re.findall(rb'"\w+":', stored)) <= set(re.findall(rb'"\w+":', rewritten))


def test_a_file_that_the_model_learned_from_is_named():
    found = validated([replace(RUNS[0], in_training=True), RUNS[1]])
    assert found.warnings[0].startswith("The model was trained on p0.csv, so")
    assert [file.in_training for file in found.files] == [True, False]


def test_a_classifier_gets_curves_and_no_errors():
    runs = [run(str(top), icp=wave(15, top), icp_probability=wave(15, top) / 100) for top in (45, 55)]
    found = validated(runs)
    assert (found.probability.auc["35"], found.methods["nicp"].n) == (1, 0)
    assert "Probability" in "".join(map(as_text, all_tables(found)))


@pytest.mark.parametrize(
    "columns",
    [
        pytest.param({"icp": [10], "nicp": [12]}, id="one window"),
        pytest.param({"icp": [10] * 30, "nicp": [12] * 30}, id="constants"),
        pytest.param({"icp": wave(), "nicp_pi": [15] * 20 + [np.nan] * 160}, id="no estimate in the wave"),
    ],
)
def test_thin_data_gives_unknowns_and_never_nan(columns):
    found = validated([run("a", **columns), run("b", abp_mean=columns["icp"], **columns)])
    # NaN would be written as null, and so come back as something else.
    assert json.decode(json.encode(found), type=Validation) == found
    assert not re.search(r"\b(nan|inf|None)\b", "\n".join(map(as_text, all_tables(found))))
