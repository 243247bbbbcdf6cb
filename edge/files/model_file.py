"""A model's or detector's file: JSON with a format name, a version and a checksum. None of it is ever run."""

import hashlib
import json
from pathlib import Path

import msgspec

from edge.errors import InputError
from edge.methods.learned.detector import Detector
from edge.methods.learned.model import Model
from edge.plain_text import printable
from edge.storage.atomic import replacing

__all__ = ["load_model"]

Trained = Model | Detector
FORMATS: dict[str, type[Trained]] = {"nicp-model": Model, "nicp-detector": Detector}
VERSION = 1
MOST_BYTES = 1_000_000

_RECOPY = "Copy it again from where it was trained, or train it again."
_FOREIGN = "is not a model. Give a file that nicp train wrote."


def method_of(model: Trained) -> str:
    """As `nicp train` names it."""
    return "detector" if isinstance(model, Detector) else model.method


def encode_model(model: Trained) -> bytes:
    body = json.loads(msgspec.json.encode(model))
    name = next(name for name, kind in FORMATS.items() if isinstance(model, kind))
    document = {"format": name, "v": VERSION, "sha256": _checksum(body), "model": body}
    return json.dumps(document).encode() + b"\n"


def decode_model(data: bytes, name: str = "The model") -> Trained:
    if len(data) > MOST_BYTES:
        raise InputError(f"{name} is over {MOST_BYTES // 10**6} MB, so it {_FOREIGN}")
    if not data.strip():
        raise InputError(f"{name} is empty. {_RECOPY}")
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        if _names_a_format(data):
            raise InputError(f"{name} is damaged or cut short. {_RECOPY}") from None
        document = None
    if not isinstance(document, dict) or str(document.get("format")) not in FORMATS:
        raise InputError(f"{name} {_FOREIGN}")
    version = document.get("v")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{name} is a model of version {version}, and this nicp reads up to version {VERSION}. "
            "Upgrade nicp, or train the model again with this one."
        )
    try:
        if version != VERSION:
            raise ValueError("it has no valid version")
        if document.get("sha256") != _checksum(document.get("model")):
            raise ValueError("its checksum does not match")
        return msgspec.convert(document.get("model"), FORMATS[document["format"]])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is damaged: {printable(str(error)[:200])}. {_RECOPY}") from None


def load_model(path: Path) -> Trained:
    name = printable(str(path))
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{name} {_FOREIGN}")
        with path.open("rb") as file:
            return decode_model(file.read(MOST_BYTES + 1), name)
    except OSError as error:
        raise InputError(f"The model {name} cannot be read: {error.strerror}. Check the path.") from None


def save_model(model: Trained, path: Path) -> None:
    """Whole or not at all: until the new file is on the disk, an earlier one stays as it was."""
    with replacing(path) as draft:
        draft.write_bytes(encode_model(model))


def looks_like_model(path: Path) -> bool:
    """True of a damaged or newer model too."""
    with path.open("rb") as file:
        return _names_a_format(file.read(MOST_BYTES))


def _names_a_format(data: bytes) -> bool:
    return any(f'"{name}"'.encode() in data for name in FORMATS)


def _checksum(body: object) -> str:
    """Of the values, so that a program that indents the file, or writes 1.0 as 1, does no harm."""
    values = json.loads(json.dumps(body), parse_int=float, parse_float=lambda text: float(text) + 0.0)
    canonical = json.dumps(values, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(canonical.encode()).hexdigest()
