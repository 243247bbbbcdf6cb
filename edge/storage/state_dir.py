"""The folder in which a unit keeps everything, private to its user and to one process."""

import errno
import fcntl
import os
import socket
import threading
import zlib
from pathlib import Path

from edge.errors import InputError
from edge.storage.atomic import make_private_folder


class StateDir:
    def __init__(self, path: Path) -> None:
        self.path = path
        # Names the lock and the mark that are kept outside the folder.
        self.name = f"nicp-{zlib.crc32(os.fsencode(os.path.realpath(path))):08x}"
        self._name_lock: int | None = None
        self._descriptor: int | None = None
        self._claiming = threading.Lock()

    def claim(self) -> Path:
        """Makes and locks the folder, unless that is done. After an OSError it can be tried again."""
        with self._claiming:
            try:
                if self._name_lock is None and os.uname().sysname == "Linux":
                    # An abstract socket's name is no file, so this lock outlasts a folder that is deleted.
                    with socket.socket(socket.AF_UNIX) as lock:
                        lock.bind(f"\0{self.name}")
                        self._name_lock = lock.detach()
                make_private_folder(self.path)
                if self._descriptor is None:
                    self._descriptor = _lock_folder(self.path)
            except OSError as error:
                if error.errno in (errno.EADDRINUSE, errno.EWOULDBLOCK):
                    raise InputError(
                        f"another nicp process is using {self.path}: stop it, or give this one "
                        "a state directory of its own"
                    ) from None
                raise
        return self.path

    def release(self) -> None:
        for descriptor in {self._descriptor, self._name_lock}:
            if descriptor is not None:
                os.close(descriptor)
        self._descriptor = self._name_lock = None


def _lock_folder(path: Path) -> int:
    """A lock on the folder itself needs no write, and goes when the process does."""
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
