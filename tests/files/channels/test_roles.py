import numpy as np
import pytest

from edge.errors import InputError
from edge.files.channels.channel import Channel
from edge.files.channels.roles import ReadOptions, choose_channels
from tests.support.saved import assert_is_the_patient, read, save, table

USUAL = {
    "abp": "abp; ABP [mmHg]; art[mmHg]; ART1; iABP; BP; Arterial Pressure; Blood pressure (mmHg); ABP_mmHg; "
    "A-line; reBAP; Finger Pressure; SNUADC/ART; abp_wave; Blutdruck; arterial_blood_pressure; "
    "ABP (radial); Art. pressure; abp_cnap[mmHg]; abp_finger[abp_finger]; Pression artérielle (PA); Blodtryk",
    "fv_left": "fv; FV (cm/s); mcav; MCAv; MCA_V; mcaV; CBFV; CBFV-L; fvl[cm/s]; FV_L; MCA L; LMCA; L-MCAv; "
    "Left MCA; MCA L To Probe Env; TCD; velocity; Flow velocity; fv_left_cm_s; MCA left (cm/s); FV (left); "
    "fv_l[fv_l]; ACM G; ACM izquierda",
    "fv_right": "fvr; FV_R; fv_right; CBFV-R [cm/s]; MCA R To Probe Env.; RMCA; Right MCA velocity; MCA re",
    "icp": "icp; ICP[mmHg]; ICP1; Intracranial pressure",
}


def choose(names, asked={}, slow=False, notes=None):  # noqa: B006
    channels = [Channel(number, name, slow=slow) for number, name in enumerate(names, 1)]
    chosen = choose_channels(channels, ReadOptions(asked), [] if notes is None else notes)
    return {role: choice.channel.name for role, choice in chosen.items()}


@pytest.mark.parametrize("role", USUAL)
def test_usual_names_are_recognised(role):
    for name in USUAL[role].split("; "):
        assert choose([name, "other"], {"fv_left" if role == "abp" else "abp": "other"}).get(role) == name


def test_other_signals_and_derived_numbers_are_not_taken():
    names = "Pressure; PAP; CVP; CPP; MAP; abp_min; abp_max; ABP sys; nicp; MCA L Mean; MCA L PI; PCA L; PA"
    assert choose(["fvr", *names.split("; ")]) == {"fv_right": "fvr"}


def test_means_stand_for_a_signal_only_in_a_slow_file():
    assert choose(["MAP", "MCA L Mean"], slow=True) == {"abp": "MAP", "fv_left": "MCA L Mean"}
    choose(["MAP", "fv"], notes=(notes := []))
    assert "--channel cuff=NAME" in notes[0]


@pytest.mark.parametrize(
    ("names", "asked", "message"),
    [
        (["ABP", "ART"], {}, 'abp could be any of 1 "ABP", 2 "ART"'),
        (["fv1", "fv2"], {}, "--channel fv_left=NAME and --channel fv_right=NAME"),
        (["icp"], {}, "no arterial pressure or Doppler velocity"),
        (["abp"], {"fv_left": "tcd"}, 'is not among 1 "abp"'),
        (["p", "p"], {"abp": "p"}, "fits"),
        (["p"], {"abp": "p [kPa]", "icp": "1"}, "two roles"),
        (["ABP [V]"], {}, r"cannot be turned into mmHg.*'abp=ABP\*100'"),
        (["ABP"], {"abp": "ABP*0"}, "scale of 0"),
        (["ABP"], {"abp": "ABP*x"}, "no number after"),
        (["FV [kHz]"], {}, "cannot be turned into cm/s"),
    ],
)
def test_it_asks_where_it_cannot_know(names, asked, message):
    with pytest.raises(InputError, match=message):
        choose(names, asked)


def test_a_name_cannot_act_on_the_terminal():
    with pytest.raises(InputError) as error:
        choose(["\x1b[2Jx"])
    assert "\x1b" not in str(error.value)


def test_a_unit_that_the_file_lacks_is_suspected_and_can_be_stated(tmp_path):
    path = save(tmp_path, table(row=lambda t, a, v: f"{t:.2f},{a / 7.50062},{v / 100}"))
    pressure, velocity = read(path)[0].notes
    assert "'abp=NAME [kPa]'" in pressure
    assert "'fv_left=NAME [m/s]'" in velocity
    recording = assert_is_the_patient(path, {"abp": "abp [kPa]", "fv_left": "3 [m/s]"})
    assert all("is converted" in note for note in recording.notes)


def test_a_stated_unit_overrules_the_files(tmp_path):
    assert_is_the_patient(save(tmp_path, table("time,Analog 1 [mV],fv")), {"abp": "Analog 1 [mmHg]"})


@pytest.mark.parametrize(
    ("heading", "asked", "written"),
    [
        ("ABP (V)", "ABP*100", lambda a: a / 100),
        ("abp", "2 * 50,5 - 10", lambda a: (a + 10) / 50.5),
        ("abp [counts]", "abp*0.005", lambda a: a * 200),
        ("abp [kPa]", "-abp", lambda a: -a / 7.50062),
        ("abp", "abp [kPa]*-1", lambda a: -a / 7.50062),
    ],
)
def test_a_channel_may_be_given_a_scale_an_offset_or_a_sign(tmp_path, heading, asked, written):
    path = save(tmp_path, table(f"time,{heading},fv", lambda t, a, v: f"{t:.2f},{written(a)},{v}"))
    assert "is multiplied by" in assert_is_the_patient(path, {"abp": asked}).notes[-1]


def test_icp_in_centimetres_of_water_is_converted(tmp_path):
    path = save(tmp_path, table("t,abp,ICP (cmH2O)", lambda t, a, v: f"{t},{a},13.6"))
    np.testing.assert_allclose(read(path)[1]["icp"][1], 10, atol=0.01)


@pytest.mark.parametrize(
    ("names", "hint"),
    [
        (["ABP", "MCAv mean"], '2 "MCAv mean", add --channel fv_left=NAME'),
        (["ABP", "MCA L", "MCA R Mean"], "fv_right=NAME"),
        (["ABP", "FV", "ICP (bolt)"], '3 "ICP (bolt)", add --channel icp=NAME'),
        (["ABP", "FV", "ICP mean"], "icp=NAME"),
        (["ABP", "FV", "rCBF", "FV mean", "MCA L Mean", "ICP max", "nICP"], ""),
    ],
)
def test_a_channel_that_may_fill_an_empty_role_is_named(names, hint):
    choose(names, notes=(notes := []))
    assert [hint in note for note in notes] == [True] * bool(hint)
