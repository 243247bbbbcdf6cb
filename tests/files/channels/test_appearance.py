import numpy as np
import pytest

from edge.errors import InputError
from tests.support.saved import ABP, FV, T, read, save, table


@pytest.mark.parametrize(
    ("header", "row", "note"),
    [
        ("time,abp,fv", lambda t, a, v: f"{t:.2f},{v},{a}", "looks like an arterial pressure"),
        ("time,abp", lambda t, a, v: f"{t:.2f},{v * 0.7}", "looks like a velocity"),
        ("time,icp,fv", lambda t, a, v: f"{t:.2f},{a},{v}", "looks like an arterial pressure"),
        ("time,fvl,fvr", lambda t, a, v: f"{t:.2f},{v},{v}", "the same values"),
        ("time,abp", lambda t, a, v: f"{t / 10:.3f},{a}", "times a minute"),
        ("time,abp", lambda t, a, v: f"{t:.2f},{a / 100}", "volts"),
        ("time,abp", lambda t, a, v: f"{t:.2f},{a * 10}", "tenths"),
        ("time,abp,fv", lambda t, a, v: f"{t:.2f},{a * 1000},{v}", "9000 or more"),
        ("time,fv", lambda t, a, v: f"{t:.2f},{-v}", "fv_left=-NAME"),
        ("time,abp,fvl,Probe 2 [cm/s]", lambda t, a, v: f"{t:.2f},{a},{v},{v}", "fv_right=NAME"),
    ],
)
def test_a_channel_unlike_its_role_gets_a_note_with_the_likely_cause(tmp_path, header, row, note):
    assert note in " ".join(read(save(tmp_path, table(header, row)))[0].notes)


@pytest.mark.parametrize("rate_hz", [0.1, 1, 10])
def test_pulses_in_a_channel_that_is_said_to_be_slow_are_refused(tmp_path, rate_hz):
    with pytest.raises(InputError, match="unit of its times is wrong"):
        read(save(tmp_path, table("abp,fv", lambda t, a, v: f"{a},{v}")), rate_hz=rate_hz)


def test_the_large_slow_swings_of_squatting_and_standing_are_no_pulses(tmp_path):
    means = 90 + 20 * np.sin(np.arange(600) * np.pi / 10)
    assert read(save(tmp_path, "MAP\n" + "".join(f"{x:.1f}\n" for x in means)), rate_hz=1)[0].rates_hz == {
        "abp": 1
    }


def test_beat_means_that_are_held_at_a_high_rate_are_read_as_such(tmp_path):
    recording, channels = read(save(tmp_path, table(row=lambda t, a, v: f"{t:.2f},{90 + t // 0.8 / 4},{v}")))
    assert recording.rates_hz == {"abp": 1, "fv_left": 100}
    np.testing.assert_allclose(channels["abp"][1], 90 + channels["abp"][0] / 3.2, atol=0.2)


def test_columns_that_change_places_without_a_new_heading_get_a_note(tmp_path):
    text = table("abp,fv", lambda t, a, v: f"{a},{v}") + 16 * table("", lambda t, a, v: f"{a},{v}")
    path = save(tmp_path, text + 2 * table("", lambda t, a, v: f"{v},{a}"))
    assert "at the end of the file" in read(path, rate_hz=100)[0].notes[-1]


def test_an_ordinary_recording_gets_no_note(tmp_path):
    recording, channels = read(save(tmp_path, table()))
    np.testing.assert_array_equal((*channels["abp"], channels["fv_left"][1]), (T, ABP, FV))
    assert recording.notes == []


def test_systolic_spikes_with_no_flow_between_them_are_not_taken_for_a_wrong_rate(tmp_path):
    text = table(row=lambda t, a, v: f"{t:.2f},{a},{max(v - np.quantile(FV, 0.8), 0) * 3:.0f}")
    assert read(save(tmp_path, text))[0].notes == []


def test_an_unused_column_gets_a_note_only_if_it_pulses_as_a_signal_would(tmp_path):
    text = table("time,abp,fv,Druck,Temp,EKG", lambda t, a, v: f"{t:.2f},{a},{v},{a / 5},37,{v / 100}")
    (note,) = read(save(tmp_path, text))[0].notes
    assert note.startswith('There are pulses in column 4 "Druck", left unused')


def test_a_russian_unit_of_velocity_is_known(tmp_path):
    recording = read(save(tmp_path, table("time,abp,FV [см/с]").encode("cp1251")))[0]  # noqa: RUF001
    assert ("fv_left" in recording.names, recording.notes) == (True, [])
