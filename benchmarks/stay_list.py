"""Times the list of stays on a full state directory, and the zipping of one long stay."""

import os
import shutil
import tempfile
import time
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

from msgspec import structs

from edge.steps import SetClock
from edge.storage.recording.format import encode_header
from edge.storage.recording.parts import find_parts
from edge.storage.recording.stays import list_stays, zip_stay
from tests.support.recorded_stays import Run

SHORT_STAYS, LONG_PARTS = 1000, 72


def fill(folder):
    """Copies of one recorded hour under other headers. Only a stay's ends need to be true."""
    Run(folder / "hour", "first", SetClock(datetime.now(UTC), True)).play(3590).stop()
    (part,) = find_parts(folder / "hour")
    header = part.header([])
    chunks = part.file.read_bytes()[len(encode_header(header)) :]
    for number in range(SHORT_STAYS + 1):
        (stay := folder / f"state/recordings/{number:06}").mkdir(parents=True)
        own = structs.replace(header, run=str(number), stay=str(number))
        (stay / "000001.nicp").write_bytes(encode_header(own) + chunks)
    for number in range(2, LONG_PARTS + 1):
        os.link(stay / "000001.nicp", stay / f"{number:06}.nicp")
    shutil.rmtree(folder / "hour")
    return folder / "state"


def main():
    with tempfile.TemporaryDirectory() as folder:
        state_dir = fill(Path(folder))
        for when in ("at first", "again"):
            began, stays = time.process_time(), list_stays(state_dir)
            size_mb, took_s = sum(stay.bytes for stay in stays) / 1e6, time.process_time() - began
            print(f"{len(stays)} stays in {size_mb:.0f} MB listed {when} in {took_s:.2f} CPU-s")
        pieces = zip_stay(state_dir, stays[-1].stay)
        tracemalloc.start()
        began, size_mb = time.process_time(), sum(map(len, pieces)) / 1e6
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        print(f"{size_mb:.0f} MB zipped in {time.process_time() - began:.2f} CPU-s, holding {peak_mb:.2f} MB")


if __name__ == "__main__":
    main()
