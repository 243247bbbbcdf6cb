from datetime import UTC, datetime, timedelta

import pytest

from edge.errors import InputError
from tests.support.saved import assert_is_the_patient, read, save, table

# Five seconds before a new year, so that every field rolls over.
START = datetime(2023, 12, 31, 23, 59, 55)
UNIX_S = START.replace(tzinfo=UTC).timestamp()


def clock(layout):
    def stamp(t):
        moment = START + timedelta(seconds=t)
        return moment.strftime(layout.replace("%3", f"{moment.microsecond // 1000:03}"))

    return stamp


def timed(heading, stamp):
    return table(f"{heading};abp;fv", lambda t, a, v: f"{stamp(t)};{a};{v}")


FORMS = [
    ("t", lambda t: f"{t + 900:.2f}"),
    ("t", lambda t: f"{t - 5:.2f}"),
    ("Zeit [s]", lambda t: f"{t:.2f}".replace(".", ",")),
    ("x", lambda t: f"{t:.2f}"),
    ("seconds", lambda t: f"{t:.2f}"),
    ("time_ms", lambda t: round(t * 1000)),
    ("time", lambda t: round(t * 1000)),
    ("millis", lambda t: round(t * 1000) + 123456),
    ("Time (min)", lambda t: f"{t / 60:.7f}"),
    ("time", lambda t: f"{t / 60:.7f}"),
    ("timestamp", lambda t: f"{UNIX_S + t:.2f}"),
    ("timestamp", lambda t: round((UNIX_S + t) * 1000)),
    ("timestamp", lambda t: round((UNIX_S + t) * 1000) * 10**6),
    ("DateTime", lambda t: f"{45291.5 + t / 86400:.10f}"),
    ("DateTime", lambda t: f"{45291.5 + t / 86400:.10f}".replace(".", ",")),
    ("time", lambda t: f"{0.4 + t / 86400:.10f}"),
    ("time", lambda t: f"0 days 00:00:{t:09.6f}"),
    ("time", lambda t: timedelta(seconds=t)),
    ("time", lambda t: (START + timedelta(seconds=t)).isoformat()),
    ("time", clock("%H:%M:%S.%3")),
    ("time", clock("%H:%M:%S,%3")),
    ("time", clock("%H:%M:%S:%3")),
    ("time", clock("%M:%S.%3")),
    ("time", clock("[%H:%M:%S.%3 %d/%m/%Y]")),
    ("time", clock('"%Y-%m-%d %H:%M:%S.%f"')),
    ("when", clock("%Y-%m-%dT%H:%M:%S.%3+01:00")),
    ("DateTime", clock("%d/%m/%Y %H:%M:%S.%3")),
    ("DateTime", clock("%m/%d/%Y %I:%M:%S.%3 %p")),
    ("DateTime", clock("%d.%m.%y %H:%M:%S,%3")),
    ("DateTime", clock("%d-%b-%Y %H:%M:%S.%3")),
    ("DateTime", clock("%Y%m%d %H:%M:%S.%3")),
    ("Date;Time", clock("%d/%m/%Y;%H:%M:%S.%3")),
    ("milliSec", lambda t: round(t * 1000)),
    ("Time", clock("%H%M%S.%3")),
    ("Time", clock("%H%M%S%3")),
    ("DateTime", clock("%Y/%m/%d %H:%M:%S.%3")),
    ("sample;time", lambda t: f"{round(t * 100)};{t:.2f}"),
]
COARSE = [
    ("time", clock("%H:%M:%S")),
    ("DateTime", clock("%d/%m/%Y %H:%M:%S")),
    ("time", clock("%I:%M:%S %p")),
    ("time", lambda t: f"{t // 0.1 / 10:.1f}"),
    ("time", lambda t: int(t)),
    ("timestamp", lambda t: int(UNIX_S + t)),
    ("DateTime", lambda t: f"{45291.5 + t / 86400:.6f}"),
]


def label(form):
    return f"{form[0]} {form[1](1.5)}"


@pytest.mark.parametrize("form", FORMS, ids=label)
def test_times_are_read_however_they_are_written(tmp_path, form):
    assert_is_the_patient(save(tmp_path, timed(*form)))


@pytest.mark.parametrize("form", COARSE, ids=label)
def test_rows_are_spread_between_the_ticks_of_a_coarse_clock(tmp_path, form):
    assert_is_the_patient(save(tmp_path, timed(*form)), late_s=0.02)


@pytest.mark.parametrize(
    ("heading", "stamp", "start"),
    [
        ("time", clock("%Y-%m-%dT%H:%M:%S.%3+01:00"), START.replace(hour=22, tzinfo=UTC)),
        ("time", lambda t: f"{UNIX_S + t:.2f}", START.replace(tzinfo=UTC)),
        ("t;utc", lambda t: f"{t:.2f};" + clock("%Y-%m-%dT%H:%M:%S.%3Z")(t), START.replace(tzinfo=UTC)),
        ("time", clock("%Y-%m-%d %H:%M:%S.%3"), None),
    ],
)
def test_the_start_is_known_only_with_a_zone(tmp_path, heading, stamp, start):
    assert read(save(tmp_path, timed(heading, stamp)))[0].start == start


@pytest.mark.parametrize(
    "text",
    [
        table("abp,fv", lambda t, a, v: f"{a},{v}"),
        timed("sample", lambda t: round(t * 100)),
        timed("time", lambda t: round(t * 100)),
        timed("time", lambda t: "10:15"),
        timed("time", lambda t: "1.70407E+12"),
        "Sampling rate: 125 Hz\n" + table(),
    ],
    ids=lambda text: text[:24],
)
def test_a_rate_that_cannot_be_known_is_asked_for(tmp_path, text):
    with pytest.raises(InputError, match="--rate"):
        read(path := save(tmp_path, text))
    assert_is_the_patient(path, rate_hz=100)


def test_the_rate_option_overrules_the_times_and_says_so(tmp_path):
    recording, channels = read(save(tmp_path, table()), rate_hz=125)
    assert channels["abp"][0][125] == 1
    assert "ignored in favour of --rate" in recording.notes[0]


def test_tables_side_by_side_keep_their_own_times(tmp_path):
    text = table("t,abp,time_fv,fv", lambda t, a, v: f"{t:.2f},{a},{2 + t * 0.8:.3f},{v}")
    recording, channels = read(save(tmp_path, text))
    assert recording.rates_hz == {"abp": 100, "fv_left": 125}
    assert channels["fv_left"][0][[0, 125]] == pytest.approx([2, 3])


def test_rows_with_the_newest_first_are_refused(tmp_path):
    with pytest.raises(InputError, match="backwards"):
        read(save(tmp_path, timed("time", lambda t: f"{12 - t:.2f}")))
