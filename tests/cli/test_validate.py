import json

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from edge.cli.options import Format
from edge.cli.validate import validate
from edge.errors import InputError
from edge.methods.table import METHODS
from tests.study.commands import nicp, simulated


@pytest.fixture(scope="module")
def wave_file(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("validate") / "p1_wave.csv", "plateau", 18, seed=15)


def validated(capsys, *files, **options):
    validate(list(files), output_format=Format.json, jobs=1, **options)
    return json.loads(capsys.readouterr().out)


def test_an_archive_is_scored_on_what_analyze_prints(wave_file, tmp_path):
    good = [wave_file, *(simulated(tmp_path / f"p2_{seed}.csv", "normal", 1, seed) for seed in (1, 2))]
    broken = tmp_path / "p3_broken.csv"
    broken.write_text("no,signals\n")
    done = nicp("validate", broken, *good, "--format", "json", "--jobs", 2, "--patient", r"p\d")
    assert done.returncode == 0, done.stderr
    assert "[4/4]" in done.stderr
    found = json.loads(done.stdout)
    assert [each["file"] for each in found["skipped"]] == [str(broken)]
    assert (found["simulated"], found["patients"], found["plateau"]["waves"]) == (True, 2, 1)

    events = [
        json.loads(line)
        for file in good
        for line in nicp("analyze", file, "--format", "jsonl").stdout.splitlines()
    ]
    assert found["methods"].keys() == {"nicp", *METHODS}
    for key, method in found["methods"].items():
        known = [event for event in events if None not in (event.get(key), event.get("icp"))]
        estimate, reference = np.array([(event[key], event["icp"]) for event in known]).T
        expected = {
            "n": len(known),
            "bias": np.mean(estimate - reference),
            "sde": stats.tstd(estimate - reference),
            "rmse": metrics.root_mean_squared_error(reference, estimate),
            "pearson": stats.pearsonr(estimate, reference).statistic,
            "spearman": stats.spearmanr(estimate, reference).statistic,
        }
        assert {name: method[name] for name in expected} == pytest.approx(expected)
        assert method["auc"]["20"] == pytest.approx(metrics.roc_auc_score(reference >= 20, estimate))
    [wave] = found["detector"]["events"]
    raised = [e["t"] for e in events if (e.get("kind"), e.get("state")) == ("plateau_wave", "raised")]
    assert [wave["start_s"] + wave["delay_s"]] == raised


def test_the_tables_print_on_a_terminal_that_knows_only_ascii(wave_file):
    done = nicp("validate", wave_file, PYTHONIOENCODING="ascii")
    assert done.returncode == 0, done.stderr
    for words in ("Table 1 of Cardim 2017 (simulated)", "Table 2 of Sawicki 2021 (simulated)", "one patient"):
        assert words in done.stdout


def test_a_file_without_the_simulators_mark_is_not_called_simulated(tmp_path, capsys):
    path = simulated(tmp_path / "a.csv", "normal", 1)
    np.savetxt(
        path,
        np.loadtxt(path, delimiter=",", skiprows=1),
        "%.2f",
        ",",
        header="t,abp,fvl,fvr,icp",
        comments="",
    )
    assert validated(capsys, path)["simulated"] is False


def test_an_unplugged_or_flushed_transducer_is_no_reference(tmp_path, capsys):
    path = simulated(tmp_path / "a.csv", "normal", 1)
    samples = np.loadtxt(path, delimiter=",", skiprows=1)
    samples[:2000, 4], samples[2000:3000, 4] = 0, 180
    np.savetxt(path, samples, "%.2f", ",", header="t,abp,fvl,fvr,icp", comments="")
    [found] = validated(capsys, path)["files"]
    assert found["paired"] == 3
    assert "outside -10 to 130 mmHg" in found["notes"][-1]
    np.savetxt(path, samples[:2000], "%.2f", ",", header="t,abp,fvl,fvr,icp", comments="")
    with pytest.raises(InputError, match="no usable ICP"):
        validate([path])


def test_a_file_named_twice_counts_once(tmp_path, capsys):
    path = simulated(tmp_path / "a.csv", "normal", 1)
    (tmp_path / "link.csv").symlink_to(path)
    assert len(validated(capsys, path, tmp_path / "link.csv")["files"]) == 1


def test_a_wfdb_record_named_by_both_its_files_is_read_once(recordings):
    with pytest.raises(InputError, match=r"03700181\.hea has no invasive ICP"):
        validate(sorted(recordings.glob("wfdb/03700181.*")))


def test_a_real_icp_without_a_velocity_is_refused(recordings):
    with pytest.raises(InputError, match="has no velocity"):
        validate([recordings / "icmplus" / "TBI_example.hdf5"])
