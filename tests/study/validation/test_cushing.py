import re
from statistics import correlation, mean, stdev, variance

import numpy as np
import pytest
from msgspec import json

from edge.errors import InputError
from edge.study.table import as_text
from edge.study.validation.cushing import CushingStudy, cushing_study, study_tables
from edge.study.validation.cushing_onset import find_response
from tests.study import by_hand
from tests.study.made_up import course, run

ICP = course((0, 10), (6, 10), (20, 80), (22, 80), (24, 10), (30, 10))
SYSTOLIC = course((0, 110), (14, 110), (18, 160), (22, 160), (24, 110), (30, 110))


def made_up(seed):
    rng = np.random.default_rng(seed)
    icp = ICP * rng.uniform(0.8, 1.2) + rng.normal(0, 0.3, 180)
    estimate = rng.uniform(0, 10) + rng.uniform(0.4, 0.9) * icp + rng.normal(0, 2, 180)
    estimate[[50, 110]] = np.nan
    hr = 250 + rng.normal(0, 1, 180) * (SYSTOLIC - 100) / 10
    return run(f"r{seed}", icp=icp, abp_sys=SYSTOLIC + rng.normal(0, 1, 180), hr=hr, nicp_fvd=estimate)


RUNS = [made_up(seed) for seed in range(5)]


def studied(runs):
    return cushing_study(*by_hand.gathered(runs, lambda each: find_response(each, None)))


@pytest.fixture(scope="module")
def study():
    return studied(RUNS)


def between(each, key, from_s, to_s):
    return each.trend[key][round(from_s / 10) : round(to_s / 10)]


def test_the_times_are_those_of_the_invasive_signals(study):
    for file in study.files:
        times = (file.found.baseline_s[1], file.found.onset_s, file.found.peak_s, file.found.end_s)
        assert np.divide(times, 60) == pytest.approx((6.5, 14.3, 21, 23), abs=1.2)
        assert file.found.onset_s == pytest.approx(860, abs=20)


@pytest.mark.parametrize("period", ["whole", "before", "during"])
def test_agreement_is_taken_within_each_animal(study, period):
    biases, limits, rs = [], [], []
    for each, file in zip(RUNS, study.files, strict=True):
        found = file.found
        span = found.onset_s if period == "during" else found.baseline_s[0]
        span = span, found.onset_s if period == "before" else found.end_s
        pairs = zip(between(each, "nicp_fvd", *span), between(each, "icp", *span), strict=True)
        x, y = zip(*((x, y) for x, y in pairs if not np.isnan(x)), strict=True)
        biases.append(mean(x) - mean(y))
        limits.append(1.96 * stdev(np.subtract(x, y)))
        rs.append(correlation(x, y))
    p = by_hand.t_test_p(biases)
    assert study.methods["nicp_fvd"][period].t_test_p == pytest.approx(p)
    bias = f"{mean(biases):.2f} ± {stdev(biases):.2f}" + "*" * int(p < 0.05)
    row = [f"nICP_FVd, {period}", "5", bias, f"{mean(limits):.2f}", f"{mean(rs):.2f} ± {stdev(rs):.2f}"]
    assert row in study_tables(study)[1].rows


@pytest.mark.parametrize(("first", "last"), [(0, 2), (0, 1), (1, 2)])
def test_the_steps_agree_with_pearsons_formula(study, first, last):
    steps = {"nicp_fvd": [], "icp": []}
    for each, file in zip(RUNS, study.files, strict=True):
        spans = [file.found.baseline_s, *((t - 10, t + 20) for t in (file.found.onset_s, file.found.peak_s))]
        for key, values in steps.items():
            values.append(mean(between(each, key, *spans[last])) - mean(between(each, key, *spans[first])))
    found = study.steps["nicp_fvd"][f"T{last}-T{first}"]
    expected = correlation(*steps.values()), by_hand.pearson_p(*steps.values())
    assert (found.pearson, found.pearson_p) == pytest.approx(expected)


def test_heart_rate_variance_is_that_of_each_minute(study):
    during = [
        mean(
            variance(between(each, "hr", t - 50, t + 10))
            for t in np.arange(f.found.onset_s, f.found.end_s, 10)
        )
        for each, f in zip(RUNS, study.files, strict=True)
    ]
    assert study.signs["hr_variance"].plateau.mean == pytest.approx(mean(during))
    assert study.signs["hr_variance"].baseline.mean < mean(during) / 4


@pytest.mark.parametrize(
    ("icp", "systolic", "message"),
    [
        pytest.param(ICP, [110] * 180, "no rise of systolic ABP", id="steady pressure"),
        pytest.param(ICP, 100 + ICP, "after ICP had risen", id="ICP follows the pressure"),
        pytest.param(ICP / 3, SYSTOLIC, "no rise of ICP to 40", id="low ICP"),
        pytest.param([70] * 180, SYSTOLIC, "no rise of ICP to 40", id="high throughout"),
        pytest.param(ICP, np.where(ICP < 30, np.nan, SYSTOLIC), "before ICP rose", id="no baseline"),
        pytest.param([np.nan] * 180, SYSTOLIC, "no usable, continuous invasive ICP", id="no reference"),
    ],
)
def test_what_is_no_response_is_refused(icp, systolic, message):
    with pytest.raises(InputError, match=message):
        studied([run(icp=icp, abp_sys=systolic, nicp=SYSTOLIC)])


def test_a_given_onset_is_believed_if_it_lies_in_the_file():
    steady = run(icp=ICP, abp_sys=[110] * 180, nicp=ICP)
    assert find_response(steady, 900).onset_s == 900
    for onset_s in (-60, 0, 1800, np.inf, np.nan):
        with pytest.raises(InputError, match="no ICP at that --onset"):
            find_response(steady, onset_s)


def test_a_method_that_fails_during_the_response_is_counted_and_never_nan():
    found = studied([run(icp=ICP, abp_sys=SYSTOLIC, nicp_fvd=np.where(ICP < 50, ICP + 1, np.nan))])
    assert [period.n for period in found.methods["nicp_fvd"].values()] == [1, 1, 0]
    assert json.decode(json.encode(found), type=CushingStudy) == found
    assert not re.search(r"\b(nan|inf|None)\b", "\n".join(map(as_text, study_tables(found))))
