"""Coverage-guided fuzzing of a wire parser and the source around it.

python -m benchmarks.fuzz serial-lines -max_total_time=60
"""

import sys
import tempfile
import warnings
from binascii import crc_hqx
from pathlib import Path

from simulators.hardware import encoders
from tests.support.fuzz import source_survives, survives

_SEEDS = {
    "serial-lines": b"".join(b"%d.5,4%d\n" % (n, n) for n in range(200)),
    "serial-frames": b"".join(encoders.frame(n * 10, [n, 4]) for n in range(60)),
    "spencer-st3": b"".join(encoders.st3_numerics(n, n % 2, 90, 30, 50) for n in range(20)),
}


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
