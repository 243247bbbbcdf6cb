"""The two commands on a unit that has a page and no broker, in simulated time."""

import itertools
from types import SimpleNamespace

import pytest
import typer

from edge.cli import check, rig, zero
from edge.errors import InputError
from tests.support.rigs import CONFIG, SOURCE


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


def test_check_says_that_a_unit_is_blinded_and_fails_one_that_would_record_nothing(tmp_path, capsys):
    text = 'device = "bed"\nstate_dir = "state"\npage.port = 0\nstudy.blind = true\n'
    (config := tmp_path / "unit.toml").write_text(text)
    check.check(config)
    assert "This unit is blinded" in capsys.readouterr().out
    config.write_text(f"{text}storage.recordings_mb = 0")
    with pytest.raises(typer.Exit):
        check.check(config)
    assert "It records nothing" in capsys.readouterr().out


@pytest.mark.parametrize("blind", [False, True])
def test_the_rig_expects_no_alert_for_a_wave_from_a_blinded_unit(tmp_path, monkeypatch, capsys, blind):
    status = {"type": "status", "run": "a", "t": 0, "blind": blind, "alerts": []}
    summary = {"type": "summary", "run": "a", "quality": "good", "sides": {}, "abp_mean": 90, "icp": None}
    heard = [(0, status), *((t + 1.5, summary | {"t": t}) for t in (10, 20, 30))]
    monkeypatch.setattr(rig, "Subscription", lambda *_: SimpleNamespace(close=lambda: None))
    monkeypatch.setattr(rig, "_listen", lambda *_: heard)
    with pytest.raises(typer.Exit):
        rig.rig("normal", config_with(tmp_path, 'mqtt.url = "mqtt://127.0.0.1:1"'), minutes=0.5)
    printed = capsys.readouterr().out
    assert ("are not judged" in printed, "no wave was played" in printed) == (blind, not blind)


def test_the_rig_plays_to_a_unit_with_only_a_page_and_gives_no_verdict(tmp_path, monkeypatch, capsys):
    ticks, port_seen = itertools.count(rig.time.monotonic(), 10), []
    clock = SimpleNamespace(
        monotonic=lambda: next(ticks), sleep=lambda _: port_seen.append((tmp_path / "tcd").exists())
    )
    monkeypatch.setattr(rig, "time", clock)
    rig.rig("normal", config_with(tmp_path, "page.port = 0"), minutes=0.5)
    assert port_seen and all(port_seen)
    assert "not judged" in capsys.readouterr().out
