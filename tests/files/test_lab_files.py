"""Files in the layouts of labs and public bug reports, each made from the minute in plain.csv."""

import shlex

import numpy as np
import pytest

from edge.cli.options import parse_channels
from edge.errors import InputError
from edge.messages import Summary
from edge.pipeline import Pipeline
from tests.support.saved import read

NUMBERED = "abp=CH1 fv_left=CH2"
AS_PLAIN = {
    **dict.fromkeys(
        ("date_tab_time.tsv", "heading_double_tab.tsv", "lc_extra_column.txt", "lc_comment_plain.txt"), ""
    ),
    **dict.fromkeys(("abp_pa.csv", "icm_pa.hdf5", "fr_pression_pa.csv", "es.csv", "fr2.csv", "rcbf.csv"), ""),
    **dict.fromkeys(("t_milliSec.csv", "t_hhmmss.csv", "rate_is_interval.txt"), ""),
    **dict.fromkeys(("edf_blank_date.edf", "edf_nul_pad.edf", "edf_comma.edf"), ""),
    **{
        f"w_{name}.hea": ""
        for name in ("gain_EXP", "year_only", "iso_date", "zero_length", "folder", "müller", "unit_dot")
    },
    **dict.fromkeys(
        ("index_no_heading_step.tsv", "arduino_rate.txt", "arduino_labels.txt", "lc_thinned.txt"), "100"
    ),
    **dict.fromkeys(("acq_last_unit.txt", "acq_last_volts.txt"), f"100 {NUMBERED}"),
    **dict.fromkeys(("acq_last_mv_time.txt", "biopac_no_time.txt"), NUMBERED),
    "w_no_units.hea": "'abp=abp [mmHg]' 'fv_left=mcal [cm/s]'",
    "abp_volts.csv": "abp=ABP*100",
    "fv_volts.csv": "fv_left=FV*50",
    "fv_negative.csv": "fv_left=-FV",
}
REFUSED = {
    "w_gain_zero_abp.hea": '"abp" is uncalibrated',
    "w_gain_zero.hea": '"mcal" is uncalibrated',
    "w_no_units.hea": r"no unit in the header.*'abp=abp \[mmHg\]'",
    "join_unit_changes.txt": "unit of its column 4 changes",
    "join_rate_changes.txt": "rate changes to 50 Hz",
    "lc_thinned.txt": "header says 200 Hz, but its times say 100 Hz",
    "two_patients.tar.gz": "archive",
    "beats_two_row_heading.csv": "BP Maximum.*Maxima",
    "unit_in_cell.csv": 'text in place of plain numbers in column 2 "ABP"',
    "uncalibrated.edf": '"ABP" is uncalibrated',
    "sheets.xlsx 100": "--sheet",
    "transposed.csv": "a row for each channel",
    "long_format.csv": "long format",
    "abp_volts.csv": r"'abp=ABP\*100'",
    "fv_volts.csv": r"'fv_left=FV\*100'",
}
NOTED = {
    "column_added_midway.csv": "do not fit the heading",
    "markers_unquoted.csv": "do not fit the heading",
    "abp_volts_bare.csv": "in volts",
    "abp_volts_stated.csv 'abp=ABP [mmHg]'": "in volts",
    "fv_negative.csv": "fv_left=-NAME",
    "icm_overlap.hdf5": "25.0 s are left out",
    "t_dst_spring.csv": "exactly 1 h",
    "side_dropped.csv": 'unused: 4 "MCA Rgt',
    "w_cut.hea": "cut off",
    "beats_named.csv abp=MAP 'fv_left=MCAv mean'": "read as beat averages",
    "means_sloped.csv": "read as beat averages",
    "nova_beats.csv": "Beat averages",
}
# The rate of the pressure, and the time of its last sample.
TIMED = {
    "rate_1,000.txt": (1000, 30),
    "rate_1k.txt": (1000, 30),
    "rate_is_interval_1ms.txt": (1000, 30),
    "rate_two.txt": (100, 60),
    "lc_rows_deleted.txt": (100, 60),
    "strips_125.csv": (125, 262),
    "two_clocks_125.csv": (100, 60),
    "t_ymd_slash_gap.csv": (100, 14 * 3600 + 60),
}


@pytest.fixture
def opened(shared):
    def run(arguments, **options):
        name, *words = shlex.split(arguments)
        rate_hz = next((float(word) for word in words if word.isdigit()), None)
        return read(
            shared("inputs") / name, parse_channels([w for w in words if "=" in w]), rate_hz, **options
        )

    return run


def summaries(recording):
    pipeline = Pipeline(recording.rates_hz)
    events = [event for batch in recording.batches() for event in pipeline.feed(batch)] + pipeline.finish()
    return [event for event in events if isinstance(event, Summary)]


@pytest.mark.parametrize("name", AS_PLAIN)
def test_it_gives_the_plain_files_samples(opened, name):
    channels, plain = opened(f"{name} {AS_PLAIN[name]}")[1], opened("plain.csv")[1]
    for role in plain:
        np.testing.assert_allclose(channels[role], plain[role], rtol=0, atol=0.06)
    assert name != "rcbf.csv" or "fv_right" not in channels
    assert name not in ("es.csv", "fr2.csv") or "fv_right" in channels


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_the_cause(opened, name):
    with pytest.raises(InputError, match=REFUSED[name]):
        opened(name)


@pytest.mark.parametrize("arguments", NOTED)
def test_it_gets_a_note(opened, arguments):
    assert NOTED[arguments] in " ".join(opened(arguments)[0].notes)


@pytest.mark.parametrize("name", ["column_added_midway.csv", "markers_unquoted.csv", "w_cut.hea"])
def test_what_is_kept_of_it_is_right(opened, name):
    values = opened(name)[1]["abp"][1]
    kept = np.flatnonzero(np.isfinite(values))
    assert len(kept) >= 3000
    np.testing.assert_allclose(values[kept], opened("plain.csv")[1]["abp"][1][kept], atol=0.011)


@pytest.mark.parametrize("name", TIMED)
def test_its_time_base_is_right(opened, name):
    recording, channels = opened(name)
    assert (recording.rates_hz["abp"], channels["abp"][0][-1]) == pytest.approx(TIMED[name], abs=0.1)
    assert channels["fv_left"][0][-1] == pytest.approx(TIMED[name][1], abs=0.1)


def test_shallow_breaths_do_not_make_end_tidal_values_a_capnogram(opened):
    recording, _ = opened("etco2_dips.csv")
    found = [summary.etco2 for summary in summaries(recording)]
    assert None not in found and found[-1] == pytest.approx(39, abs=0.5)
    assert "capnogram" not in " ".join(recording.notes)


def test_a_pair_of_files_is_the_plain_one(opened, shared):
    channels = opened("pair.csv", with_file=shared("inputs") / "only_fv.csv")[1]
    np.testing.assert_equal(channels, opened("plain.csv")[1])


def test_a_real_labchart_matlab_export_gives_the_heart_rate_of_its_own_ecg(opened):
    recording, channels = opened("labchart_mat/Subject_8.mat")
    assert (recording.names, recording.rates_hz, len(channels["abp"][0])) == (
        {"abp": "Blodtryk"},
        {"abp": 1000},
        89600,
    )
    own_bpm = opened("labchart_mat/Subject_8.mat icp=Hjertefrekvens*1")[1]["icp"][1]
    assert summaries(recording)[0].hr == pytest.approx(np.nanmedian(own_bpm[2000:10_000]), abs=4)
