"""200 rounds of `kill -9` on `nicp run`, among restarts of Mosquitto and stalled connections."""

import tempfile
from pathlib import Path

from tests.support.crashes import measure
from tests.support.units import patient


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        counts = measure(Path(folder), 200, patient("plateau", 40), long_stalls=0.1)
    print("| In 200 rounds | |\n|---|---|")
    for name, count in counts.items():
        print(f"| {name} | {count} |")


if __name__ == "__main__":
    main()
