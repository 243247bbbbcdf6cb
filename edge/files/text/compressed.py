"""Opens a text file that may be compressed, or be the one member of a tar archive."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

from edge.errors import InputError

MAX_RATIO = 200  # of unpacked to stored bytes; real samples stay far below it
_FREE_BYTES = 1 << 24  # may unpack at any ratio
_CHECKED_BYTES = 1 << 21  # stored; checking all of a long recording would double the time to read it
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, RecursionError)


def refuse_oversized(path: Path) -> None:
    """A small file that unpacks to far more than any recording would is refused before it is parsed."""
    with _decompressed(path) as (raw, content):
        while content is not raw and raw.tell() < _CHECKED_BYTES and content.read(1 << 20):
            if content.tell() > _FREE_BYTES + MAX_RATIO * raw.tell():
                raise InputError(
                    f"it unpacks to over {MAX_RATIO} times its size, which is the limit. "
                    "If it is a recording, unpack it first."
                )


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[io.BufferedReader, Any]]:
    """The file as it is stored, and its content."""
    with _decompressed(path) as (raw, content):
        yield raw, _only_member(content) if _is_tar(content) else content


@contextmanager
def _decompressed(path: Path) -> Iterator[tuple[io.BufferedReader, Any]]:
    with path.open("rb") as raw:
        unpack = next((f for start, f in _UNPACKERS.items() if re.match(start, raw.peek(8))), None)
        if not unpack and not _is_tar(raw):
            yield raw, raw
            return
        try:
            with (unpack or nullcontext)(raw) as content:
                yield raw, content
        except MemoryError:
            raise InputError("it asks for more memory to unpack than there is. Unpack it first.") from None
        except _DAMAGE:
            raise InputError("it is compressed, and damaged or cut off. Copy it again.") from None


def _is_tar(content: Any) -> bool:
    return bool(content.peek(512)[257:262] == b"ustar")


def _only_member(content: Any) -> Any:
    archive = tarfile.TarFile(fileobj=content)
    members = list(islice((m for m in archive if m.isfile() and not Path(m.name).name.startswith("._")), 2))
    # A sparse member can claim any size.
    if len(members) != 1 or members[0].issparse():
        raise InputError("it is an archive, and not of one plain file. Unpack it, and give a file from it.")
    return archive.extractfile(members[0])
