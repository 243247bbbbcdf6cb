"""The monitors' drivers against their fakes, in simulated time."""

import numpy as np
import pytest

from edge.sensors.survey import survey
from simulators.hardware.monitors.bedside import Bedside
from simulators.hardware.signals import Fault, trace
from simulators.patients import RATE_HZ, simulate
from tests.hal.watching import Watched
from tests.support.simulated_unit import MONITORS, SimulatedUnit

each_monitor = pytest.mark.parametrize("kind", MONITORS)
each_make = pytest.mark.parametrize("kind", ["intellivue-lan", "ge-s5"])


def artery(t):
    """Tells its own time, and is never near a vein's pressure."""
    return 50 + 4 * t


SIGNALS = {"abp": artery, "icp": lambda t: 20.0, "cuff": lambda t: 88.0, "etco2": lambda t: 36.0}


def watch(kind, seconds=30, signals=SIGNALS, keys="", quirks=None, **bedside):
    unit = SimulatedUnit()
    fake = unit.add_monitor(kind, Bedside(signals, **bedside), keys, **quirks or {})
    seen = Watched(unit.start(), seconds)
    seen.fake = fake
    return seen


def arterial(seen):
    """The times of the samples that have a value, and how late each is stamped."""
    t, values = seen.samples("abp")
    t, values = t[np.isfinite(values)], values[np.isfinite(values)]
    return t, t - (values - 50) / 4


@pytest.mark.parametrize(
    ("kind", "quirks"),
    [
        *((kind, {}) for kind in MONITORS),
        ("intellivue-lan", {"kpa": True}),
        ("ge-s5", {"block_s": 1.0}),
        ("ge-s5", {"block_s": 0.125}),
        ("ge-s5", {"level": 7}),
        ("ge-s5", {"wet": True}),
    ],
)
def test_every_channel_comes_in_mmhg_without_a_gap(kind, quirks):
    seen = watch(kind, quirks=quirks, delay_s=2, pace=1.0001)
    t, late_s = arterial(seen)
    # A GE monitor may be asked for waves only 6 s after it was asked for numerics.
    assert (seen.faults, t[0] < (8 if kind == "ge-s5" else 7), t[-1] > 23) == ([], True, True)
    assert np.diff(t).max() < 0.011
    assert 1.95 < late_s.min() < late_s.max() < min(late_s.min() + 0.06, 2.4)
    assert seen.samples("icp")[1] == pytest.approx(20, abs=0.04)
    assert seen.samples("etco2")[1] == pytest.approx(36, abs=0.05)
    assert len(seen.samples("etco2")[1]) >= 5
    assert seen.samples("cuff")[1] == pytest.approx([88], abs=0.01)


def test_an_intellivue_is_never_asked_for_the_patient():
    assert watch("intellivue-lan", 15).fake.asked == {0x0006, 0x0009, 0x0021}


@pytest.mark.parametrize("delay_s", [0.2, 5])
@pytest.mark.parametrize(
    "fault", ["unplugged", "off", "swapped", "renamed", "zeroing", "not_zeroed", "no_transducer", "demo"]
)
@each_monitor
def test_nothing_but_the_artery_is_given_as_abp_and_it_is_soon_back(kind, fault, delay_s):
    seen = watch(kind, 52, {"abp": artery}, faults=[Fault(fault, 14, 30)], delay_s=delay_s)
    t, late_s = arterial(seen)
    assert late_s == pytest.approx(delay_s + 0.2, abs=0.25)
    assert (t > 44).sum() > 500
    assert np.diff(t[t > 43]).max() < 0.011
    during = ((t > 22) & (t < 28)).any()
    assert during == (fault in ("swapped", "renamed") or (fault, kind) == ("demo", "ge-s5"))
    if fault in ("unplugged", "off"):
        assert seen.causes == [
            "the monitor does not answer: check the cable, and that it is on and set to export data",
            None,
        ]
    elif fault != "demo":
        assert seen.causes == []
    assert kind != "ge-s5" or seen.fake.ignored == 0


@pytest.mark.parametrize(("kind", "quirks"), [("intellivue-lan", {}), ("ge-s5", {}), ("ge-s5", {"level": 7})])
def test_a_line_that_was_never_zeroed_gives_no_pressure_and_check_says_why(kind, quirks):
    unit = SimulatedUnit()
    unit.add_monitor(kind, Bedside({"abp": artery}, [Fault("not_zeroed", 0, 99)]), **quirks)
    monitor, channel = survey(unit.start(), unit.config)
    assert channel.text.startswith("missing for now")
    assert monitor.text.endswith("offers CVP; ART gives no pressure: connect it, and zero it on the monitor")


@pytest.mark.parametrize("fault", ["off", "unplugged"])
@pytest.mark.parametrize("back_s", [20, 21.5, 23, 24.5])
def test_a_ge_monitor_that_comes_after_the_unit_is_asked_no_faster_than_it_allows(fault, back_s):
    seen = watch("ge-s5", 52, {"abp": artery}, faults=[Fault(fault, 0, back_s)])
    t, _ = arterial(seen)
    assert (seen.fake.ignored, t[0] < back_s + 14, np.diff(t).max() < 0.011) == (0, True, True)
    assert [cause and "does not answer" in cause for cause in seen.causes] == [True, None]


def test_a_ge_monitor_is_read_again_after_a_quick_restart_of_the_unit():
    unit = SimulatedUnit()
    fake = unit.add_monitor("ge-s5", Bedside({"abp": artery}))
    sensors = unit.start()
    Watched(sensors, 20)
    sensors.sources[0].close()
    t, _ = arterial(seen := Watched(unit.start(), 45))
    assert (fake.ignored > 0, seen.faults, len(t) > 1000) == (True, [], True)


def test_a_ge_monitor_that_labels_its_lines_only_every_5_s_gives_no_venous_sample():
    faults = [Fault("swapped", 15.5, 31)]
    seen = watch("ge-s5", 60, {"abp": artery}, faults=faults)
    t, late_s = arterial(seen)
    assert late_s == pytest.approx(0.05, abs=0.1)
    assert t[-1] > 54


@pytest.mark.parametrize("kind", ["intellivue-serial", "ge-s5"])
@pytest.mark.parametrize("seconds", [0.3, 1.5, 12])
def test_damaged_messages_leave_a_gap_and_shift_nothing(kind, seconds):
    seen = watch(kind, 48, {"abp": artery}, faults=[Fault("noisy", 14.2, 14.2 + seconds)])
    t, late_s = arterial(seen)
    assert late_s == pytest.approx(0.2, abs=0.25)
    assert 0.2 < np.diff(t).max() < seconds + 8
    assert ("garbled" in seen.causes[0], seen.causes[-1], t[-1] > 42) == (True, None, True)


@each_monitor
def test_messages_that_vanish_without_trace_leave_a_gap_and_shift_nothing(kind):
    t, late_s = arterial(watch(kind, 31, {"abp": artery}, faults=[Fault("unplugged", 14.2, 15.3)]))
    assert (np.diff(t).max() > 0.7, np.ptp(late_s) < 0.06, t[-1] > 27) == (True, True, True)


@pytest.mark.parametrize("pace", [0.98, 1.02])
def test_a_monitor_far_off_its_rate_is_still_followed(pace):
    t, late_s = arterial(watch("ge-s5", 65, {"abp": artery}, pace=pace))
    assert (np.diff(t).max() < 0.011, np.abs(late_s).max() < 0.5) == (True, True)


@pytest.mark.parametrize(("fault", "words"), [("demo", "demo mode"), ("standby", "standby")])
def test_an_intellivue_that_is_not_monitoring_gives_nothing_and_says_why(fault, words):
    seen = watch("intellivue-lan", 15, faults=[Fault(fault, 0, 99)])
    assert seen.readings == seen.faults
    assert words in seen.causes[-1]


def test_an_intellivues_ticks_may_wrap():
    t, late_s = arterial(watch("intellivue-lan", quirks={"first_tick": 2**32 - 15 * 8192}))
    assert (np.diff(t).max() < 0.03, np.ptp(late_s) < 0.06, t[-1] > 27) == (True, True, True)


def test_an_intellivues_polls_are_renewed_before_they_run_out(monkeypatch):
    monkeypatch.setattr("hal.monitors.intellivue_requests.POLL_RUN_S", 20)
    monkeypatch.setattr("hal.monitors.intellivue._RENEW_S", 18)
    seen = watch("intellivue-lan", 60)
    t, _ = arterial(seen)
    assert (np.diff(t).max() < 1.4, t[-1] > 57, seen.faults) == (True, True, [])


@each_make
def test_each_cuff_reading_counts_once_even_if_equal_and_an_old_one_never(kind):
    seen = watch(kind, 250, {"cuff": lambda t: 88.0}, cuff_every_s=200, first_cuff_s=-170)
    assert seen.samples("cuff")[0] == pytest.approx([30.6, 230.6], abs=0.7)


@each_make
def test_a_cuff_reading_is_not_taken_again_after_a_pulled_cable(kind):
    seen = watch(kind, 45, {"cuff": lambda t: 88.0}, faults=[Fault("unplugged", 10, 25)])
    assert (len(seen.samples("cuff")[0]), seen.causes[-1]) == (1, None)


@each_make
def test_a_line_whose_wave_never_comes_is_a_fault(kind):
    unit = SimulatedUnit()
    fake = unit.add_monitor(kind, Bedside({"abp": artery}))
    obey = fake._obey
    fake._obey = lambda *request: (request[0] == 1 or request[1] == 5) or obey(*request)
    assert "shows ART but does not send its wave" in Watched(unit.start(), 25).causes[0]


@each_make
def test_check_names_the_monitor_and_what_it_offers(kind):
    abp = trace(next(simulate("normal", 1, 0.5)).abp.tolist(), RATE_HZ)
    unit = SimulatedUnit()
    signals = {"abp": abp, "cuff": abp, "etco2": lambda t: 36.0, "icp": abp}
    unit.add_monitor(kind, Bedside(signals))
    del signals["icp"]
    monitor, *channels = findings = survey(unit.start(), unit.config)
    assert all(finding.ok for finding in findings)
    assert monitor.text.startswith(
        ("Philips IntelliVue M8000 at bed Rig;", "GE monitor, interface level 10;")
    )
    assert monitor.text.endswith("offers CVP, ART as abp, cuff, etco2")
    assert [finding.text[-4:] for finding in channels] == ["good", "mmHg", "mmHg", " ICP"]
