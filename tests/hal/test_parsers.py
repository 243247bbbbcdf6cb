import math
import struct
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal.serial_frames import FrameParser
from hal.serial_lines import LineParser
from hal.spencer_st3 import St3Parser
from simulators.hardware import encoders
from tests.support.fuzz import PARSERS, parse_in_pieces, survives

MESSAGES = {
    "serial-lines": lambda n: f"{n},{n + 7}\r\n".encode(),
    "serial-frames": lambda n: encoders.frame(n, [n, n + 7]),
    "spencer-st3": lambda n: encoders.st3_numerics(n, 1, n + 9, n, n + 7),
}
each_parser = pytest.mark.parametrize("name", PARSERS)
sizes = st.lists(st.integers(1, 60), min_size=1, max_size=8)


def stream(name, numbers):
    return b"".join(map(MESSAGES[name], numbers))


def numbers_in(rows):
    assert all(row[-1] == row[-2] + 7 for row in rows)
    return [int(row[-2]) for row in rows]


@each_parser
@given(sizes)
def test_how_a_stream_is_split_changes_nothing(name, sizes):
    found = numbers_in(parse_in_pieces(name, stream(name, range(30)), sizes))
    assert found == list(range(name == "serial-lines", 30))


@each_parser
@given(st.binary(max_size=300), st.integers(0, 47), sizes)
def test_the_next_message_is_found_after_a_cut_one_and_garbage(name, garbage, cut, sizes):
    data = stream(name, range(10)) + MESSAGES[name](10)[:cut] + garbage + stream(name, range(20, 40))
    rows = parse_in_pieces(name, data, sizes)
    # Text has no sync word: the line that garbage runs into is lost, and perhaps the next.
    first = 22 if name == "serial-lines" else 20
    assert numbers_in(rows[first - 40 :]) == list(range(first, 40))


@pytest.mark.parametrize("name", ["serial-frames", "spencer-st3"])
@given(st.integers(0, 15), st.integers(1, 255), sizes)
def test_a_changed_byte_loses_its_own_packet_and_no_other(name, at, flip, sizes):
    damaged = bytearray(MESSAGES[name](5))
    damaged[at * (len(damaged) - 1) // 15] ^= flip
    data = stream(name, range(5)) + damaged + stream(name, range(6, 20))
    assert numbers_in(parse_in_pieces(name, data, sizes)) == [*range(5), *range(6, 20)]


@each_parser
@given(st.data())
def test_any_mixture_of_pieces_parses_the_same_whole_or_split(name, data):
    part = st.tuples(st.integers(0, 99), st.integers(0, 50)).map(lambda p: MESSAGES[name](p[0])[: p[1]])
    survives(name, b"".join(data.draw(st.lists(part | st.binary(max_size=9)))))


@each_parser
@pytest.mark.parametrize("filler", [b"7", b"\xc5\x9e\x28", b"\xc3\xa5\xff"])
def test_bytes_that_never_make_a_message_do_not_pile_up(name, filler):
    parser = PARSERS[name]()
    tracemalloc.start()
    rows = [row for _ in range(30) for row in parser.feed(filler * 500)]
    # Threads that other tests left behind allocate too.
    ours = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/hal/*")])
    held = sum(trace.size for trace in ours.traces)
    tracemalloc.stop()
    assert (rows, held < 5000) == ([], True)


@pytest.mark.parametrize(
    "line",
    [
        b"80.5,41.25\n",
        b"80.5,41.25\r",
        b"80.5, 41.25, ok\r\n",
        b"80.5,41.25,\n",
        b'"80.5","41.25"\n',
        b"80,5;41,25\n",
        b"80.5\t41.25\n",
        b"  80.5   41.25 \n",
        b"ABP:80.5,FV:41.25\r\n",
        b"abp:80.5 fv:41.25\n",
        b"ABP: 80.5 FV: 41.25\n",
        b"abp = 80.5 fv = 41.25\n",
        b"ABP (mmHg) = 80,5; FV (cm/s) = 41,25\n",
        b">abp:80.5\t>fv:41.25\n",
        b"+8.05e1|41.25\n\n# a remark\n",
    ],
)
def test_lines_are_read_however_they_are_written(line):
    assert LineParser([1, 0]).feed(b"abp fv\n" + line * 3)[-1] == (4, 41.25, 80.5)


@pytest.mark.parametrize(
    "line", [b"12.", b"80,4181,42", b"inf,1", b"1_0,1", b"8\xb00,1", b"1" * 2000 + b",1"]
)
def test_a_damaged_line_gives_no_sample_but_keeps_its_place(line):
    parser = LineParser([0, 1])
    assert parser.feed(b"1,1\n2,2\n" + line + b"\n4,4\n") == [(2, 2, 2), (4, 4, 4)]


@pytest.mark.parametrize("blank", [b"", b"nan", b"NaN", b"---"])
def test_an_empty_field_is_missing_and_costs_no_other_channel(blank):
    [(_, missing, present)] = LineParser([0, 1]).feed(b"1,1\n" + blank + b",2\n")
    assert (math.isnan(missing), present) == (True, 2)


def test_a_label_that_stands_apart_may_still_be_counted_as_a_column():
    assert LineParser([1, 3]).feed(b"abp: 80 fv: 41\n" * 2) == [(2, 80, 41)]


def test_values_whose_labels_change_places_are_never_mixed():
    parser = LineParser([0])
    assert parser.feed(b"abp:90\nfv:50\n" * 5) == []
    assert "labels change" in parser.problem


def test_a_missing_column_is_named():
    lines, frames = LineParser([2]), FrameParser([2])
    assert lines.feed(b"1,2\n" * 3) == frames.feed(encoders.frame(0, [1, 2])) == []
    assert "no column 2" in lines.problem
    assert "no column 2" in frames.problem


def test_the_frame_in_the_manual_is_read():
    assert FrameParser([0, 1]).feed(bytes.fromhex("c5 9e 10 01 01 00 00 00 b4 42 00 00 5e 42 c6 19")) == [
        (1, 90.0, 55.5)
    ]


def test_a_newer_frame_is_refused_in_words():
    parser = FrameParser([0])
    assert parser.feed(encoders.frame(0, [1], version=2)) == []
    assert "version 2" in parser.problem


def test_a_repeated_frame_is_not_a_second_sample():
    assert FrameParser([0]).feed(encoders.frame(7, [1]) * 2) == [(7, 1)]


def test_st3_envelopes_and_text_are_passed_over_and_its_errors_reported():
    parser = St3Parser()
    assert parser.feed(encoders.st3_packet(0, 1, 1, bytes(40)) + encoders.st3_packet(1, 1, 3, b"hi")) == []
    assert parser.damaged == 0
    parser.feed(encoders.st3_packet(2, 1, 4, struct.pack("<H", 3)))
    assert "reports an error" in parser.problem
