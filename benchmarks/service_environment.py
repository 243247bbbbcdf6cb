"""Lets a benchmark measure a unit with the environment that its service gives it."""

import os
import re
import sys
from pathlib import Path

SERVICE = Path(__file__).parents[1] / "deploy" / "nicp.service"


def restart_in_it() -> None:
    """glibc reads its settings only as a process starts."""
    wanted = dict(re.findall(r"^Environment=(\w+)=(.*)$", SERVICE.read_text(), re.MULTILINE))
    if not wanted.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | wanted)
