"""Coverage-guided fuzzing of a wire parser and the source around it.

python -m benchmarks.fuzz serial-lines -max_total_time=60
"""

import itertools
import sys
import tempfile
import warnings
from binascii import crc_hqx
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hal.readings import Block
from hal.serial_frames import FrameParser
from hal.serial_lines import LineParser
from hal.spencer_st3 import St3Parser
from simulators.hardware import encoders
from simulators.hardware.serial_link import SerialLink
from tests.support.simulated_unit import SimulatedUnit

PARSERS = {
    "serial-lines": lambda: LineParser([0, 1]),
    "serial-frames": lambda: FrameParser([0, 1]),
    "spencer-st3": St3Parser,
}
_SEEDS = {
    "serial-lines": b"".join(b"%d.5,4%d\n" % (n, n) for n in range(200)),
    "serial-frames": b"".join(encoders.frame(n * 10, [n, 4]) for n in range(60)),
    "spencer-st3": b"".join(encoders.st3_numerics(n, n % 2, 90, 30, 50) for n in range(20)),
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


def _with_good_checks(name: str, data: bytes) -> bytes:
    """Mutations hardly ever pass a checksum, so without this they would not reach what lies behind it."""
    sync = b"\xc5\x9e" if name == "serial-frames" else b"\xc3\xa5"
    mended, at = bytearray(data), 0
    while 0 <= (at := mended.find(sync, at)) < len(mended) - 2:
        end = at + max(mended[at + 2], 5)
        body = mended[at : end - 2]
        check = crc_hqx(body, 0xFFFF) if name == "serial-frames" else sum(body) & 0xFFFF
        mended[end - 2 : end], at = check.to_bytes(2, "little"), end
    return bytes(mended)


def main() -> None:
    import atheris

    name, *options = sys.argv[1:]
    warnings.simplefilter("error")

    def test(data: bytes) -> None:
        if name != "serial-lines" and len(data) % 4:
            data = _with_good_checks(name, data)
        survives(name, data)
        source_survives(name, data)

    for module in [module for key, module in sys.modules.items() if key.startswith("hal.")]:
        for owner in (module, *(value for value in vars(module).values() if isinstance(value, type))):
            for function in vars(owner).values():
                if hasattr(function, "__code__") and function.__module__ == module.__name__:
                    atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as corpus:
        (Path(corpus) / "long").write_bytes(_SEEDS[name])
        (Path(corpus) / "short").write_bytes(_SEEDS[name][:100])
        atheris.Setup([sys.argv[0], corpus, "-max_len=3000", *options], test)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
