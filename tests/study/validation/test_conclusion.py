from dataclasses import replace

import numpy as np

from edge.study.cohort.reference import LEFT_OUT
from edge.study.report.validation import validation_page
from edge.study.validation.conclusion import conclusion
from tests.study.made_up import alert, run, validate_runs, wave


def said(*runs):
    return " ".join(conclusion(validate_runs(runs)))


def test_a_good_estimate_and_a_found_wave_are_put_plainly():
    text = said(run(icp=wave(12), nicp=wave(12) - 2, alerts=[alert(700)]))
    for words in ("2.0 mmHg below", "did better than", "in 0% of the 20 when", "1 of 1 plateau wave,"):
        assert words in text


def test_an_estimate_that_does_not_follow_is_not_flattered():
    text = said(run(icp=wave(25), nicp=np.full(180, 50.0), simulated=True))
    for words in ("(simulated)", "above the invasive", "no better than", "0 of 1 plateau wave."):
        assert words in text


def test_no_share_is_given_of_a_few_windows():
    icp = np.append(np.full(179, 25.0), 15)
    assert "too seldom below 20" in said(run(icp=icp, nicp=icp))


def test_other_methods_alone_leave_the_accuracy_unknown():
    assert "accuracy is unknown" in said(run(icp=wave(), nicp_pi=wave()))


def test_a_mixed_cohort_says_how_many_are_simulated():
    runs = [run(str(i), icp=wave(), nicp=wave() - i, simulated=i == 0) for i in range(3)]
    assert "In 3 patients (1 of them simulated)" in said(*runs)
    page = validation_page(validate_runs(runs, [*"abc"]), runs)
    assert "1 of 3 Simulated" in page and "(partly simulated)" in page and "(simulated)" not in page


def test_readings_say_nothing_of_waves_and_leave_alerts_unjudged():
    readings = [(100.0 * i, 8.0 + 2 * i) for i in range(1, 13)]
    text = said(replace(run(nicp=wave(), alerts=[alert(700)]), readings=readings))
    for words in ("of the 7 readings when", "detector was not scored", "1 wave alert could not be judged"):
        assert words in text
    assert "hours" not in text and "no plateau wave" not in text


def test_what_an_open_drain_left_out_is_among_the_warnings():
    drained = replace(run(icp=wave(), nicp=wave()), notes=[f"{LEFT_OUT} of 9 windows.", "Other."])
    assert validate_runs([drained]).warnings[1:] == [f"run.csv: {LEFT_OUT} of 9 windows."]


def test_raised_pressures_that_had_no_estimate_are_counted_aloud():
    icp = wave()
    found = validate_runs([run(icp=icp, nicp=np.where(icp < 45, icp, np.nan))])
    missing = (icp >= 45).sum()
    assert f"no estimate for {missing} of the 180 windows with an ICP of 20" in " ".join(conclusion(found))
