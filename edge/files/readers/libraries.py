"""The optional libraries that read binary formats, and the guards around them."""

import importlib
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from edge.errors import InputError

# Recordings pack to a tenth of their size or so. Only a file of padding packs as well as this.
_MOST_PACKING = 300
_HARMLESS_BYTES = 1 << 22
# A short recording that was left running is mostly flat. Padding alone packs 1000 times.
_FLAT_PACKING = 800
_FLAT_BYTES = 1 << 26


def require(library: str, format_name: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError:
        raise InputError(
            f"{format_name} needs the {library.partition('.')[0]} package. "
            "In the checkout, run: pip install '.[formats]'"
        ) from None


def check_unpacked(
    size_bytes: int, path: Path, most_bytes: float = math.inf, flat_bytes: int = _FLAT_BYTES
) -> None:
    """Call it before a library unpacks so much from the file."""
    if size_bytes > most_bytes:
        raise InputError(f"it unpacks to over {most_bytes / 2**20:.0f} MiB. Save it in shorter parts.")
    stored = path.stat().st_size
    if size_bytes > max(_MOST_PACKING * stored, min(_FLAT_PACKING * stored, flat_bytes), _HARMLESS_BYTES):
        raise InputError(
            f"it unpacks to over {_MOST_PACKING} times its size, which no recording does. Export it again."
        )


@contextmanager
def refusing_damage(format_name: str) -> Iterator[None]:
    """The libraries fail on a damaged file in every way, and their messages may quote a patient's details."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError(
            f"it is damaged, cut off or not valid {format_name}. Copy or export it again."
        ) from None
