"""What must hold of a wire parser and its source, whatever bytes come."""

import itertools
from collections.abc import Sequence

import numpy as np

from hal.readings import Block
from hal.serial_frames import FrameParser
from hal.serial_lines import LineParser
from hal.spencer_st3 import St3Parser
from tests.support.hardware.serial_link import SerialLink
from tests.support.simulated_unit import SimulatedUnit

PARSERS = {
    "serial-lines": lambda: LineParser([0, 1]),
    "serial-frames": lambda: FrameParser([0, 1]),
    "spencer-st3": St3Parser,
}
# Bytes a tenth of a second at which the seeds come at about 100 samples a second.
_PIECE_BYTES = {"serial-lines": 88, "serial-frames": 16, "spencer-st3": 48}


def parse_in_pieces(name: str, data: bytes, sizes: Sequence[int]) -> list[tuple]:
    parser, rows, at = PARSERS[name](), [], 0
    for size in itertools.cycle(sizes):
        if at >= len(data):
            break
        rows += parser.feed(data[at : at + size])
        at += size
    return rows


def survives(name: str, data: bytes) -> None:
    whole = PARSERS[name]().feed(data)
    assert repr(whole) == repr(parse_in_pieces(name, data, [1, 2, 37]))
    assert not np.isinf(whole).any()
    if name != "spencer-st3":
        assert all(earlier[0] < later[0] for earlier, later in itertools.pairwise(whole))


def source_survives(name: str, data: bytes) -> None:
    """Whatever comes, times are finite, increase and never run far ahead of the clock."""
    unit, size = SimulatedUnit(), _PIECE_BYTES[name]
    unit.add_feed(name, {"fv_left": float, "fv_right": float})
    pieces = [(0.1 + at / size / 10, data[at : at + size]) for at in range(0, len(data), size)]
    unit.machine.devices[name] = SerialLink(unit.machine, iter([*pieces, (np.inf, b"")]))
    sensors, latest_s = unit.start(), -np.inf
    while sensors.now() < len(pieces) / 10 + 4:
        for block in sensors.read(1)[0]:
            if isinstance(block, Block) and block.role == "fv_left":
                assert (np.diff([latest_s, *block.t, sensors.now() + 0.5]) > 0).all()
                assert not np.isinf(block.values).any()
                latest_s = block.t[-1]
