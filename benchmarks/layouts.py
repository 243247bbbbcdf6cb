"""What comes of one recording in many random layouts: python -m benchmarks.layouts [COUNT [FIRST_SEED]]"""

import sys
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from random import Random

from tests.support import layouts


def main(count: int = 5000, first_seed: int = 100_000) -> None:
    seeds: dict[str, list[int]] = defaultdict(list, {layouts.MISREAD: [], layouts.MISREAD_NOTED: []})
    # Ctrl-C prints what there is so far.
    with tempfile.TemporaryDirectory() as folder, suppress(KeyboardInterrupt):
        for seed in range(first_seed, first_seed + count):
            seeds[layouts.outcome(Path(folder), *layouts.random_layout(Random(seed)))].append(seed)
    print("| Outcome | Layouts | First seeds |\n|---|---|---|")
    for outcome, found in sorted(seeds.items()):
        print(f"| {outcome} | {len(found)} | {', '.join(map(str, found[:12]))} |")
    sys.exit(bool(seeds[layouts.MISREAD]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
