"""A disk that fails or loses power. `kill -9` is kinder: it leaves the kernel to finish each write."""

import contextlib
import ctypes
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

SECTOR = 512
# What becomes of the changes that were not synced when the power went.
FATES = ("lost", "torn", "scrambled")


class Change(NamedTuple):
    kind: str
    path: Path
    number: int  # the offset of a write, or the size to truncate to
    data: bytes


def run_preloaded(code):
    """Runs Python code in a process in which `watching` works, and gives what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/faulty_disk.so"
        subprocess.run(
            ["gcc", "-shared", "-fPIC", "-o", library, Path(__file__).with_suffix(".c"), "-ldl"], check=True
        )
        environment = os.environ | {"LD_PRELOAD": library}
        checkout = Path(__file__).parents[2]
        return subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=checkout, text=True)


def note(text):
    ctypes.CDLL(None).disk_note(text.encode())


@contextlib.contextmanager
def watching(root, failing=range(0), error=0):
    """Gives a list, which on leaving holds each change under `root`. Those numbered in `failing` fail."""
    library, changes = ctypes.CDLL(None), []
    with tempfile.TemporaryFile() as trace:
        library.disk_watch(bytes(root), trace.fileno(), failing.start, failing.stop, error)
        try:
            yield changes
        finally:
            library.disk_watch(b"", -1, 0, 0, 0)
        trace.seek(0)
        while line := trace.readline():
            kind, number, size, path = line.decode().removesuffix("\n").split(" ", 3)
            changes.append(
                Change(kind, Path(path or root).relative_to(root), int(number), trace.read(int(size)))
            )


def after_power_cut(changes, fate, rng, root):
    """Lays out in `root` what is on the disk if the power goes during the last of `changes`.

    Data is safe once its file is synced, and a name once its folder is: POSIX promises no more.
    """
    names, files = {}, {}
    for index, change in enumerate(changes):
        last = index == len(changes) - 1
        holder = change.path if change.kind in ("write", "truncate") else change.path.parent
        safe = any(later.kind == "sync" and later.path == holder for later in changes[index + 1 : -1])
        kept = safe or fate == "torn" or (fate == "scrambled" and rng.random() < 0.7)
        if change.kind == "create":
            files[change.path] = bytearray()
        if not kept:
            continue
        if change.kind in ("create", "mkdir"):
            names[change.path] = files.get(change.path)
        elif change.kind == "unlink":
            names.pop(change.path, None)
        elif change.kind == "truncate":
            files[change.path][:] = files[change.path][: change.number].ljust(change.number, b"\0")
        elif change.kind == "write":
            data, content = bytearray(change.data), files[change.path]
            if fate == "torn" and last:
                del data[rng.randrange(len(data)) :]
            if fate == "scrambled" and not safe and rng.random() < 0.5:
                start = rng.randrange(0, len(data), SECTOR)
                data[start : start + SECTOR] = rng.randbytes(len(data[start : start + SECTOR]))
            content[:] = content.ljust(change.number, b"\0")
            content[change.number : change.number + len(data)] = data
    root.mkdir()
    for path, content in sorted(names.items()):
        if (root / path).parent.is_dir():
            (root / path).mkdir() if content is None else (root / path).write_bytes(content)
