import pytest

from edge.cli.report import report
from edge.errors import InputError
from tests.study.commands import nicp, simulated
from tests.study.report.pages import open_offline, printed_pages, table

MARKUP = "<img src=x onerror=alert(1)> $x_1$ é.csv"


@pytest.fixture(scope="module")
def wave_file(tmp_path_factory):
    """A wave, after a second minute in which both probes are off."""
    path = simulated(tmp_path_factory.mktemp("report") / MARKUP, "plateau", 18, seed=15)
    rows = [line.split(",") for line in path.read_text().splitlines()]
    for row in rows[6001:12001]:
        row[2:4] = "0", "0"
    path.write_text("\n".join(map(",".join, rows)))
    return path


def test_a_recordings_report_shows_its_wave_alert_and_gap(wave_file, tmp_path, page):
    done = nicp("report", wave_file, "--out", tmp_path / "r.html")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert list(tmp_path.iterdir()) == [tmp_path / "r.html"]
    open_offline(page, tmp_path / "r.html")
    assert (page.inner_text("h1"), page.locator("img").count()) == (MARKUP, 0)
    assert page.locator(".badge").is_visible()
    trends = page.get_by_role("img", name="The whole recording").text_content()
    for words in ("Invasive ICP", "Estimate", "95% interval", "Plateau wave", "Signal lost", "Unusable"):
        assert words in trends
    cycles = page.get_by_role("img", name="Wave 1").text_content()
    assert all(words in cycles for words in ("Baseline: DI_dif", "Plateau: DI_dif", "ABP", "FV"))
    pressures = [
        row[0] for row in table(page, "Over the whole recording") if "CPP" in row[0].split(" as ")[0]
    ]
    assert [name.split()[0] for name in pressures] == ["Invasive", "Estimated"]
    assert ["0:01:00", "0:02:00", "0:01:00"] in table(page, "Unusable stretches")
    assert printed_pages(page) <= 4


def test_without_a_reference_the_phases_come_from_the_alert(wave_file, tmp_path, page):
    report([wave_file], tmp_path / "r.html", channel=["icp="])
    open_offline(page, tmp_path / "r.html")
    assert "Plateau: DI_dif" in page.get_by_role("img", name="Probable wave 1").text_content()


def test_several_files_give_a_validation_that_names_what_was_left_out(wave_file, tmp_path, page):
    files = [wave_file, simulated(tmp_path / "quiet.csv", "normal", 1), tmp_path / "<b>absent.csv"]
    report(files, tmp_path / "v.html", jobs=1)
    open_offline(page, tmp_path / "v.html")
    assert page.inner_text("h1") == "2 recordings of 2 patients"
    assert table(page, "Left out")[0][0] == str(files[2])
    assert table(page, "The plateau-wave detector")[0] == ["Waves found", "1 of 1"]
    assert page.locator("img, b").count() == 0
    assert printed_pages(page) <= 8


def test_a_real_recording_shows_no_wave_and_is_not_called_simulated(recordings, tmp_path, page):
    report([recordings / "caaos" / "healthy.DAT"], tmp_path / "r.html")
    open_offline(page, tmp_path / "r.html")
    assert "simulated" not in page.inner_text("body").lower()
    assert "Whole recording: DI_dif" in page.get_by_role("img", name="Averaged cycles").text_content()


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("r.csv", "ends in .html"),
        ("no/r.html", "folder is missing"),
        ("link.html", "one of the inputs"),
        ("old.html", "is empty"),
    ],
)
def test_a_failure_names_its_cause_and_loses_nothing(out, cause, tmp_path):
    (tmp_path / "in.csv").touch()
    (tmp_path / "link.html").symlink_to(tmp_path / "in.csv")
    (tmp_path / "old.html").write_text("earlier")
    with pytest.raises(InputError, match=cause):
        report([tmp_path / "in.csv"], tmp_path / out)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "in.csv": "",
        "link.html": "",
        "old.html": "earlier",
    }
