"""Checking and zeroing a unit whose velocity comes from sound."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from edge.cli.zero import zero
from edge.config.unit import load_config
from edge.errors import InputError
from edge.messages import Side, Summary
from edge.sensors.calibration import Calibration, scale_and_offset, wiring_of
from edge.sensors.live_zero import LiveZero
from edge.sensors.sampling import require_libraries
from edge.sensors.survey import _judge, list_cards, survey
from hal.sound import mixer
from simulators.hardware.signals import Fault
from tests.hal.sound.test_sound_source import LEFT, ONE, STEREO, T, wired

EXAMPLES = Path(__file__).parents[2] / "deploy/examples"
EXAMPLE = EXAMPLES / "sound.toml"


@pytest.fixture(autouse=True)
def controls(monkeypatch):
    """By device and name: pyalsaaudio's name for its switch, and whether that is on."""
    cards = {}

    def mixers(device):
        if device not in cards:
            raise LookupError
        return list(cards[device])

    def control(name, device):
        switch, is_on = cards[device][name]
        ask = {"getrec": lambda: [is_on]} if "Capture" in switch else {"getmute": lambda: [not is_on]}
        return SimpleNamespace(switchcap=lambda: [switch] if switch else [], **ask)

    fake = SimpleNamespace(mixers=mixers, Mixer=control, ALSAAudioError=LookupError)
    monkeypatch.setitem(sys.modules, "alsaaudio", fake)
    return cards


def findings(sound, **of_card):
    unit = wired(sound, ONE, **of_card)
    return {finding.subject.strip(): finding for finding in survey(unit.start(), unit.config)}


def test_good_sound_passes_with_its_level():
    found = findings(STEREO)
    assert all(finding.ok for finding in found.values())
    assert "reversed flow sounds like forward flow" in found["fv_left"].text
    peak_db = 20 * np.log10(np.abs(STEREO[:, 0]).max())
    _, peak, _, _, rms, *_ = found["fv_left's sound"].text.split()
    assert (float(peak), float(rms)) == pytest.approx((peak_db, -26), abs=1.5)


@pytest.mark.parametrize(("gain", "words"), [(0, "silent"), (0.02, "too low"), (20, "clipping")])
def test_a_wrong_level_fails_with_its_cure(gain, words):
    finding = findings(STEREO * [gain, 1])["fv_left's sound"]
    assert not finding.ok and words in finding.text and "volume" in finding.text


@pytest.mark.parametrize("cm_s", [LEFT, LEFT * np.nan], ids=["some", "none"])
@pytest.mark.parametrize(
    ("flag", "words"),
    [("weak_echo", "gel"), ("interference", "hum"), ("overloaded", "volume down"), ("aliased", "scale on")],
)
def test_an_unusable_sound_gets_the_hint_for_its_flag(cm_s, flag, words):
    summary = Summary(
        t=10, quality="unusable", flags=[], sides={"left": Side(quality="unusable", flags=[flag])}
    )
    finding = _judge("fv_left", T.tolist(), cm_s.tolist(), summary)
    assert not finding.ok and words in finding.text


def test_automatic_gain_fails_the_check(controls):
    controls["doppler-audio"] = {"AGC": ("Mute", True)}
    assert [subject for subject, finding in findings(STEREO).items() if not finding.ok] == ["automatic gain"]


def test_an_absent_card_has_no_level():
    found = findings(STEREO, faults=[Fault("unplugged", 0, 99)])
    assert list(found) == ["doppler-audio on doppler-audio", "fv_left"]


@pytest.mark.parametrize("port", ["plughw:CARD=Device,DEV=0", "plughw:Device,0", "hw:DEV=0,CARD=Device"])
@pytest.mark.parametrize(
    ("card", "is_on", "words"),
    [
        ({"Auto Gain Control": ("Playback Mute", True)}, True, "-D hw:Device sset 'Auto Gain Control' off"),
        ({"AGC Level": ("", True), "Mic AGC": ("Capture Mute", True)}, True, "sset 'Mic AGC' nocap"),
        ({"AGC": ("Mute", False), "Mic": ("Mute", True)}, False, "off"),
        ({"Mic": ("Mute", True)}, False, "no such switch"),
        (None, False, "no mixer"),
    ],
)
def test_the_cards_own_mixer_is_asked_for_automatic_gain(controls, port, card, is_on, words):
    controls |= {"hw:Device": card} if card else {}
    found, said = mixer.automatic_gain(port)
    assert found == is_on == ("alsactl store" in said) and words in said


def test_cards_that_can_record_are_listed_with_any_config(tmp_path, monkeypatch):
    monkeypatch.setattr(mixer, "_CLASS", tmp_path)
    sound, typed, ward = (load_config(EXAMPLES / f"{name}.toml") for name in ("sound", "typed", "ward"))
    assert list_cards(sound) == list_cards(typed) == [(True, "sound cards", "none can record")]
    assert list_cards(ward) == []
    for folder in ("card0", "card12", "pcmC0D0p", "pcmC12D0p", "pcmC12D1c"):
        (tmp_path / folder).mkdir()
    (tmp_path / "card12/id").write_text("CODEC\n")
    assert (
        list_cards(sound) == list_cards(ward) == [(True, "sound cards", 'port = "plughw:CARD=CODEC,DEV=1"')]
    )


def test_sound_is_never_calibrated():
    config = wired().config
    for role in ("abp", "fv_left"):
        with pytest.raises(InputError, match="needs no calibration"):
            zero(EXAMPLE, role)
    with pytest.raises(InputError, match="needs no calibration"):
        LiveZero(config).zero("fv_left", 0)
    (source,) = config.source
    saved = Calibration(wiring=wiring_of(source, "fv_left"), zero=3, scale=80, time=datetime.now(UTC))
    assert scale_and_offset(source, "fv_left", saved) == (1, 0)


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "alsaaudio", None)
    monkeypatch.delitem(sys.modules, "hal.sound.card", raising=False)
    with pytest.raises(InputError, match=r"pip install '\.\[sound\]'"):
        require_libraries(load_config(EXAMPLE).source)


def test_a_device_s_path_is_no_name_of_a_card(tmp_path):
    (path := tmp_path / "unit.toml").write_text(EXAMPLE.read_text().replace("plughw:", "/dev/snd/"))
    with pytest.raises(InputError, match="no path here"):
        load_config(path)
