import re
from dataclasses import replace
from statistics import mean, median, stdev

import numpy as np
import pytest

from edge.errors import InputError
from edge.study.infusion.cohort import infusion_study, study_tables
from edge.study.infusion.outflow import analyse_infusion
from edge.study.table import as_text
from tests.study import by_hand
from tests.study.made_up import course, run

# With the pump on from 10 to 22 minutes.
BASELINE, PUMPING, PLATEAU = slice(0, 60), slice(60, 132), slice(114, 132)


def made_up(seed):
    rng = np.random.default_rng(seed)
    rest, top = rng.uniform(4, 12), rng.uniform(16, 30)
    icp = course((0, rest), (10, rest), (18, top), (22, top), (25, rest)) + rng.normal(0, 0.4, 150)
    estimate = rng.uniform(10, 16) + rng.uniform(0.1, 0.4) * icp + rng.normal(0, 1, 150)
    return run(f"p{seed}.csv", icp=icp, nicp_pi=estimate, abp_mean=90 + rng.uniform(0, 1) * icp)


RUNS = [made_up(seed) for seed in range(6)]


def studied(runs, patients=None):
    return infusion_study(
        *by_hand.gathered(runs, lambda each: analyse_infusion(each, None, 600, 1320), patients)
    )


def means(key, phase):
    return np.array([mean(each.trend[key][phase]) for each in RUNS])


@pytest.fixture(scope="module")
def study():
    return studied(RUNS)


def test_table_1_agrees_with_the_definitions(study):
    method, change, cells = study.methods["nicp_pi"], study.changes["nicp_pi"], []
    for phase, level in ((BASELINE, method.baseline), (PLATEAU, method.plateau)):
        estimate, icp = means("nicp_pi", phase), means("icp", phase)
        error = estimate - icp
        p = by_hand.t_test_p(error), by_hand.mann_whitney_p(estimate, icp)
        assert (level.t_test_p, level.mann_whitney_p) == pytest.approx(p)
        low, high = np.interp((1.25, 3.75), range(6), sorted(estimate))
        cells += [f"{median(estimate):.2f} ({high:.2f}\N{EN DASH}{low:.2f})" + "†" * int(p[1] < 0.05)]
        cells += [f"{1.96 * stdev(error):.2f}", f"{mean(error):.2f}" + "*" * int(p[0] < 0.05)]
    rise, true, pressor = (
        means(key, PLATEAU) - means(key, BASELINE) for key in ("nicp_pi", "icp", "abp_mean")
    )
    p = by_hand.spearman_p(rise, true)
    assert change.with_icp.spearman_p == pytest.approx(p)
    assert change.with_abp.spearman == pytest.approx(by_hand.spearman(rise, pressor))
    in_time = [by_hand.spearman(each.trend["nicp_pi"][PUMPING], each.trend["icp"][PUMPING]) for each in RUNS]
    cells += [
        f"{by_hand.spearman(rise, true):.2f}" + "*" * (p < 0.05),
        f"{mean(in_time):.2f} ± {stdev(in_time):.2f}",
    ]
    assert study_tables(study)[0].rows[0] == ["nICP_PI", "6", *cells, f"{by_hand.wilcoxon_p(rise):.3f}"]


def test_a_patients_tests_count_once_in_the_tests_of_bias():
    level = studied(RUNS, "aabbcc").methods["nicp_pi"].baseline
    estimate, icp = (means(key, BASELINE).reshape(3, 2).mean(axis=1) for key in ("nicp_pi", "icp"))
    expected = by_hand.t_test_p(estimate - icp), by_hand.mann_whitney_p(estimate, icp)
    assert (level.t_test_p, level.mann_whitney_p) == pytest.approx(expected)


def test_a_phase_that_is_mostly_unusable_is_left_out_as_it_is_for_one_file():
    gappy = run("gappy", icp=RUNS[0].trend["icp"], nicp_pi=np.where(np.arange(150) < 50, np.nan, 15))
    found = studied([gappy, RUNS[1]])
    assert (found.changes["nicp_pi"].n, found.changes["icp"].n) == (1, 2)
    assert not re.search(r"\b(nan|inf|None)\b", "\n".join(map(as_text, study_tables(found))))


def test_a_mixed_cohort_says_how_many_are_simulated(study):
    mixed = studied([replace(RUNS[0], simulated=True), *RUNS[1:3]])
    assert [line[:32] for line in mixed.warnings if "simulated" in line] == [
        "1 of the 3 files are simulated. "
    ]
    assert all("simulated" in as_text(table) for table in study_tables(mixed))
    assert not any("simulated" in as_text(table) for table in study_tables(study))


def test_if_no_test_can_be_used_each_is_named():
    with pytest.raises(InputError, match=r"a\.csv: An infusion from.*\nb\.csv: An infusion from"):
        studied([run("a.csv", icp=[9] * 30), run("b.csv", icp=[8] * 30)])


def test_each_published_row_fits_its_table(study):
    for table in study_tables(study)[:2]:
        assert {len(row) for row in table.published.values()} == {len(table.columns) - 1}
