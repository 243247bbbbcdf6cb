"""The protocols against bytes from real monitors."""

import csv
import gc
import itertools
import math
import random
import re
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from hal.monitors import ge_s5, intellivue_requests
from hal.monitors.intellivue import IntellivueSession
from hal.monitors.intellivue_messages import SERIAL_FLAGS, Cursor, serial_frame, serial_message
from hal.monitors.session import Cuff, Demo, Etco2, Line, Wave
from hal.monitors.stuffing import Unstuffer, stuffed
from simulators.hardware.monitors.bedside import Bedside
from simulators.hardware.monitors.intellivue import Intellivue
from tests.hal.watching import Watched
from tests.support.hardware.serial_link import SerialLink
from tests.support.simulated_unit import MONITORS, SimulatedUnit

GE_FILES = ["ge-s5-waves/db02.raw", "ge-s5-numerics/AS3Rawoutput1.raw"]


@pytest.fixture(scope="module")
def captures(shared):
    return shared("monitors")


@pytest.fixture(scope="module")
def datagrams(captures):
    """By packet number: the time, the sender and the bytes."""
    with (captures / "intellivue-lan/datagrams.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["client_port"] != "24005"]
    return {int(r["frame"]): (float(r["seconds"]), r["from"], bytes.fromhex(r["payload_hex"])) for r in rows}


@pytest.fixture(scope="module")
def from_monitor(datagrams):
    return [(t, data) for t, sender, data in datagrams.values() if sender == "monitor"]


def only(kind, reports):
    return [report for report in reports if isinstance(report, kind)]


def ge_records(path):
    return [ge_s5.read_record(frame) for frame in Unstuffer(b"\x7e\x7e").feed(path.read_bytes())]


def on_serial(message):
    return stuffed(serial_frame(message), SERIAL_FLAGS)


def test_an_intellivues_wave_and_numerics_decode_to_their_known_values(captures, from_monitor, datagrams):
    session = IntellivueSession(["abp"], serial=False)
    reports = [report for t, data in from_monitor for report in session.receive(data, t)]
    known = np.loadtxt(captures / "intellivue-lan/abp.csv", delimiter=",", skiprows=1)
    waves = only(Wave, reports)
    assert [value for wave in waves for value in wave.values] == known[:, 4].tolist()
    assert len(known) == 832
    assert [(wave.first * 64, wave.rate_hz) for wave in waves] == [(ticks, 125) for ticks in known[::32, 1]]
    assert {cuff[:3] for cuff in only(Cuff, reports)} == {(120, 80, 90)}
    assert set(only(Line, reports)) == {Line(0x4A14, "ABP", "abp", True)}
    assert (isinstance(reports[0], Demo), session.damaged) == (True, 0)
    assert session.monitor.startswith("Philips IntelliVue M8000 at bed ")

    numerics = datagrams[56][2]
    cursor = Cursor(numerics[numerics.index(b"\x4a\x17\x04\x00") :])
    pressures = {cursor.read("H4x")[0]: cursor.number() for _ in range(3)}
    assert pressures == {0x4A15: 120, 0x4A16: 70, 0x4A17: 91}


def test_our_requests_are_those_that_a_real_intellivue_obeyed(datagrams):
    def sent(frame):
        return datagrams[frame][2]

    ask = intellivue_requests
    # Only the least poll period differs, and below, the poll's number and how long it runs.
    associate = ask.associate(mtu=12288)
    assert associate[:186] + associate[190:] == sent(4)[:186] + sent(4)[190:]
    assert (sent(3), sent(9)) == (ask.RELEASE, ask.confirm(1))
    assert ask.choose_waves(0x3ED, [0x0100, 0x0101, 0x4BB4, 0x4A14, 0x5000]) == sent(69)
    for ours, frame in [
        (ask.poll_monitor(0x3E9), 8),
        (ask.keep_sending(0x3EE, ask.WAVES), 71),
        (ask.keep_sending(2, ask.NUMERICS), 145),
    ]:
        assert ours[:28] + ours[30:44] == sent(frame)[:28] + sent(frame)[30:44]


def test_the_fake_intellivue_obeys_a_real_client(datagrams):
    fake, session = Intellivue(Bedside({"abp": float})), IntellivueSession([], False)
    reports, fake.largest_mtu = [], 12288
    for t, frame in enumerate([4, 9, 55, 71]):
        fake.receive(datagrams[frame][2], 1.1 * t)
        reports += [report for data in fake.send(1.1 * t + 1.05) for report in session.receive(data, t)]
    assert ({line.label for line in only(Line, reports)}, fake.asked) == ({"ART", "CVP"}, {6, 9})


def test_a_real_serial_frame_passes_its_check():
    frame = bytes.fromhex("c011010020e10000020002001800000003001200210000000000010008f23a0004000000007bd2c1")
    assert on_serial(serial_message(frame[1:-1])) == frame


@pytest.mark.parametrize(("keys", "count"), [("", 0), ("allow_demo = true\n", 832)])
def test_a_real_monitors_demo_is_used_only_where_it_is_allowed(from_monitor, keys, count):
    unit = SimulatedUnit()
    unit.add_monitor("intellivue-lan", Bedside({"abp": float, "cuff": float}), keys)
    coming = [(t - 191 + n * 1e-4, data) for n, (t, data) in enumerate(from_monitor) if t > 191]
    link = unit.machine.devices[MONITORS["intellivue-lan"][1]] = OneAtATime(unit.machine, coming)
    sensors = unit.start()
    seen = Watched(sensors, 30)
    t, values = seen.samples("abp")
    assert (len(t), sensors.flags) == (count, ("demo_allowed",) * bool(count))
    assert seen.samples("cuff")[1].tolist() == [90] * bool(count)
    assert ("demo mode" in str(seen.causes)) == (not count)
    assert intellivue_requests.confirm(1) in link.written
    if count:
        assert np.diff(t) == pytest.approx(0.008, abs=1e-5)
        assert (values.min(), values.max(), values.mean()) == pytest.approx((70, 120.25, 91.6), abs=0.05)


class OneAtATime(SerialLink):
    def __init__(self, machine, coming):
        super().__init__(machine, itertools.chain(coming, [(math.inf, b"")]))
        self.written = []
        self.write = self.written.append

    def _take(self):
        if self._next[0] > self._clock.now() + 1e-9:
            return b""
        data, self._next = self._next[1], next(self._coming)
        return data


def test_a_ge_monitors_cuff_etco2_and_waves_decode_to_their_known_values(captures):
    session = ge_s5.S5Session()
    reports = session.receive((captures / GE_FILES[0]).read_bytes(), 0)
    cuffs, etco2 = only(Cuff, reports), [report.mmhg for report in only(Etco2, reports)]
    assert {cuff[:3] for cuff in cuffs} == {(93, 48, 69)}
    assert [recent for recent, _ in itertools.groupby(cuff.recent for cuff in cuffs)] == [True, False]
    assert (etco2[0], etco2[2]) == pytest.approx((0.0487 * 759.8, 0.0395 * 759.8))
    # Its channels are labelled, and have no transducer.
    assert {line[1:] for line in only(Line, reports) if line.label} == {
        ("ART", "abp", False),
        ("CVP", None, False),
    }
    records = ge_records(captures / GE_FILES[0])
    assert (len(records), records.count(None), session.damaged) == (213, 0, 0)
    pleth = [ge_s5.read_samples(dict(r.parts)[8]) for r in records if r and r.kind == 1]
    assert [gap for _, gap in pleth] == [True] + [False] * (len(pleth) - 1)
    assert {len(values) for values, _ in pleth} <= {99, 100, 101}


def test_a_ge_monitors_numerics_are_those_that_vscapture_read(captures):
    # Where each column's group lies, which of its values it is, and the value's unit.
    columns = {"ECG_HR": (4, 0, 1), "O2_FI": (150, 1, 0.01), "CO2_RR": (136, 2, 1), "ET_CO2": (136, 0, 1)}
    columns |= {"NIBP_Systolic": (76, 0, 0.01), "NIBP_Mean": (76, 2, 0.01)}
    columns |= {"P1_Mean": (20, 2, 0.01), "P2_Mean": (34, 2, 0.01)}
    text = (captures / "ge-s5-numerics/AS3DataExport.csv").read_text("utf-8-sig")
    # Its later rows run together.
    lines = re.sub(r"(\d\d/\d\d/2021|Time,)", r"\n\1", text).split("\n")
    rows = {row["Time"]: row for row in csv.DictReader(filter(None, lines))}
    compared = 0
    for record in filter(None, ge_records(captures / GE_FILES[1])):
        if row := rows.get(f"{datetime.fromtimestamp(record.time, UTC):%m/%d/%Y %H:%M:%S}"):
            numerics = ge_s5.basic_numerics(record)
            ours = [ge_s5.read_group(numerics, at).values[n] * unit for at, n, unit in columns.values()]
            theirs = [math.nan if row[name] == "-" else float(row[name]) for name in columns]
            assert ours == pytest.approx(theirs, nan_ok=True)
            compared += 1
    assert compared >= 107


def test_our_requests_are_laid_out_as_ges_examples():
    example = b"\x7e\x31" + bytes(20) + b"\xff" + bytes(18) + bytes.fromhex("01 0500 00000000 0000 36 7e")
    assert ge_s5.S5Session().requests(0)[0] == example
    session = ge_s5.S5Session()
    session.measured_s = 0
    [ecg] = session.ask_for_waves([1], 0) + session.requests(0)
    assert (ecg[1], ecg[-2], len(ecg)) == (0x48, 0x48, 0x48 + 3)


@pytest.fixture(params=["intellivue", *GE_FILES])
def stream(request, captures, from_monitor):
    """A way to make a session, and a real monitor's bytes for it."""
    if request.param == "intellivue":
        return lambda: IntellivueSession(["abp"], True), b"".join(on_serial(data) for _, data in from_monitor)
    return ge_s5.S5Session, (captures / request.param).read_bytes()


def test_cutting_the_bytes_anywhere_gives_the_same_result(stream):
    new_session, data = stream
    whole, rng = repr(new_session().receive(data, 0)), random.Random(0)
    for sizes in ([1], [2, 3, 700], [rng.randint(1, 300) for _ in range(99)]):
        session = new_session()
        cuts = [*itertools.takewhile(lambda at: at < len(data), itertools.accumulate(itertools.cycle(sizes)))]
        pieces = (data[start:end] for start, end in itertools.pairwise([0, *cuts, len(data)]))
        assert repr([report for piece in pieces for report in session.receive(piece, 0)]) == whole
    assert "Cuff" in whole


def bytes_held(root):
    seen, waiting = {}, [root]
    while waiting:
        if id(item := waiting.pop()) not in seen and not isinstance(item, type):
            seen[id(item)] = item
            waiting += gc.get_referents(item)
    return sum(map(sys.getsizeof, seen.values()))


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(len(data))
        new = rng.choice([b"\0", b"\xff", b"\x7f\xff", b"\0\0", rng.randbytes(1), rng.randbytes(2)])
        data[at : at + (len(new) if rng.random() < 0.9 else rng.randrange(9))] = new
    return bytes(data)


def ge_framed(record):
    return stuffed(record + bytes([sum(record) % 256]), b"\x7e\x7e")


@pytest.mark.parametrize("kind", ["intellivue-lan", "intellivue-serial", "ge-s5"])
def test_mutations_never_crash_a_driver_or_grow_its_buffers(kind, captures, from_monitor):
    """Most get a fresh checksum, or they would not reach what lies behind it."""
    rng, unit = random.Random(1), SimulatedUnit()
    messages, frame = [data for t, data in from_monitor if 191 < t < 206], bytes
    if kind == "intellivue-serial":
        frame = on_serial
    elif kind == "ge-s5":
        frames = Unstuffer(b"\x7e\x7e").feed((captures / GE_FILES[0]).read_bytes())[:44]
        # The pleth is moved to the first pressure channel, and that is made active.
        messages = [f[:18] + b"\4" + f[19:-1] if f[14] else f[:60] + b"\3" + f[61:-1] for f in frames]
        frame = ge_framed
    damage = [lambda m: frame(mutated(m, rng))] * 4 + [lambda m: mutated(frame(m), rng), frame]
    coming = [(n / 10, rng.choice(damage)(message)) for n, message in enumerate(messages * 60)]
    coming += [(coming[-1][0] + n / 10, b"\x7d\x01" * 2000) for n in range(1, 50)]
    unit.add_monitor(
        kind, Bedside(dict.fromkeys(["abp", "icp", "cuff", "etco2"], float)), "allow_demo = true\n"
    )
    unit.machine.devices[MONITORS[kind][1]] = OneAtATime(unit.machine, coming)
    sensors = unit.start()
    [source] = sensors.sources
    assert not np.isinf(Watched(sensors, coming[-1][0]).samples("abp")[1]).any()
    assert source._session.damaged > 100
    assert bytes_held(source._session) < 100_000
