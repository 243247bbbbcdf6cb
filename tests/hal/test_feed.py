import itertools
import random

import numpy as np
import pytest

from simulators.hardware import encoders
from simulators.hardware.signals import Fault
from tests.hal.watching import Watched, true_time
from tests.support.clock_drift import wander_ms
from tests.support.hardware.serial_link import SerialLink
from tests.support.simulated_unit import SimulatedUnit

FEEDS = ("serial-lines", "serial-frames")


def watch(driver="serial-lines", faults=(), seconds=20, **delivery):
    unit = SimulatedUnit()
    unit.add_feed(driver, {"abp": true_time, "fv_left": true_time}, faults, **delivery)
    return Watched(unit.start(), seconds)


def watch_script(coming, seconds=20, roles=("abp", "fv_left")):
    unit = SimulatedUnit()
    unit.add_feed("serial-lines", dict.fromkeys(roles, true_time))
    unit.machine.devices["serial-lines"] = SerialLink(unit.machine, itertools.chain(coming, [(1e9, b"")]))
    return Watched(unit.start(), seconds)


def line(t):
    return f"{t:.4f},0\n".encode()


@pytest.mark.parametrize(("driver", "ppm"), [("serial-lines", 200), ("serial-frames", -200)])
def test_a_drifting_bursty_feed_stays_within_5_ms_of_the_adc(driver, ppm):
    # The frames' counter wraps at 11 minutes.
    assert wander_ms(driver, 100, ppm, jitter_ms=1, hours=0.2)[0] <= 5


@pytest.mark.parametrize("burst_s", [0.001, 0.016, 0.1, 0.5, 1.0, 2.0])
def test_bursts_of_any_length_are_spread_back_over_their_time(burst_s):
    seen = watch(burst_s=burst_s, jitter_s=0.002)
    t, values = seen.samples("abp")
    assert seen.faults == []
    assert t[0] < 1.1
    assert np.diff(t).max() < 0.011
    assert np.abs(t - values).max() < 0.02


@pytest.mark.parametrize("backlog_s", [0.5, 3, 60])
def test_a_backlog_at_start_up_is_not_taken_for_the_present(backlog_s):
    backlog = b"".join(line(n / 100) for n in range(int(-100 * backlog_s), 0))
    old = [(0.01 + at * 1e-7, backlog[at : at + 4096]) for at in range(0, len(backlog), 4096)]
    seen = watch_script([*old, *((0.02 + n / 100, line(n / 100)) for n in range(2100))])
    t, values = seen.samples("abp")
    assert seen.faults == []
    assert t[0] < 0.6
    assert t - values == pytest.approx(0.02, abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_script_paced_by_sleeping_on_a_busy_machine_gives_an_unbroken_signal(seed):
    rng = random.Random(seed)
    naps = (0.0102 + (rng.uniform(0, 0.02) if rng.random() < 0.02 else 0) for _ in range(6100))
    seen = watch_script(((t, line(t)) for t in itertools.accumulate(naps)), 60)
    t, values = seen.samples("abp")
    assert seen.faults == []
    assert np.diff(t).max() < 0.012
    assert np.abs(t - values).max() < 0.1


@pytest.mark.parametrize("driver", FEEDS)
@pytest.mark.parametrize("pace", [0.1, 0.5, 0.8, 1.25, 2, 10])
def test_a_feed_at_quite_another_rate_gives_a_fault_that_names_it_and_no_samples(driver, pace):
    seen = watch(driver, pace=pace, seconds=10)
    assert seen.causes[0].startswith("about ")
    assert int(seen.causes[0].split()[1]) == pytest.approx(100 * pace, rel=0.01)
    assert len(seen.samples("abp")[0]) == 0
    assert seen.lag_s <= 5


@pytest.mark.parametrize(("pace", "faults"), [(0.95, 0), (1.05, 0), (0.9, 1), (1.1, 1)])
def test_a_feed_somewhat_off_its_rate_is_stamped_with_true_times(pace, faults):
    seen = watch(pace=pace)
    t, values = seen.samples("abp")
    assert len(t) > 1700
    assert np.abs(t - values).max() < 0.01
    assert len(seen.faults) == faults


def test_a_sender_that_changes_pace_is_refused_until_it_returns():
    times = itertools.accumulate([0.01] * 1000 + [0.005] * 2000 + [0.01] * 1600)
    seen = watch_script(((t, line(t)) for t in times), 35)
    t, values = seen.samples("abp")
    assert np.abs(t - values).max() < 0.11
    assert not ((t > 10.3) & (t < 19.5)).any()
    assert t[-1] > 34
    assert "about 200 samples" in seen.causes[1]
    assert seen.causes[-1] is None


@pytest.mark.parametrize("driver", FEEDS)
@pytest.mark.parametrize("lost_s", [0.2, 1.0, 2.2, 6])
def test_lost_samples_leave_a_gap_and_shift_nothing(driver, lost_s):
    seen = watch(driver, [Fault("silent", 6, 6 + lost_s)])
    t, values = seen.samples("abp")
    assert seen.causes.index(None) == len(seen.causes) - 1 > 0
    assert np.abs(t - values).max() < 0.01
    assert lost_s <= np.diff(t).max() < lost_s + 2.5


@pytest.mark.parametrize("driver", FEEDS)
def test_samples_that_are_only_late_are_all_kept_in_their_place(driver):
    seen = watch(driver, [Fault("stalled", 6, 8)])
    t, values = seen.samples("abp")
    assert np.abs(t - values).max() < 0.01
    assert (np.diff(t).max() < 0.011, seen.faults) == (True, [])


def test_the_time_of_a_few_lines_lost_without_trace_is_made_up_within_seconds():
    t, values = watch(faults=[Fault("silent", 10, 10.03)]).samples("abp")
    assert np.abs(t - values)[t > 13].max() < 0.005


def test_a_sender_whose_counter_restarts_is_followed():
    unit = SimulatedUnit()
    unit.add_feed("serial-frames", {"abp": true_time})
    coming = ((n / 100, encoders.frame(n % 800, [n / 100])) for n in itertools.count())
    unit.machine.devices["serial-frames"] = SerialLink(unit.machine, coming)
    sensors = unit.start()
    t, values = Watched(sensors, 15).samples("abp")
    assert len(t) > 1400
    assert np.abs(t - values).max() < 0.005
    assert sensors.missed_samples <= 2


def test_a_cuff_pressure_that_is_repeated_on_every_line_counts_once():
    coming = ((n / 100, f"{n},{0 if n < 300 else 85 if n < 600 else 91}\n".encode()) for n in range(1000))
    t, values = watch_script(coming, 9, ("fv_left", "cuff")).samples("cuff")
    assert values[values > 0].tolist() == [85, 91]
    assert t[values > 0] == pytest.approx([3, 6], abs=0.01)


@pytest.mark.parametrize(("every", "count"), [(1, 9), (250, 3)])
def test_an_etco2_column_gives_at_most_one_value_a_second(every, count):
    coming = ((n / 100, f"{n},{'' if n % every else 36}\n".encode()) for n in range(1000))
    assert watch_script(coming, 9, ("fv_left", "etco2")).samples("etco2")[1].tolist() == [36] * count


def test_an_st3_gives_each_probes_velocities_once_a_second():
    unit = SimulatedUnit()
    unit.add_feed("spencer-st3", {"fv_left": lambda t: 40 + 60 * (t % 1 < 0.245), "fv_right": lambda t: 33})
    seen = Watched(unit.start(), 5.5)
    assert [(n.role, n.systolic, n.diastolic, n.mean) for n in seen.numerics] == [
        ("fv_left", 100, 40, 55),
        ("fv_right", 33, 33, 33),
    ] * 5
    assert [n.t for n in seen.numerics[::2]] == pytest.approx([1, 2, 3, 4, 5], abs=0.02)


def test_an_st3_that_sends_only_one_of_two_probes_names_the_other():
    unit = SimulatedUnit()
    unit.add_feed("spencer-st3", {"fv_left": true_time, "fv_right": true_time})
    coming = ((n, encoders.st3_numerics(n, 0, 90, 30, 50)) for n in itertools.count(1))
    unit.machine.devices["spencer-st3"] = SerialLink(unit.machine, coming)
    assert "channel 1" in Watched(unit.start(), 6).causes[0]
