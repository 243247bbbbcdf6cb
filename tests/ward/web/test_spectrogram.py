"""The picture under a line that was traced from sound, from the unit's tap to the page's pixels."""

import io
import json

import numpy as np
import pytest
from matplotlib.image import imread

from edge.device.wave_tap import WaveTap
from edge.mqtt.connection import Received
from edge.protocol.reports import Status
from edge.steps import Feed
from edge.ward.beds.live_waves import LiveWaves
from edge.ward.feed import inbox
from hal.readings import SPECTRUM_CM_S, Block, Doubt
from tests.support.pages import PHONE, see, unreadable
from tests.support.pulses import beat_times, pulses

T = np.arange(600) / 100
PULSE = pulses(T, beat_times(6), 35, 100)
FIGURE = "#wave-fv_left"


def heard(cm_s, doubts=0, traced=True, start_t=96, role="fv_left"):
    """Flow of 40 dB fills the spectrum from zero to `cm_s`."""
    flow = (SPECTRUM_CM_S * cm_s[:, None] > 0) & (abs(SPECTRUM_CM_S) < abs(cm_s[:, None]))
    spectra = np.where(flow, 40, np.random.default_rng(0).integers(0, 6, flow.shape)).astype(np.uint8)
    doubts = np.broadcast_to(doubts, len(cm_s)).astype(np.uint8)
    return Block(role, start_t + T[: len(cm_s)], np.where(traced, cm_s, np.nan), doubts, spectra)


def tapped(*blocks, run="r1"):
    tap, sent = WaveTap(), []
    tap.takes(Received("", b'{"type": "waves"}', False), sent.append)
    tap.follow(
        [Feed(list(blocks))],
        Status(device="bed", run=run, state="online", source="live"),
        float(blocks[0].t[-1]),
    )
    return sent[0]


def seconds(block):
    return [tapped(block.part(slice(start, start + 100))) for start in range(0, len(block.t), 100)]


def taken(payloads, waves=None):
    waves = waves or LiveWaves()
    for payload in payloads:
        waves.take(inbox.decode("nicp/bed/waves", payload), sent_at=0)
    return waves


def shown(block):
    return taken(seconds(block)).shown(0)["fv_left"]


def play(ward, unit, page, cm_s, **options):
    """One whole sweep, from its left edge."""
    ward.wait(6)
    unit.window()
    for payload in seconds(heard(cm_s, start_t=unit.t - 6, **options)):
        ward.publish("nicp/bed/waves", payload)


def pixels(page):
    """Where the line is, and where the picture is."""
    red, _, blue = imread(io.BytesIO(page.locator(f"{FIGURE} svg").screenshot()))[..., :3].transpose(2, 0, 1)
    return blue - red > 0.25, (red > 0.4) & (abs(blue - red) < 0.03)


def painted(page):
    """On a busy machine, an answer that is late blanks the figure for a moment."""
    return next(found for found in (pixels(page) for _ in range(50)) if found[1].any())


def test_the_picture_ends_under_the_line_goes_on_without_it_and_goes_blank(ward, bed_view):
    page, unit = bed_view, ward.live("bed", t=96.0, stay="s")
    page.set_viewport_size(PHONE)
    page.locator("#live").scroll_into_view_if_needed()
    steps = np.array([88.0, -40, 120, 32, -60, 72]).repeat(100)
    play(ward, unit, page, steps, traced=(T < 3.4) | (T > 3.6))
    see(page, f"{FIGURE}[data-t^='101.9']")
    line, picture = painted(page)
    height, width = line.shape
    zero = height * 150 / 225
    for second, cm_s in enumerate(steps[::100]):
        for x in (round(width * (second + within) / 6) for within in (0.35 if second == 0 else 0.08, 0.92)):
            edge, rows = zero - height * cm_s / 225, np.flatnonzero(picture[:, x])
            assert np.flatnonzero(line[:, x]).mean() == pytest.approx(edge, abs=1.5)
            assert [rows[0], rows[-1]] == pytest.approx(sorted([edge, zero]), abs=5)
    gap = round(width * 3.5 / 6)
    assert picture[:, gap].any() and not line[:, gap].any()

    click = np.where(abs(T - 2) < 0.04, 399, 160.0)
    play(ward, unit, page, click, traced=False, doubts=Doubt.WEAK_ECHO | Doubt.NO_DIRECTION)
    see(page, f"{FIGURE}[data-t=''] .advice", "Weak echo: aim the probe")
    see(page, f"{FIGURE} .top", "200")
    line, picture = painted(page)
    assert not line.any() and picture[height // 4 : -2, width // 10 : -1].all()
    assert unreadable(page, FIGURE) == []

    play(ward, unit, page, PULSE, doubts=Doubt.NO_DIRECTION)
    see(page, f"{FIGURE} .advice:not(.needed)", "no direction")
    ward.wait(3)
    see(page, "#live-state", "None are coming")
    assert not np.any(pixels(page)) and page.inner_text(f"{FIGURE} .advice") == ""


def test_a_column_is_cropped_to_its_flow_and_the_fullest_message_fits():
    columns = json.loads(tapped(heard(np.repeat([12.0, -8, 0], 4), Doubt.ALIASED)))["traces"]["fv_left"][
        "columns"
    ]
    assert [column[1:] for column in columns] == [[8, 0, "999"], [8, -8, "99"], [8, -100, ""]]
    full = [
        heard(np.full(600, -399.9), 31, start_t=1e7, role=role) for role in ("fv_left", "fv_right", "abp")
    ]
    for block in full:
        block.spectra[:] = 255
    assert len(tapped(*full * 5)) < inbox.MAX_BYTES


def test_a_channel_that_is_not_from_sound_sends_what_it_always_did():
    assert json.loads(tapped(Block("fv_left", T, PULSE)))["traces"]["fv_left"].keys() == {"t", "values"}


def test_a_page_gets_only_the_columns_that_it_lacks_and_none_of_an_earlier_run():
    def counts(drawn):
        trace = waves.shown(0, drawn)["fv_left"]
        return len(trace.columns), trace.column_count

    waves = taken(seconds(heard(PULSE)))
    assert [counts(drawn) for drawn in (0, 5, 6, 7)] == [(150, 150), (25, 150), (0, 150), (150, 150)]
    taken([tapped(heard(PULSE[:20]), run="next")], waves)
    assert counts(6) == (5, 5)


@pytest.mark.parametrize(
    "column",
    [[1, 0, 0, "9" * 251], [1, 0, 0, "<b>"], [1, -1, 0, ""], [1, 2**70, 0, ""], [1, 0, 10**9, ""], [1]],
)
def test_a_malformed_column_is_refused(column):
    message = json.loads(tapped(heard(PULSE)))
    message["traces"]["fv_left"]["columns"] = [column]
    with pytest.raises(inbox.Unreadable):
        taken([json.dumps(message).encode()])


def test_a_flood_of_columns_is_not_kept():
    message = json.loads(tapped(heard(PULSE)))
    message["traces"]["fv_left"]["columns"] = [
        [1e300, 0, 0, ""],
        *([100 + n / 2000, 0, 0, ""] for n in range(2000)),
    ]
    columns = taken([json.dumps(message).encode()]).shown(0)["fv_left"].columns
    assert (len(columns), columns[-1].t) == (150, 100.9995)


@pytest.mark.parametrize(
    ("doubts", "words"),
    [
        (Doubt.NO_DIRECTION, None),
        (np.where(T % 1 < 0.3, Doubt.WEAK_ECHO, 0), None),
        (np.where(T < 3, Doubt.WEAK_ECHO, 0), None),
        (np.where((T >= 5) & (T < 5.2), Doubt.OVERLOADED, 0), None),
        (np.where(T % 1 < 0.7, Doubt.WEAK_ECHO, 0), "Weak echo"),
        (np.select([T % 1 < 0.4, T % 1 < 0.6], [Doubt.INTERFERENCE, Doubt.WEAK_ECHO]), "Other sound"),
        (np.where(T % 1.4 < 0.2, Doubt.OVERLOADED, 0), "Too loud"),
        (np.where(PULSE > 95, Doubt.ALIASED, 0), "Peaks cut off"),
    ],
)
def test_advice_comes_of_a_doubt_that_lasts_or_that_touches_each_peak(doubts, words):
    advice = shown(heard(PULSE, doubts)).advice
    assert (advice and advice.partition(":")[0]) == words


def test_the_bars_fall_with_the_share_of_the_pulse_that_is_traced():
    whole, most, peaks, none = (shown(heard(PULSE, traced=least < PULSE)).bars for least in (0, 40, 60, 200))
    assert 5 == whole > most > peaks == none == 0
