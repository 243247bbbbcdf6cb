"""The real ALSA library, on its file device."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

ALSA = """
pcm.fifo {{ type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{fifo}"; format "raw" }}
"""
# In a process of its own, so that a frozen one can be ended.
SCRIPT = """
import errno, os, sys, threading, time
from hal.host import Host

def error_of(call, *args):
    try:
        call(*args)
    except OSError as error:
        return error.errno

for _ in range(2):
    sound, writer = os.urandom(4 * 1234), []
    # This thread can only come to open the other end if the card waits without the GIL.
    opening = threading.Timer(0.2, lambda: writer.append(open(sys.argv[1], "wb", 0)))
    opening.start()
    card = Host().sound("fifo")
    opening.join()
    for part in (sound, sound[:40]):
        writer[0].write(part)
        assert card.read(0) == part
    writer[0].close()
    assert error_of(card.read, 0) == errno.ENODEV
    card.close()
    handles = os.listdir("/proc/self/fd")
    assert error_of(Host().sound, "no-such-card") in (errno.ENOENT, errno.EACCES)
    assert os.listdir("/proc/self/fd") == handles
"""


@pytest.mark.skipif(
    not (find_spec("alsaaudio") or os.environ.get("CI")), reason="pyalsaaudio is not installed"
)
def test_a_fifo_whose_writer_is_late_leaves_and_returns_gives_its_bytes_and_no_others(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    (tmp_path / "alsa.conf").write_text(ALSA.format(fifo=fifo))
    env = os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}
    done = subprocess.run([sys.executable, "-c", SCRIPT, fifo], env=env, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_unit_with_no_sound_loads_none_of_its_code():
    script = (
        "import sys, edge.cli.run; print([m for m in sys.modules if m.startswith(('hal.sound.', 'alsa'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
