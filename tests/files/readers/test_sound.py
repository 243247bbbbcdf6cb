import contextlib
import io
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from edge.files.formats import open_recording
from edge.files.simulated import is_simulated, sign
from hal.readings import Doubt
from hal.sound.tracer import Tracer
from tests.support.pulses import patient
from tests.support.saved import read, save, table
from tests.support.sounds import sound

T, PATIENT = patient(40)
LONG = sound(PATIENT["fv_left"])
ONE, OTHER = LONG[:192_000], sound(0.6 * PATIENT["fv_left"][:1200], seed=1)
BOTH = np.hstack((ONE, OTHER))


def wav(samples=ONE, subtype="PCM_16", rate_hz=16_000, kind="WAV"):
    soundfile.write(file := io.BytesIO(), samples, rate_hz, subtype, format=kind)
    return file.getvalue()


def assert_traces(found, samples, probe_mhz=2):
    """Against the tracer alone, on the sound as it was before it was saved."""
    expected = Tracer(16_000, probe_mhz, two_way=samples.shape[1] == 2).feed(samples).cm_s
    t, values = found
    np.testing.assert_allclose(t, np.arange(len(t)) / 100)
    assert abs(len(t) - len(samples) / 160) <= 1
    errors = np.abs(values[: len(expected)] / expected - 1)
    assert np.mean(errors < 0.05) > 0.9 * np.isfinite(expected).mean() > 0.5


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_every_kind_of_sample_gives_the_same_velocity(tmp_path, kind, subtype):
    recording, channels = read(save(tmp_path, wav(3 * ONE, subtype, kind=kind), "no suffix"))
    assert recording.rates_hz == {"fv_left": 100}
    assert_traces(channels["fv_left"], ONE)
    assert len(recording.notes) == 2
    assert "2 MHz" in recording.notes[0] and "direction" in recording.notes[1]


@pytest.mark.parametrize("scale", [1, 30, 32768])
def test_floats_may_be_no_number_or_beyond_full_scale(tmp_path, scale):
    samples = scale * ONE
    samples[:4, 0] = np.nan, np.inf, -np.inf, 1e38
    assert_traces(read(save(tmp_path, wav(samples, "FLOAT")))[1]["fv_left"], ONE)


PLAIN, RF64 = wav(), wav(kind="RF64")
TAG = b"LIST\x13\0\0\0INFOINAM\7\0\0\0Ann Lee"


def of_length(length):
    return b"RIFF\0\0\0\0" + PLAIN[8:40] + struct.pack("<I", length) + PLAIN[44:]


WHOLE = {
    "padded tag": PLAIN[:12] + TAG + b"\0" + PLAIN[12:],
    "unpadded tag": PLAIN[:36] + TAG + PLAIN[36:],
    "padded by a letter": PLAIN[:36] + TAG + b"x" + PLAIN[36:],
    "chunk after": PLAIN + b"id3 \0\x20\0\0" + b"data" * 2048,
    "ID3 after": PLAIN + b"ID3\3" + bytes(9000),
}
UNFINISHED = {f"length {length}": of_length(length) for length in (0, 8000, 2**31 - 1, 2**32 - 1)} | {
    "RF64 of length 0": RF64[:20] + bytes(24) + RF64[44:],
    "cut frame": PLAIN[:-1],
}


@pytest.mark.parametrize("name", WHOLE | UNFINISHED)
def test_the_sound_is_found_whatever_surrounds_it(tmp_path, name):
    recording, channels = read(save(tmp_path, (WHOLE | UNFINISHED)[name], "A.WAV"))
    assert_traces(channels["fv_left"], ONE)
    assert ("as far as it goes" in recording.notes[0]) == (name in UNFINISHED)
    assert "Ann" not in repr(recording)


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"fv_left": "1", "fv_right": "3"}, {"fv_left": [0], "fv_right": [2]}),
        ({"fv_left": "Right", "fv_right": "left"}, {"fv_left": [1], "fv_right": [0]}),
        ({"fv_right": "2"}, {"fv_right": [1]}),
        ({"fv_left": "1/4"}, {"fv_left": [0, 3]}),
    ],
)
def test_channels_are_taken_as_asked(tmp_path, asked, expected):
    samples = np.hstack((BOTH, OTHER[::-1], np.random.default_rng(0).normal(0, 0.01, ONE.shape).astype("f4")))
    _, channels = read(save(tmp_path, wav(samples)), asked, probe_mhz=2.5)
    assert channels.keys() == expected.keys()
    for role, columns in expected.items():
        assert_traces(channels[role], samples[:, columns], 2.5)


@pytest.mark.parametrize(
    ("gains", "note"),
    [((1, 1), "2 is a copy"), ((-0.1, 1), "1 is a copy"), ((1, 0), "2 is silent"), ((0, 1), "1 is silent")],
)
def test_stereo_with_one_sound_is_mono(tmp_path, gains, note):
    hiss = np.random.default_rng(0).normal(0.01, 3e-5, ONE.shape)
    recording, channels = read(save(tmp_path, wav(ONE * gains + hiss * np.equal(gains, 0))))
    assert note in recording.notes[0] and list(channels) == ["fv_left"]
    assert_traces(channels["fv_left"], ONE)


def test_a_copy_that_is_said_to_be_a_second_probe_is_noted(tmp_path):
    path = save(tmp_path, wav(ONE * (1, 1)))
    assert "same sound" in open_recording(path, {"fv_left": "1", "fv_right": "2"}).notes[0]
    assert open_recording(path, {"fv_left": "1/2"}).names == {"fv_left": "sound 1"}


def test_a_rate_too_low_for_fast_flow_is_noted(tmp_path):
    assert "over 154 cm/s" in open_recording(save(tmp_path, PLAIN), probe_mhz=4).notes[1]


REFUSED = {
    "two sounds": (wav(BOTH), {}, "2 channels.*fv_right=2.*fv_left=1/2"),
    "a late probe": (wav(BOTH * [[1, n > 180_000] for n in range(len(ONE))]), {}, "2 channels"),
    "shared hum": (wav(BOTH / 9 + np.sin(np.arange(len(ONE)) / 51)[:, None] / 2), {}, "2 channels"),
    "absent": (PLAIN, {"fv_left": "2"}, "does not fit"),
    "zero": (PLAIN, {"fv_left": "0"}, "does not fit"),
    "twice": (wav(BOTH), {"fv_left": "1/2", "fv_right": "2"}, "does not fit"),
    "none": (PLAIN, {"fv_left": ""}, "does not fit"),
    "pressure": (PLAIN, {"abp": "1"}, "has no --channel abp=1"),
    "slow": (wav(rate_hz=4000), {}, "4000 Hz.*8000 to 192000"),
    "wide": (wav(np.zeros((9, 33))), {}, "over 32 channels"),
    "no sound": (PLAIN[:44], {}, "shorter than one window"),
    "cut header": (PLAIN[:30], {}, "damaged"),
    "two rates": (PLAIN[:24] + struct.pack("<I", 32_000) + PLAIN[28:], {}, "damaged"),
    "ADPCM": (wav(subtype="IMA_ADPCM"), {}, "compressed.*ffmpeg"),
    "FLAC": (wav(kind="FLAC"), {}, "FLAC.*ffmpeg"),
    "AIFF": (wav(kind="AIFF"), {}, "AIFF.*ffmpeg"),
    "OGG": (wav(ONE[:9000], "VORBIS", kind="OGG"), {}, "OGG.*lossy.*ffmpeg"),
    "MP3": (b"\xff\xfb\x90\x64" + bytes(500), {}, "MP3.*lossy"),
    "M4A": (b"\0\0\0\x1cftypM4A " + bytes(500), {}, "M4A.*lossy"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_cause_on_opening(tmp_path, name):
    content, asked, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        open_recording(save(tmp_path, content), asked)


@pytest.mark.parametrize("probe_mhz", [0, -2, 2000, np.nan])
def test_a_probe_out_of_range_is_refused(tmp_path, probe_mhz):
    with pytest.raises(InputError, match=r"--probe-mhz .* 1 to 10 MHz"):
        open_recording(save(tmp_path, PLAIN), probe_mhz=probe_mhz)


def test_the_probe_is_noted_as_ignored_without_sound(tmp_path):
    assert "--probe-mhz is ignored" in open_recording(save(tmp_path, table()), probe_mhz=2).notes[-1]


SHORT = [wav(BOTH[:3000], subtype, kind=kind) for subtype, kind in (("PCM_24", "RF64"), ("DOUBLE", "WAV"))]
EDIT = st.tuples(st.integers(0, 130), st.sampled_from([b"\0", b"\1", b"\3", b"\xff", bytes(4), b"\xff" * 8]))


@settings(max_examples=150)
@given(st.sampled_from(SHORT), st.lists(EDIT, min_size=1, max_size=3), st.booleans())
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, content, edits, overwrite):
    for at, insert in edits:
        content = content[:at] + insert + content[at + overwrite * len(insert) :]
    with contextlib.suppress(InputError):
        t, values = read(save(tmp_path_factory.getbasetemp(), content), {"fv_left": "1"})[1]["fv_left"]
        assert (np.diff(t) > 0).all() and not np.isinf(values).any()


@pytest.fixture
def seconds_traced(monkeypatch):
    seconds, feed = [], Tracer.feed
    monkeypatch.setattr(Tracer, "feed", lambda self, x: seconds.append(len(x) / 16_000) or feed(self, x))
    return seconds


def test_a_long_file_is_traced_once_and_needs_no_more_memory(tmp_path, seconds_traced):
    peaks = []
    for repeats in (1, 4):
        path = save(tmp_path, wav(np.tile(LONG, (repeats, 1))))
        batches = open_recording(path).batches()
        tracemalloc.start()
        assert sum(len(block.spectra) for batch in batches for block in batch) == 4000 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000
    assert sum(seconds_traced) == pytest.approx(200, abs=3)


def test_a_sound_with_no_flow_is_noted(tmp_path, monkeypatch):
    def deaf(self, samples, feed=Tracer.feed):
        return (envelope := feed(self, samples))._replace(cm_s=envelope.cm_s * np.nan)

    monkeypatch.setattr(Tracer, "feed", deaf)
    assert read(save(tmp_path, PLAIN))[0].notes[2:] == ["No flow was found in the sound for fv_left."]


def test_gaps_are_not_taken_for_a_slower_channel(tmp_path, monkeypatch):
    def patchy(self, samples, feed=Tracer.feed):
        envelope = feed(self, samples)
        return envelope._replace(cm_s=np.where(envelope.numbers % 9, np.nan, envelope.cm_s / 50))

    monkeypatch.setattr(Tracer, "feed", patchy)
    recording, channels = read(save(tmp_path, wav(LONG)))
    assert recording.rates_hz == {"fv_left": 100} and len(channels["fv_left"][0]) == 4000
    assert len(recording.notes) == 2


@pytest.mark.parametrize("sound_first", [True, False])
def test_sound_joins_a_pressure_by_its_pulses(tmp_path, sound_first, seconds_traced):
    rows = zip(T, PATIENT["abp"][400:], sign(10 + PATIENT["abp"] / 20), strict=False)
    pressure = save(tmp_path, "time,abp,icp\n" + "".join(f"{t:.2f},{a:.2f},{i:.3f}\n" for t, a, i in rows))
    stereo = save(tmp_path, wav(np.hstack((LONG[::-1], LONG))), "sound.wav")
    first, second = (stereo, pressure) if sound_first else (pressure, stereo)
    assert is_simulated(first, with_file=second) and not seconds_traced
    recording = open_recording(first, {"fv_left": "2"}, with_file=second, probe_mhz=2)
    assert recording.names.keys() == {"abp", "icp", "fv_left"}
    *_, lag_s, _, when = recording.notes[-1].removesuffix(" the first, by their pulses.").split()
    assert float(lag_s) == pytest.approx(4, abs=0.15) and when == ("after" if sound_first else "before")
    traced = [block for batch in recording.batches() for block in batch if block.role == "fv_left"]
    assert np.mean(np.concatenate([block.doubts for block in traced]) == Doubt.NO_DIRECTION) > 0.85
    with pytest.raises(InputError, match="shorter than one window"):
        open_recording(pressure, with_file=save(tmp_path, wav(ONE[:80_000]), "short.wav"))
