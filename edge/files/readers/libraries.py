"""The optional libraries that read and write binary formats."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from edge.errors import InputError


def require(library: str, format_name: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError:
        raise InputError(
            f"{format_name} needs the {library.partition('.')[0]} package. "
            "In the checkout, run: pip install '.[formats]'"
        ) from None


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
