"""Each case runs in a process of its own, since the settings are the whole process's."""

import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc needs asking")

SCRIPT = """
import sys, threading
from edge.device.free_memory import return_free_memory, returning_free_memory
from edge.linux import memory_mb

def holes():
    global blocks
    blocks = [b"x" * 50_000 for _ in range(400)]
    del blocks[::2]

def a_threads_backlog():
    thread = threading.Thread(target=lambda: [b"x" * 50_000 for _ in range(200)])
    thread.start()
    thread.join()

def spare_tuples():
    [tuple(range(size)) for size in range(1, 20) for _ in range(2000)]

# Once a large block has been freed, glibc keeps twice as much at the top of each heap.
bytearray(20_000_000)
with returning_free_memory():
    return_free_memory()
    before = memory_mb(), sys.getallocatedblocks()
    globals()[sys.argv[1]]()
    return_free_memory()
    print(memory_mb() - before[0], sys.getallocatedblocks() - before[1])
"""


def kept_after(work):
    megabytes, objects = subprocess.check_output([sys.executable, "-c", SCRIPT, work]).split()
    return float(megabytes), int(objects)


def test_holes_in_the_heap_go_back_to_the_system():
    assert 9 < kept_after("holes")[0] < 15


def test_another_threads_heap_shrinks_again_after_a_backlog():
    assert kept_after("a_threads_backlog")[0] < 3


def test_python_keeps_no_stock_of_spare_tuples():
    assert kept_after("spare_tuples")[1] < 1000
