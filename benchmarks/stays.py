"""Plays many random sequences of commands and failures to a unit, and counts the breaches."""

import argparse
import logging
from collections import Counter

from tests.support.stays import (
    ACTIONS,
    play,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=100_000)
    arguments, counts, breaches = parser.parse_args(), Counter(), 0
    logging.disable()
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.sequences):
        try:
            counts += play(seed)
        except AssertionError as breach:
            breaches += 1
            print(f"seed {seed}: {breach}", flush=True)
    print(f"{arguments.sequences} sequences of {ACTIONS} actions, {breaches} with a breach.")
    print(", ".join(f"{count} {what}" for what, count in sorted(counts.items())))
    raise SystemExit(bool(breaches))


if __name__ == "__main__":
    main()
