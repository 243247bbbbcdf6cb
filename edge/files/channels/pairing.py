"""Puts the channels of a second recording on the time of a first."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from edge.errors import InputError
from edge.files.channels.alignment import GRID_HZ, match_pulses
from edge.files.channels.appearance import has_pulse
from edge.files.channels.rates import SLOW_BELOW_HZ
from edge.files.recording import Recording, blocks_in, last_time_s
from edge.files.text.clock import DAY_S
from hal.readings import OCCASIONAL_ROLES, Block, Reading, Role

SEARCHED_S = 1800  # of each file, in which the pulses are compared

# A pulse reaches one place in the body up to this much later than another, which is no fault of a clock.
_TRANSIT_S = 0.3


def paired(first: Recording, second: Recording, roles: Collection[Role]) -> Recording:
    """`roles` are taken from the second. A channel that both have serves to align them."""
    lag_s, how = _lag_s(first, second)
    when = f"{abs(lag_s):.2f} s {'after' if lag_s > 0 else 'before'}" if abs(lag_s) >= 0.005 else "with"
    notes = [*first.notes, *second.notes, f"The second file is taken to begin {when} the first, {how}."]
    references = first.references
    if second.references:
        end_s = last_time_s(first)
        moved = [(t + lag_s, icp) for t, icp in second.references if 0 <= t + lag_s <= end_s]
        if lost := len(second.references) - len(moved):
            notes.append(f"ICP readings left out, as they lie outside the first file: {lost}.")
        references = sorted([*references, *moved])
    first.notes.clear()
    second.notes.clear()

    def batches() -> Iterator[list[Reading]]:
        kept = first.names.keys() - roles
        outside: list[float] = []
        streams = [_moved(first.batches(), kept, 0.0), _moved(second.batches(), roles, lag_s)]
        yield from merged(streams, outside)
        notes.extend(dict.fromkeys(first.notes + second.notes))
        if lag_s < -1 or outside[0] > 1:
            notes.append("What the second file holds from before or after the first is left out.")

    return replace(
        first,
        rates_hz={role: hz for role, hz in first.rates_hz.items() if role not in roles}
        | {role: hz for role, hz in second.rates_hz.items() if role in roles},
        names=first.names | {role: f"with:{second.names[role]}" for role in roles},
        references=references,
        notes=notes,
        batches=batches,
    )


def merged(
    streams: list[Iterator[list[Block]]], overhang_s: list[float] | None = None
) -> Iterator[list[Reading]]:
    """The streams in step, holding a batch of each.

    Given `overhang_s`, it ends with the first, and appends how much further the others were seen to go.
    """
    reached = [-np.inf] * len(streams)
    held: list[Block] = []
    end_s = -np.inf
    while end_s < np.inf:
        behind = int(np.argmin(reached))
        if (batch := next(streams[behind], None)) is not None:
            held += batch
            reached[behind] = max([reached[behind], *(block.t[-1] for block in batch)])
        elif overhang_s is not None and behind == 0:
            overhang_s.append(max([0.0, *(block.t[-1] - end_s for block in held)]))
            return
        else:
            reached[behind] = np.inf
        end_s = min(reached)
        cuts = [(block, block.t.searchsorted(end_s, "right")) for block in held]
        held = [b.part(slice(cut, None)) for b, cut in cuts if cut < len(b.t)]
        if due := [b.part(slice(cut)) for b, cut in cuts if cut]:
            yield list(due)


def _moved(batches: Iterator[list[Reading]], roles: Collection[Role], lag_s: float) -> Iterator[list[Block]]:
    for batch in batches:
        inside = [(block, block.t >= -lag_s) for block in blocks_in(batch, roles)]
        yield [b.part(rows, lag_s) for b, rows in inside if rows.any()]


def _lag_s(first: Recording, second: Recording) -> tuple[float, str]:
    by_clock = _by_clock(first, second)
    stated_s = second.first_stamp_s - first.first_stamp_s if by_clock is None else by_clock
    if abs(stated_s) > DAY_S and by_clock is None:
        stated_s = 0.0
    source = "by their times" if by_clock is None else "by their clocks"
    # Where the files say that they overlap; failing that, where they begin, for a clock that is far out.
    skips = [(max(stated_s - SEARCHED_S / 2, 0), max(-stated_s - SEARCHED_S / 2, 0)), (0.0, 0.0)]
    unrelated = False
    for skip_first, skip_second in dict.fromkeys(skips):
        ones, others = _pulses(first, skip_first), _pulses(second, skip_second)
        if not ones or not others:
            continue
        one, other = next(((role, role) for role in ones if role in others), (min(ones), min(others)))
        match = match_pulses(ones[one], others[other], stated_s - skip_first + skip_second)
        lag_s = match.lag_s + skip_first - skip_second
        if match.is_clear and abs(lag_s - stated_s) > _TRANSIT_S:
            disagreeing = f" (their clocks say {stated_s:.2f} s)" if by_clock is not None else ""
            return lag_s, f"by their pulses{disagreeing}"
        if match.is_clear:
            return stated_s, f"{source} and their pulses"
        unrelated = not match.as_expected
        if not unrelated:
            break
    if unrelated and by_clock is None:
        raise InputError(
            f"the pulses of the two files have no clear match in their first {SEARCHED_S // 60} minutes, so "
            "they may be of different patients or times. Check the files, or export both with clock times."
        )
    if unrelated:
        return stated_s, f"{source}. Their pulses do NOT match there: check the patient and the clocks"
    return stated_s, f"{source} alone, as their pulses cannot confirm it"


def _by_clock(first: Recording, second: Recording) -> float | None:
    if first.start and second.start:
        return (second.start - first.start).total_seconds()
    one, other = (
        each.start.timestamp() % DAY_S if each.time_of_day_s is None and each.start else each.time_of_day_s
        for each in (first, second)
    )
    return None if one is None or other is None else (other - one + DAY_S / 2) % DAY_S - DAY_S / 2


def _pulses(recording: Recording, skip_s: float) -> dict[Role, np.ndarray]:
    """A part of each channel that pulses, averaged onto the grid."""
    size = SEARCHED_S * GRID_HZ
    fast = [r for r, hz in recording.rates_hz.items() if hz >= SLOW_BELOW_HZ and r not in OCCASIONAL_ROLES]
    sums = {role: np.zeros((2, size)) for role in fast}
    for batch in _moved(recording.preview(), fast, -skip_s) if fast else ():
        for block in batch:
            rows = np.isfinite(block.values) & (block.t < SEARCHED_S - 1)
            cells = np.rint(block.t[rows] * GRID_HZ).astype(np.intp)
            sums[block.role] += [np.bincount(cells, weights, size) for weights in (None, block.values[rows])]
        if any(block.t[-1] > SEARCHED_S for block in batch):
            break
    found = {}
    for role, (counts, totals) in sums.items():
        if len(cells := np.flatnonzero(counts)):
            values = np.interp(np.arange(cells[-1] + 1), cells, totals[cells] / counts[cells])
            parts = np.array_split(values, len(values) // (20 * GRID_HZ) + 1)
            if sum(has_pulse(part, GRID_HZ) for part in parts) >= len(parts) / 4:
                found[role] = values
    return found
