"""A live unit is cut off from Mosquitto for 24 simulated hours. Does every message arrive afterwards?"""

import logging
import tempfile
from pathlib import Path

from tests.support.outage import measure


def main() -> None:
    logging.disable()
    # Simulated time would outrun a real disk, and measure the queues that wait for it.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        outcome = measure(Path(folder), 24 * 3600)
    early, late, drained = outcome.memory_mib
    print("| After 24 simulated hours offline | |\n|---|---|")
    print(f"| Messages made | {outcome.made} |")
    print(f"| Missing at the subscriber | {outcome.missing} |")
    print(f"| Received twice | {outcome.repeated} |")
    print(f"| Newest summary came first | {'yes' if outcome.newest_came_first else 'no'} |")
    print(f"| Outbox on disk | {outcome.outbox_mb:.1f} MB |")
    print(f"| Time to send the backlog | {outcome.drain_s:.1f} s |")
    print(f"| Memory growth, hour 2.4 to hour 24 | {late - early:+.2f} MiB |")
    print(f"| Further growth while sending | {drained - late:+.2f} MiB |")


if __name__ == "__main__":
    main()
