from dataclasses import replace

import numpy as np
import pytest

from edge.conditions import CONDITIONS
from edge.files.withdrawals import Withdrawal
from edge.protocol.wording import ALERT_NAMES
from edge.study.cohort.reference import LEFT_OUT
from edge.study.cohort.replay import CuffReading
from edge.study.report.bedside_tables import readings_tables, staff_tables
from edge.study.report.drawing import WIDE_IN
from edge.study.report.recording import alerted_waves, recording_page
from edge.study.report.recording_charts import trends_chart
from edge.study.table import UNKNOWN
from tests.protocol.test_wording import command
from tests.study.made_up import alert, run, wave
from tests.study.report.pages import filled_shares, table

ALERTS = [alert(700, id="a"), alert(1320, "cleared", id="a")]


def test_an_alerts_phases_leave_out_the_rise_and_the_fall():
    score = wave(0, 2)
    [found] = alerted_waves(run(wave_score=score, alerts=ALERTS).trend)
    assert score[found.baseline].tolist() == [0] * 30
    assert (found.plateau.start, found.plateau.stop) == (69, 121)


def test_an_alert_without_a_score_before_it_still_has_phases():
    [found] = alerted_waves(run(wave_score=np.full(180, np.nan), alerts=ALERTS).trend)
    assert found.baseline.start < found.baseline.stop < found.plateau.start < found.plateau.stop


def test_a_recording_with_nothing_usable_says_so():
    page = recording_page(run(nicp=[np.nan] * 3, unusable=range(3)))
    assert "No window gave an estimate" in page
    assert "Nothing could be measured" in page


def test_a_cut_report_names_its_stretch_and_marks_what_lies_outside_it(page):
    alerts = [alert(100, kind="signal_lost", id="b"), alert(200, "cleared", id="b"), *ALERTS]
    made = run(icp=wave(), nicp=wave(), nicp_low=wave() - 9, nicp_high=wave() + 9, alerts=alerts)
    page.set_content(recording_page(replace(made, cut=(900, 1260), notes=[f"{LEFT_OUT} of 3 windows."])))
    text = page.text_content("body")
    assert "whole recording" not in text.lower() and "Wave 1, partly outside this stretch" in text
    assert f"{LEFT_OUT} of 3 windows. This count is of the uncut" in page.inner_text(".warnings")
    assert page.get_by_role("img", name="0:15:00 to 0:21:00").count() == 1
    assert page.locator(".facts dd").all_inner_texts() == ["0:06:00", "100.0%", "50 (41 to 59)", "1", "1"]
    [row] = table(page, "As the bedside unit")
    assert row[:2] == ["0:11:40 (before this stretch)", "0:22:00 (after this stretch)"]
    assert table(page, "Waves in the invasive ICP")[0][0] == "0:11:00 (before this stretch)"
    assert table(page, "Over 0:15:00 to 0:21:00")[0][-1] == "36"


def test_readings_are_drawn_and_listed_beside_the_estimate_of_their_minute():
    nicp, icp = np.arange(180.0), np.where(np.arange(180) // 6 == 10, 21, np.nan)
    typo = command("reference", "typo", icp_mmhg=81, by="Al")
    made = replace(
        run(nicp=nicp, nicp_low=nicp - 5, nicp_high=nicp + 5, icp=icp),
        cut=(100, 1800),
        readings=[(50, 9), (305, 14), (635, 21), (1000, 30)],
        calibrations=[(990, 30)],
        commands=[(305, command("reference", icp_mmhg=14, by="Bo")), (400, typo)],
        withdrawn={"typo": Withdrawal(typo, 400, 410)},
    )
    [listed] = readings_tables(made)
    assert [[*row[:3], row[-1]] for row in listed.rows] == [
        ["0:05:05", "14", "30 (24 to 34)", "Bo"],
        ["0:06:40 withdrawn", "81", UNKNOWN, "Al"],
        ["0:10:35", "21", "62 (58 to 68)", UNKNOWN],
        ["0:16:40", "30", UNKNOWN, UNKNOWN],
    ]
    assert listed.struck == [1]
    lines = trends_chart.__wrapped__(WIDE_IN, made).axes[1].lines
    drawn = [line.get_xydata()[0] * (60, 1) for line in lines if line.get_label() == "ICP reading"]
    assert np.array(drawn) == pytest.approx(np.array(made.readings[1:]))


def test_with_only_readings_the_report_does_not_deny_them():
    text = recording_page(replace(run(wave_score=wave(0, 2), alerts=ALERTS), readings=[(900, 44)]))
    assert "only read now and then" in text and "There is no " not in text and "ICP reading" in text


def test_each_entry_says_who_gave_it():
    commands = [
        (10, command("cuff", "a", mean_mmhg=90, by="Al")),
        (20, command("mark", "b", text="Turned")),
        (30, command("acknowledge", "c", alert="icp_high-1", by="Bo")),
    ]
    cuffs = [CuffReading(10, 90, id="a"), CuffReading(40, 85)]
    tables = staff_tables(replace(run(nicp=[20] * 5), commands=commands, cuffs=cuffs))
    assert [[row[-1] for row in each.rows] for each in tables] == [
        [UNKNOWN],
        ["Al", "patient monitor"],
        ["Bo"],
    ]


@pytest.mark.parametrize(("kinds", "conditions"), [(1, 1), (8, 3), (15, 6)])
def test_no_printed_page_but_the_last_is_left_mostly_blank(page, kinds, conditions):
    text = "Check the patient, the pupils and the probe, and tell the doctor. " * 3
    alerts = [alert(700, kind=kind, id=kind, text=text) for kind in [*ALERT_NAMES][:kinds]]
    columns = dict.fromkeys(("nicp", "nicp_rise", "ncpp", "abp_mean", "fv_mean", "pi"), wave(10, 20))
    made = replace(run(alerts=alerts, simulated=True, **columns), conditions=[*CONDITIONS][:conditions])
    html = recording_page(made)
    for paper in ("A4", "Letter"):
        page.set_content(html)
        *full, _ = filled_shares(page, paper)
        assert full and all(0.6 < share < 1.01 for share in full), (paper, full)
