"""A database's count of commits, repeated in a file beside it.

To SQLite, a log that has lost its end looks like an earlier crash. The copy is written after each synced
commit and is never synced itself, so it may be behind but never ahead. If it is ahead, commits were lost.
"""

import os
import zlib
from contextlib import suppress
from pathlib import Path


def save_commit_count(database: Path, commits: int) -> None:
    # In place and at one length, it costs the disk one block at each of the kernel's writebacks.
    with suppress(OSError):
        descriptor = os.open(database.with_suffix(".commits"), os.O_CREAT | os.O_WRONLY, 0o600)
        with os.fdopen(descriptor, "wb") as file:
            file.write(_encode(commits))


def has_lost_commits(database: Path, commits: int) -> bool:
    """True once for each loss. A copy that is itself lost or damaged tells nothing."""
    with suppress(OSError), database.with_suffix(".commits").open("rb") as file:
        copied = int.from_bytes((data := file.read(12))[:8], signed=True)
        if data == _encode(copied) and copied > commits:
            save_commit_count(database, commits)
            return True
    return False


def _encode(commits: int) -> bytes:
    count = commits.to_bytes(8, signed=True)
    return count + zlib.crc32(count).to_bytes(4)
