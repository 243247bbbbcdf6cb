import itertools
import math

import numpy as np
import pytest

from edge.pipeline import Pipeline
from hal.ads1220 import Ads1220
from simulators.hardware import ads1220
from simulators.hardware.buses import SpiBus
from simulators.hardware.signals import Fault
from tests.hal.watching import Watched, pressure
from tests.support.hardware.host import SimulatedHost
from tests.support.simulated_unit import ADCS, SimulatedUnit

# What the test pressure can change by in a millisecond.
ONE_MS = 0.14


def watch(driver, signals, faults=(), seconds=4):
    unit = SimulatedUnit()
    unit.add_adc(driver, signals, faults)
    sensors = unit.start()
    return Watched(sensors, seconds), sensors


@pytest.mark.parametrize("driver", ADCS)
def test_each_input_gives_its_own_signal_at_the_time_it_was_taken(driver):
    signals = {"abp": pressure, "icp": lambda t: pressure(t + 0.3) / 5}
    seen, sensors = watch(driver, signals)
    for role, signal in signals.items():
        t, values = seen.samples(role)
        assert len(t) == pytest.approx(394 if driver == "ads1220" else 399, abs=2)
        assert values == pytest.approx([*map(signal, t)], abs=0.17 if driver == "mcp3008" else ONE_MS)
    assert (seen.faults, sensors.missed_samples) == ([], 0)


@pytest.mark.parametrize("driver", ADCS)
def test_deadlines_stay_on_their_grid_and_missed_ones_are_counted_not_made_up(driver):
    seen, sensors = watch(driver, {"abp": pressure}, [Fault("hang", 2, 2.45)])
    t, values = seen.samples("abp")
    assert values == pytest.approx([*map(pressure, t)], abs=0.17)
    assert sensors.missed_samples == pytest.approx(50, abs=2)
    assert len(t) + sensors.missed_samples == pytest.approx(394 if driver == "ads1220" else 398, abs=3)
    assert (t[-1] - t[5]) * 400 == pytest.approx(round((t[-1] - t[5]) * 400), abs=0.04)


@pytest.mark.parametrize("driver", ADCS)
def test_a_conversion_held_up_after_its_stamp_is_dropped_rather_than_misplaced(driver):
    unit = SimulatedUnit()
    unit.add_adc(driver, {"abp": pressure})
    bus, calls = unit.machine.devices[driver], itertools.count(1)
    name = "write_i2c_block_data" if driver == "ads1115" else "xfer2"
    call = getattr(bus, name)

    def preempted(*arguments):
        unit.machine.sleep(0 if next(calls) % 37 else 0.03)
        return call(*arguments)

    setattr(bus, name, preempted)
    t, values = Watched(unit.start(), 4).samples("abp")
    assert len(t) > 300
    assert values == pytest.approx([*map(pressure, t)], abs=0.2)


@pytest.mark.parametrize("driver", ADCS)
def test_a_value_beyond_the_range_is_missing_rather_than_clipped(driver):
    seen, _ = watch(driver, {"abp": lambda t: 2000 if t > 1 else pressure(t)}, seconds=5)
    t, values = seen.samples("abp")
    assert np.isnan(values[t > 1.01]).all()
    assert "beyond the converter's range" in seen.causes[0]


@pytest.mark.parametrize(
    ("driver", "mean", "low", "high"),
    [("mcp3008", 15, 0, 330), ("mcp3208", 15, 0, 330), ("ads1115", -5, -20, 330), ("ads1115", 330, 0, 330)],
)
def test_a_pulse_that_is_cut_off_at_either_rail_is_not_called_good(driver, mean, low, high):
    def pulse(t):
        return mean + 2.5 * (pressure(t) - 90)

    seen, sensors = watch(driver, {"abp": pulse}, seconds=12)
    t, values = seen.samples("abp")
    known, truth = np.isfinite(values), np.array([*map(pulse, t)])
    assert values[known] == pytest.approx(truth[known], abs=0.5)
    assert known[(truth > low + 5) & (truth < high - 5)].all()
    [summary] = Pipeline(sensors.rates_hz).feed(seen.readings)
    assert "abp_missing" in summary.flags


@pytest.mark.parametrize("roles", [["abp"], ["abp", "icp"]])
@pytest.mark.parametrize("driver", ADCS)
def test_ripple_from_50_hz_mains_does_not_fold_into_slow_waves(driver, roles):
    def rippled(t):
        return pressure(t) + 2 * math.sin(2 * math.pi * 100.05 * t + 1)

    seen, _ = watch(driver, dict.fromkeys(roles, rippled))
    for role in roles:
        t, values = seen.samples(role)
        assert abs(np.mean(values - [*map(pressure, t)])) < 0.05


def test_an_unplugged_bridge_is_named_within_a_second_and_costs_no_other_channel():
    seen, _ = watch(
        "ads1220", {"abp": lambda t: math.nan if 2.3 < t < 5 else pressure(t), "icp": pressure}, seconds=10
    )
    t, values = seen.samples("abp")
    assert np.isnan(values[(t > 3.3) & (t < 5)]).all()
    assert np.isfinite([*values[t > 6.1], *seen.samples("icp")[1]]).all()
    assert ("transducer is unplugged" in seen.causes[0], seen.causes[1:]) == (True, [None])


@pytest.mark.parametrize("driver", ADCS)
def test_a_line_that_is_open_to_air_keeps_giving_samples_to_be_zeroed_by(driver):
    t, values = watch(driver, {"abp": lambda t: 6}, seconds=8)[0].samples("abp")
    assert (t[-1] > 7.9, values) == (True, pytest.approx(6, abs=0.2))


def test_a_monitor_that_holds_its_last_output_is_a_fault():
    seen, _ = watch("mcp3208", {"abp": lambda t: pressure(min(t, 1))}, seconds=8)
    assert "frozen" in seen.causes[0]
    assert seen.samples("abp")[0][-1] < 4.1


def test_an_ads1115_left_converting_another_input_gives_none_of_it():
    unit = SimulatedUnit()
    unit.add_adc("ads1115", {"abp": pressure})
    unit.machine.i2c("ads1115").write_i2c_block_data(0x48, 1, [0x72, 0xA3])
    t, values = Watched(unit.start(), 1).samples("abp")
    assert values == pytest.approx([*map(pressure, t)], abs=ONE_MS)


def test_an_ads1220_reads_a_voltage_beside_a_bridge():
    machine = SimulatedHost()
    chip = ads1220.Ads1220({2: lambda t: 1.2033, 3: lambda t: 1.2, 1: lambda t: 1.5}, excitation_v=3.3)
    machine.devices["spi"] = SpiBus(machine, chip)
    driver = Ads1220(machine, "spi", [2, 1], 100, [True, False])
    raw = {position: value for _ in range(8) for position, _, value in driver.tick()}
    assert raw == pytest.approx({0: 1.0, 1: 1.5}, abs=1e-5)
