import csv
import io
import json
import logging
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from edge import progress
from edge.cli.analyze import analyze
from edge.cli.event_output import print_table
from edge.errors import InputError
from edge.messages import Summary
from tests.support.machine import Machine
from tests.support.saved import save, table
from tests.support.stays import Ward
from tests.support.units import Sensors, anonymous, patient, run_live, write_csv

APP = typer.Typer()
APP.command()(analyze)
# The command as it runs with no extra installed.
BARE = """
import sys
extras = "aiohttp amqtt edfio h5py jinja2 matplotlib pandas scipy sklearn vitaldb wfdb"
sys.modules.update(dict.fromkeys(extras.split()))
from edge.cli.main import main
main()
"""


def command(*arguments):
    return subprocess.run([sys.executable, "-c", BARE, "analyze", *arguments], capture_output=True, text=True)


def printed(*arguments):
    result = CliRunner().invoke(APP, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def summaries_in(text):
    return [message for message in map(json.loads, text.splitlines()) if message["type"] == "summary"]


def summaries(*arguments):
    return summaries_in(printed(*arguments, "--format", "jsonl"))


def medians(found, *keys):
    return [np.median([each[key] for each in found if each[key] is not None]) for key in keys]


def usable_share(found):
    return np.mean([summary["quality"] != "unusable" for summary in found])


def test_the_clintools_recording_needs_no_options(recordings):
    done = command(recordings / "clintools/df.data1000.csv", "--format", "jsonl")
    assert (done.returncode, done.stderr.splitlines()[0]) == (
        0,
        'nicp: Channels: abp = "abp" (1000 Hz), fv_left = "mcav" (1000 Hz)',
    )
    found = summaries_in(done.stdout)
    assert len(found) == 33
    assert usable_share(found) >= 0.8
    assert medians(found, "abp_mean", "hr", "fv_mean") == pytest.approx([80.3, 118.5, 51.5], rel=0.03)
    assert medians(found, "pi") == pytest.approx([1.26], abs=0.1)
    assert medians(found, "nicp_pi", "nicp_fvd", "nicp_crcp") == pytest.approx([18.3, 19, 16.7], abs=2)
    assert medians(found, "lag_s") == pytest.approx([0.06], abs=0.04)


def test_both_forms_of_the_caaos_recording_need_no_options_and_agree(recordings):
    dwl, plain = (
        command(recordings / f"caaos/healthy.{form}", "--format", "jsonl") for form in ("DAT", "CSV")
    )
    assert dwl.stdout == plain.stdout
    assert "XXXX" not in dwl.stdout + dwl.stderr
    found = summaries_in(dwl.stdout)
    assert len(found) == 30
    assert usable_share(found) >= 0.8
    assert medians(found, "abp_mean", "hr") == pytest.approx([60, 67], rel=0.03)
    assert medians(found, "lag_s") == pytest.approx([1.05], abs=0.04)
    for name, mean, pi in (("left", 56, 1.03), ("right", 43, 1.33)):
        side = [summary["sides"][name] for summary in found]
        assert medians(side, "fv_mean", "pi") == [pytest.approx(mean, rel=0.03), pytest.approx(pi, abs=0.1)]


@pytest.mark.parametrize(
    ("name", "message"), [("clintools/df.data10.csv", "too slow"), ("wfdb/041s.hea", "'.[formats]'")]
)
def test_a_refusal_is_one_line_and_exit_2(recordings, name, message):
    done = command(recordings / name)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize("name", ["tfa_sample_data.txt", "tfa_sample_data_2.txt"])
def test_beat_averages_give_means_and_mx_and_no_estimate(recordings, name):
    found = summaries(recordings / "carnet" / name)
    means = (
        np.loadtxt(recordings / "carnet" / name, skiprows=1, usecols=(1, 2))[:3000]
        .reshape(30, 100, 2)
        .mean(1)
    )
    assert [summary["abp_mean"] for summary in found] == pytest.approx(means[:, 0], abs=0.06)
    assert [summary["sides"]["left"]["fv_mean"] for summary in found] == pytest.approx(means[:, 1], abs=0.06)
    assert found[-1]["sides"]["left"]["mx"] == pytest.approx(np.corrcoef(means.T)[0, 1], abs=0.01)
    assert {summary[key] for summary in found for key in ("nicp", "pi", "hr")} == {None}


def test_prx_with_clintools_settings_matches_its_reference(recordings, tmp_path):
    config = save(tmp_path, '[analysis]\nindices = "clintools"\n', "clintools.toml")
    found = summaries(recordings / "icmplus/TBI_example.hdf5", "--config", config, "--keep-artefacts")
    with (recordings / "clintools/reference/tbi_example_epoch.csv").open() as file:
        expected = [float(row["PRx"]) for row in csv.DictReader(file)]
    assert [summary["prx"] for summary in found[5::6]] == pytest.approx(expected, abs=0.01)
    assert found[0]["time"] == "2021-08-19T07:56:54.860000Z"


def test_a_units_recording_gives_the_messages_that_it_published(tmp_path):
    published = run_live(Sensors(patient(minutes=2), 65), state_dir=tmp_path)
    assert len(published) >= 6
    again = printed(tmp_path, "--format", "jsonl").splitlines()
    assert [*map(json.loads, again)] == [*map(anonymous, published)]


@pytest.fixture
def unit(tmp_path):
    """A unit that records into `tmp_path`, with a well patient on it."""
    with Machine(tmp_path) as machine:
        ward = Ward(1, machine)
        ward.ill = False
        yield ward


def alerts_of(unit):
    unit.stop(cleanly=True)
    messages = map(json.loads, printed(unit.folder, "--format", "jsonl").splitlines())
    return [(each["kind"], each["state"]) for each in messages if each["type"] == "alert"]


def test_a_restart_on_a_sicker_patient_shows_the_question_and_the_high_icp(unit):
    unit.wait(60)
    unit.command("calibrate", icp_mmhg=-5)
    unit.save()
    unit.stop(cleanly=True)
    unit.machine.pass_time(17)
    unit.start()
    unit.ill = True
    unit.wait(125)
    assert {("confirm_patient", "raised"), ("icp_high", "raised")} <= set(alerts_of(unit))
    assert "calibration_unconfirmed" in summaries(unit.folder)[-1]["flags"]


@pytest.mark.parametrize("away_s", [110, 2400])
def test_sensors_that_come_off_in_a_wave_bring_the_question_and_no_word_on_the_wave(unit, away_s):
    unit.wait(240)
    unit.ill = True
    unit.wait(120)
    signals, unit.on = unit.on, set()
    unit.wait(away_s)
    unit.on = signals
    unit.wait(60)
    alerts = alerts_of(unit)
    assert ("confirm_patient", "raised") in alerts
    assert [each for each in alerts if each[0].startswith("plateau")] == [("plateau_wave", "raised")]


def test_no_alerts_is_not_said_alone_of_a_patient_with_no_baseline(unit):
    unit.wait(65)
    assert alerts_of(unit) == []
    assert "not watched for a plateau wave, with no baseline or signal: 6." in printed(unit.folder)


def test_the_table_and_csv_show_what_the_messages_hold(tmp_path):
    [summary] = summaries(path := save(tmp_path, table()))
    [row] = csv.DictReader(io.StringIO(printed(path, "--format", "csv")))
    assert (float(row["nicp"]), row["quality"], row["icp"]) == (summary["nicp"], summary["quality"], "")
    assert float(row["left_pi"]) == summary["sides"]["left"]["pi"]
    lines = printed(path).splitlines()
    assert lines[1].split()[:3] == ["0:00:10", summary["quality"], f"{summary['nicp']:.0f}"]
    assert max(map(len, lines)) <= 80


def test_the_table_shows_what_a_trained_model_gave(capsys):
    given = ({"nicp_bb": 21.4}, {"icp_probability": 0.83})
    print_table(Summary(t=10, quality="good", flags=[], **values) for values in given)
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()[:3]] == ["model", "21", "83%"]


def test_alerts_appear_in_every_format(recordings):
    for output_format in ("table", "csv", "jsonl"):
        assert "signal_lost" in printed(recordings / "wfdb/3234460_0018", "--format", output_format)


def test_a_cuff_pressure_stands_in_for_a_line(tmp_path):
    [summary] = summaries(save(tmp_path, table()), "--channel", "abp=", "--cuff", 90)
    assert (summary["abp_mean"], summary["cuff_mean"]) == (None, 90)
    assert summary["nicp_fvd"] == pytest.approx(
        90 * (1 - summary["fv_dia"] / summary["fv_mean"]) - 14, abs=0.2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--channel abp", "not ROLE=NAME"),
        ("--channel ecg=abp", "The roles are"),
        ("--channel abp=abp --channel ABP=fv", "twice"),
        ("--cuff 5", "out of range"),
        ("--head-height nan", "out of range"),
        ("--head-height 500", "out of range"),
        ("--model absent.json", "cannot be read"),
        ("--rate 1000", "shorter than one window"),
    ],
)
def test_a_bad_option_is_refused_with_the_cause(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        printed(save(tmp_path, table()), *options.split())


def test_a_long_file_shows_progress_apart_from_the_results(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(progress, "FIRST_AFTER_S", 0)
    caplog.set_level(logging.INFO)
    assert len(summaries(save(tmp_path, table()))) == 1
    assert "100% read" in caplog.text


def test_a_reader_that_leaves_early_is_no_error(tmp_path):
    arguments = [sys.executable, "-m", "edge.cli", "analyze", save(tmp_path, table())]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        assert (process.stderr.read().count("\n"), process.wait()) == (1, 0)


def test_the_table_shows_the_rise_and_screen_and_sums_the_flags_up(capsys):
    values = {"nicp_rise": 12.2, "screen": "abnormal", "flags": ["cuff"]}
    print_table(Summary(t=t, quality="degraded", **values) for t in (10, 20))
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [line[3:5] for line in lines[1:3]] == [["+12", "abnormal"]] * 2
    assert [line for line in lines if "cuff" in line] == [["2", "100%", "cuff"]]


def test_new_columns_of_the_csv_come_after_the_old(tmp_path):
    columns = printed(save(tmp_path, table()), "--format", "csv").splitlines()[0].split(",")
    places = [columns.index(key) for key in ("t", "nicp", "left_quality", "right_quality", "alerts")]
    assert places == [0, 36, 48, 76, 104]
    assert columns[105:110] == ["stay", "nicp_rise", "screen", "screen_reasons", "etco2"]


def test_a_plain_file_can_be_cut_but_not_by_a_clock_that_it_lacks(tmp_path):
    path = write_csv(tmp_path / "a.csv", patient()[:, :4500])
    assert summaries(path, "--from", "10s", "--to", "30s") == summaries(path)[1:3]
    with pytest.raises(InputError, match="does not say when"):
        printed(path, "--from", "2026-03-04T22:00")
