import time

import pytest

from edge import linux
from edge.device.free_memory import return_free_memory


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    monkeypatch.setattr(linux, "_SYS", tmp_path)
    monkeypatch.setattr(linux, "clock_survives_power_cuts", linux.clock_survives_power_cuts.__wrapped__)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")

    return write


def test_what_the_machine_does_not_say_is_unknown(sysfs, tmp_path):
    assert (linux.temperature_c(), linux.under_voltage(), linux.disk_free_mb(tmp_path / "no")) == (None,) * 3
    assert not linux.clock_survives_power_cuts()


def test_the_temperature_is_read(sysfs):
    sysfs("thermal/thermal_zone0/temp", "61322")
    assert linux.temperature_c() == 61.3


@pytest.mark.parametrize(
    ("rtc_s", "system_s", "trusted"),
    [(1_800_000_000, 1_800_000_002, True), (17, 1_800_000_017, False), (17, 17, False), ("", 17, False)],
    ids=["with a battery", "a Pi 5 without one", "never set", "unreadable"],
)
def test_a_clock_that_was_read_at_boot_counts_only_if_it_kept_running(
    sysfs, monkeypatch, rtc_s, system_s, trusted
):
    sysfs("rtc/rtc0/hctosys", "1")
    sysfs("rtc/rtc0/since_epoch", str(rtc_s))
    monkeypatch.setattr(time, "time", lambda: system_s)
    assert linux.clock_survives_power_cuts() is trusted


@pytest.mark.parametrize("alarm", [0, 1])
def test_under_voltage_comes_from_the_pis_own_monitor(sysfs, alarm):
    for number, name, value in ((0, "other", 1 - alarm), (1, "rpi_volt", alarm)):
        sysfs(f"hwmon/hwmon{number}/name", name)
        sysfs(f"hwmon/hwmon{number}/in0_lcrit_alarm", str(value))
    assert linux.under_voltage() is bool(alarm)


def test_memory_follows_what_is_resident():
    return_free_memory()
    before = linux.memory_mb()
    held = b"x" * 40_000_000
    assert linux.memory_mb() - before == pytest.approx(len(held) / 1e6, abs=5)
