"""The computer under a unit: its boots, its clocks, and a disk that fills up or turns read-only."""

import contextlib
import os
import resource
import shutil
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest import mock

from edge import linux
from edge.device import resume


class Machine(contextlib.ExitStack):
    """While its disk fails, the kernel refuses every write that this process makes to any file."""

    def __init__(self, folder):
        super().__init__()
        self.state_dir, self._runtime_dir = folder / "state", folder / "run"
        self._runtime_dir.mkdir()
        self.fault, self.boot, self.uptime_s, self.has_clock = None, 1, 20.0, True
        self._now, self._limits = datetime.now(UTC), resource.getrlimit(resource.RLIMIT_FSIZE)

    def __enter__(self):
        for patch in (
            mock.patch.dict(os.environ, RUNTIME_DIRECTORY=str(self._runtime_dir)),
            mock.patch.multiple(linux, boot_id=lambda: str(self.boot), uptime_s=lambda: self.uptime_s),
            mock.patch.multiple(
                resume,
                datetime=SimpleNamespace(now=lambda _: self._now),
                _clock_trusted=lambda: self.has_clock,
                _CLOCK_PATIENCE_S=0,
            ),
        ):
            self.enter_context(patch)
        self.callback(self.mend)
        return self

    def pass_time(self, seconds):
        self.uptime_s += seconds
        self._now += timedelta(seconds=seconds)

    def reboot(self, off_s, has_clock=True):
        shutil.rmtree(self._runtime_dir)
        self._runtime_dir.mkdir()
        self.boot, self.uptime_s, self.has_clock = self.boot + 1, -off_s, has_clock
        self.pass_time(off_s + 20)

    def fail(self, fault):
        """A `full` disk still renames and deletes. On a `read_only` one, `mend` undoes even those."""
        if fault and not self.fault:
            self.fault, self._frozen = fault, self.files()
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, self._limits[1]))

    def mend(self):
        resource.setrlimit(resource.RLIMIT_FSIZE, self._limits)
        if self.fault == "read_only":
            self.restore(self._frozen)
        self.fault = None

    def files(self, pattern="*"):
        return {path: path.read_bytes() for path in self.state_dir.glob(pattern) if path.is_file()}

    def restore(self, files, pattern="*"):
        for path in self.files(pattern):
            path.unlink()
        for path, content in files.items():
            path.write_bytes(content)
