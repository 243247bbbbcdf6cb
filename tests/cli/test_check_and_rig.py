"""The two commands on a unit that has a page and no broker, in simulated time."""

import itertools
from types import SimpleNamespace

import pytest
import typer

from edge.cli import check, rig, zero
from edge.errors import InputError
from tests.ward.rigs import CONFIG, SOURCE


def config_with(folder, page):
    path = folder / "unit.toml"
    source = SOURCE.format(port=folder / "tcd", channels="fv_left.column = 0")
    path.write_text(CONFIG.format(device="bed", tables=page) + source)
    return path


def test_check_fails_a_page_that_could_not_start_and_passes_one_that_could(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(check, "survey", lambda *_: [])
    config = config_with(tmp_path, 'page = { port = 0, password_file = "page.password" }')
    with pytest.raises(typer.Exit):
        check.check(config)
    assert capsys.readouterr().out.startswith("FAIL  page  cannot read password_file")
    (tmp_path / "page.password").write_text("long enough")
    check.check(config)
    assert capsys.readouterr().out.startswith("ok    page")


def test_a_unit_with_no_sensor_passes_its_check_and_has_nothing_to_zero(tmp_path, capsys):
    (config := tmp_path / "unit.toml").write_text('device = "bed"\nstate_dir = "state"\npage.port = 0')
    check.check(config)
    assert "typed examinations only" in capsys.readouterr().out
    with pytest.raises(InputError, match="needs no zero"):
        zero.zero(config)


def test_the_rig_plays_to_a_unit_with_only_a_page_and_gives_no_verdict(tmp_path, monkeypatch, capsys):
    ticks, port_seen = itertools.count(rig.time.monotonic(), 10), []
    clock = SimpleNamespace(
        monotonic=lambda: next(ticks), sleep=lambda _: port_seen.append((tmp_path / "tcd").exists())
    )
    monkeypatch.setattr(rig, "time", clock)
    rig.rig("normal", config_with(tmp_path, "page.port = 0"), minutes=0.5)
    assert port_seen and all(port_seen)
    assert "not judged" in capsys.readouterr().out
