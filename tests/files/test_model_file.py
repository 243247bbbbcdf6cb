import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.files import model_file
from edge.files.model_file import decode_model, encode_model, load_model, save_model
from edge.methods.learned import detector as detector_module
from tests.support.models import METHODS, STORED, side, stored

SAMPLE = (STORED / "black-box.json").read_bytes()
# What each gave when it was released. Neither these nor the stored files may ever be made again.
RELEASED = {
    "black-box": (32.054, 2.8915, None),
    "adaptive": (32.6578, 2.8915, None),
    "kernel": (30.2069, 2.8915, None),
    "data-mining": (30.3033, 2.8915, None),
    "semi-supervised": (None, None, 0.3238),
}


def resealed(method, path, value):
    """A model with one value changed, and a checksum to match."""
    document = part = json.loads((STORED / f"{method}.json").read_bytes())
    *parents, last = ("model", *path.split("."))
    for key in parents:
        part = part[key]
    part[last] = value
    return json.dumps(document | {"sha256": model_file._checksum(document["model"])}).encode()


@pytest.mark.parametrize("method", METHODS)
def test_a_model_of_version_1_gives_what_it_always_gave(method):
    model = stored(method)
    predict = model.predictor()
    for step in range(40):
        found = predict(side(abp_mean=90 + step % 7, fv_mean=50 + step % 7))
    assert (model.method, model.simulated, model.training.patients) == (method, True, 8)
    assert (found.mmhg, found.amplitude_mmhg, found.probability) == pytest.approx(RELEASED[method], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_model_reads_back_the_same(method, tmp_path):
    save_model(stored(method), tmp_path / "model")
    assert load_model(tmp_path / "model") == stored(method)
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_saved_again_by_an_editor_still_opens(encoding):
    text = json.dumps(json.loads(SAMPLE), indent=2, sort_keys=True).replace(" 0.0,", " 0,")
    assert " 0," in text
    assert decode_model(text.replace("\n", "\r\n").encode(encoding)) == stored("black-box")


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"", "is empty"),
        (SAMPLE[:900], "cut short"),
        (SAMPLE[:900] + bytes(512) + SAMPLE[1412:], "damaged"),
        (SAMPLE.replace(b'"simulated": true', b'"simulated": false'), "checksum"),
        (SAMPLE.replace(b'"v": 1', b'"v": 2'), "version 2.*Upgrade"),
        (SAMPLE.replace(b'"v": 1', b'"v": "1"'), "no valid version"),
        (SAMPLE.replace(b'"patients": 8', b'"patients": NaN'), "damaged"),
        (SAMPLE.replace(b'"patients": 8', b'"patients": 1' + b"0" * 400), "damaged"),
        (SAMPLE + b" " * model_file.MOST_BYTES, "over 1 MB"),
        (pickle.dumps({"weights": [1.0]}), "not a model"),
        (b"time,abp\n0,90\n", "not a model"),
        (b"[" * 100_000, "not a model"),
        (b"[1]", "not a model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_or_foreign_file_is_refused_by_name(data, said, tmp_path):
    (tmp_path / "mine.json").write_bytes(data)
    with pytest.raises(InputError, match=rf"mine\.json .*{said}"):
        load_model(tmp_path / "mine.json")


@pytest.mark.parametrize(
    ("method", "path", "value"),
    [
        ("black-box", "rule.weights", [1.0]),
        ("black-box", "rule.weights", [1e300] * 12),
        ("black-box", "rule.method", "forest"),
        ("black-box", "scaling.spread", [0.0] * 11),
        ("black-box", "scaling.lowest", [0.0]),
        ("black-box", "pulse.weights", [[0.0] * 12]),
        ("black-box", "training.error", {"type": "probability", "auc": 1, "brier": 0, "constant_brier": 0}),
        ("black-box", "\x1b[2J", 1),
        ("adaptive", "rule.intact", [1.0]),
        ("kernel", "rule.width", 0),
        ("kernel", "rule.centres", [[0.0] * 12]),
        ("data-mining", "rule.entries", [[0.0] * 12]),
        ("semi-supervised", "rule.weights", [0.0] * 12),
    ],
)
def test_numbers_that_do_not_fit_together_are_refused_despite_a_good_checksum(method, path, value):
    with pytest.raises(InputError, match="is damaged") as refusal:
        decode_model(resealed(method, path, value))
    assert "checksum" not in str(refusal.value) and str(refusal.value).isprintable()


@given(st.integers(0, len(SAMPLE) - 1), st.integers(0, 7))
def test_a_flipped_bit_never_changes_the_model(place, bit):
    data = bytearray(SAMPLE)
    data[place] ^= 1 << bit
    try:
        model = decode_model(bytes(data))
    except InputError:
        return
    assert model == stored("black-box")


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, said in (("pipe", "not a model"), ("", "not a model"), ("absent", "Check the path")):
        with pytest.raises(InputError, match=said):
            load_model(tmp_path / name)


def test_a_failed_write_leaves_the_earlier_model(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    save_model(stored("kernel"), tmp_path / "model")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        save_model(stored("adaptive"), tmp_path / "model")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [encode_model(stored("kernel"))]


def test_a_detector_of_version_1_gives_what_it_always_gave():
    detector, signs = load_model(STORED / "detector.json"), np.full(13, 0.1)
    signs[:2] = 15
    scores = [float(detector.network(line=line).scores(signs)) for line in (True, False)]
    assert detector.simulated and scores == pytest.approx([2.7309, 3.2602], abs=1e-3)


def test_the_shipped_detector_is_a_sound_file_that_is_labelled_as_simulated():
    assert load_model(Path(detector_module.__file__).with_suffix(".json")) == detector_module.SHIPPED
    assert detector_module.SHIPPED.simulated


@pytest.mark.parametrize(
    ("key", "value", "words"), [("outputs", [-1] * 15, "against"), ("biases", [0], "wide")]
)
def test_a_detector_with_a_weight_against_its_sign_or_of_the_wrong_shape_is_refused(key, value, words):
    with pytest.raises(InputError, match=words):
        decode_model(resealed("detector", f"with_line.{key}", value))
