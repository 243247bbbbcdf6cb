import contextlib
import random
from pathlib import Path

import msgspec
import numpy as np
import pytest

from edge.errors import InputError
from edge.sensors.calibration import load_calibrations, mark_calibrated, save_calibrations, scale_and_offset
from edge.sensors.live_zero import LiveZero
from edge.sensors.sampling import build_sensors, build_uncalibrated
from edge.sensors.survey import survey
from edge.sensors.zeroing import measure, spanned, zeroed
from simulators.hardware.signals import Fault
from tests.hal.watching import Watched, pressure
from tests.support.simulated_unit import SimulatedUnit


def wired(role, signal, driver="mcp3208", faults=()):
    unit = SimulatedUnit()
    unit.add_adc(driver, {role: signal}, faults)
    return unit


def held(role, signal, driver="mcp3208", faults=()):
    """The first three arguments of `zeroed` and `spanned`."""
    unit = wired(role, signal, driver, faults)
    source = unit.config.source[0]
    return source, role, measure(unit.start(build_uncalibrated(source, role, unit.machine)))


@pytest.mark.parametrize(("driver", "role"), [("ads1220", "abp"), ("ads1115", "fv_left"), ("mcp3208", "abp")])
def test_two_points_undo_an_instruments_offset_and_gain(tmp_path, driver, role):
    rng = random.Random(0)

    def instrument(value):
        return 7 + 1.1 * value + rng.gauss(0, 0.05)

    zero = zeroed(*held(role, lambda t: instrument(0), driver), None)
    save_calibrations(tmp_path, {role: spanned(*held(role, lambda t: instrument(100), driver), 100, zero)})
    unit = wired(role, lambda t: instrument(pressure(t)), driver)
    sensors = build_sensors(msgspec.structs.replace(unit.config, state_dir=tmp_path), unit.machine)
    t, values = Watched(unit.start(sensors), 2).samples(role)
    assert values == pytest.approx([*map(pressure, t)], abs=0.3)
    assert [path.name for path in tmp_path.iterdir()] == ["sensors.json"]


def test_a_calibration_saved_by_the_first_release_still_applies():
    saved = load_calibrations(Path(__file__).with_name("calibration_v1"))
    source = wired("abp", pressure).config.source[0]
    assert scale_and_offset(source, "abp", saved["abp"]) == pytest.approx((98, -1.96))


def test_zeroing_again_keeps_the_span():
    first = spanned(*held("abp", lambda t: 110), 100, zeroed(*held("abp", lambda t: 1), None))
    again = zeroed(*held("abp", lambda t: 3), first)
    assert (again.scale, again.zero) == (first.scale, pytest.approx(0.03, abs=0.001))


@pytest.mark.parametrize(
    ("signal", "faults", "words"),
    [
        (lambda t: pressure(t) / 5, [], "not steady"),
        (lambda t: 1 + 2 * t, [], "not steady"),
        (lambda t: 90, [], "too far from 0"),
        (lambda t: 900, [], "beyond the converter's range"),
        (lambda t: -15, [], "cannot tell 0 V from less"),
        (lambda t: 1, [Fault("stuck_high", 1, 9)], "stuck high"),
    ],
)
def test_a_bad_zero_is_refused(signal, faults, words):
    with pytest.raises(InputError, match=words):
        zeroed(*held("abp", signal, faults=faults), None)


@pytest.mark.parametrize(("role", "applied"), [("abp", 50), ("abp", 1), ("fv_left", 2)])
def test_a_span_that_cannot_be_the_stated_value_is_refused(role, applied):
    zero = zeroed(*held(role, lambda t: 1), None)
    with pytest.raises(InputError, match="cannot be 100"):
        spanned(*held(role, lambda t: applied), 100, zero)


def test_a_span_needs_a_zero_and_an_analog_velocity_needs_a_span():
    with pytest.raises(InputError, match="not been zeroed"):
        spanned(*held("abp", lambda t: 100), 100, None)
    with pytest.raises(InputError, match="has no scale"):
        wired("fv_left", pressure).start()


def test_a_calibration_of_other_wiring_is_not_used(caplog):
    saved = zeroed(*held("abp", lambda t: 10), None)
    assert scale_and_offset(wired("abp", pressure, "ads1115").config.source[0], "abp", saved) == (100, 0)
    assert "other wiring" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b'{"v": 2}', "newer"),
        (b'{"v": 1, "cha', "damaged"),
        (b"", "damaged"),
        (b'{"v": 1, "x":' + b"[" * 5000, "damaged"),
    ],
    ids=["newer", "cut", "empty", "nested"],
)
def test_an_unreadable_calibration_is_refused_with_the_cause(tmp_path, text, words):
    (tmp_path / "sensors.json").write_bytes(text)
    with pytest.raises(InputError, match=words):
        load_calibrations(tmp_path)


def two_lines(state_dir):
    """A unit whose arterial line alone was zeroed."""
    unit = SimulatedUnit()
    unit.add_adc("mcp3208", {"abp": pressure, "icp": lambda t: pressure(t) / 8})
    save_calibrations(state_dir, {"abp": zeroed(*held("abp", lambda t: 10), None)})
    return unit, msgspec.structs.replace(unit.config, state_dir=state_dir)


@pytest.mark.parametrize("harm", ["absent", "empty", "cut", "digit", "unmarked"])
def test_a_lost_calibration_fails_only_the_channel_that_needs_it_and_names_the_cure(tmp_path, harm):
    unit, config = two_lines(tmp_path)
    if harm != "unmarked":
        mark_calibrated(tmp_path, ["abp"])
    data = (path := tmp_path / "sensors.json").read_bytes()
    path.write_bytes({"cut": data[:50], "digit": data.replace(b'"zero": 0', b'"zero": 1')}.get(harm, b""))
    if harm == "absent":
        path.unlink()
    sensors, zeroing = unit.start(build_sensors(config, unit.machine)), LiveZero(config)
    failed = {finding.subject.strip(): finding.text for finding in survey(sensors, config) if not finding.ok}
    assert "nicp zero" in failed["abp"] and failed["abp"] in zeroing.problems
    watched = Watched(sensors, sensors.now() + 2)
    assert set(np.isnan(watched.samples("abp")[1])) == {True}
    assert set(np.isnan(watched.samples("icp")[1])) == {"icp" in failed} == {harm == "unmarked"}
    with pytest.raises(InputError, match="nicp zero"):
        zeroing.zero("abp", sensors.now())


def test_no_flipped_bit_changes_a_calibration_unnoticed(tmp_path):
    two_lines(tmp_path)
    saved, data = load_calibrations(tmp_path), (path := tmp_path / "sensors.json").read_bytes()
    for bit in range(0, 8 * len(data), 3):
        path.write_bytes((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))
        with contextlib.suppress(InputError):
            assert load_calibrations(tmp_path) == saved
