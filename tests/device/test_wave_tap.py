import contextlib
import dataclasses
import logging
import time
import urllib.request

import numpy as np

from edge.cli.unit_page import page_command
from edge.config.broker import MqttConfig
from edge.config.page import PageConfig
from edge.device import wave_tap
from edge.files.readers.stay import open_unit_recording
from edge.mqtt.connection import Received
from edge.protocol.reports import Status
from edge.steps import Feed
from edge.storage.recording.format import SIGNATURE, frames
from edge.ward.beds.live_waves import LiveWaves
from edge.ward.feed import inbox
from hal.readings import SPECTRUM_CM_S, Block, Numerics
from simulators.broker import free_port
from tests.support.units import Sensors, Viewer, live, patient, running, wait_until

UNIT = Status(device="bed", run="r", state="online", source="live", roles=["abp", "fv_left", "cuff"])


def test_samples_are_thinned_with_their_gaps_and_are_shown_only_while_fresh():
    tap, sent, t = wave_tap.WaveTap(), [], np.arange(1000) / 1000
    steps = [Feed([Block("abp", t, np.where(t < 0.5, 90, np.nan)), Numerics("fv_left", 0.5, 90, 40, 60)])]
    assert tap.takes(Received("", b'{"type": "waves"}', True), sent.append)
    assert not tap.takes(Received("", b"{}", False), sent.append)
    tap.follow(steps, UNIT, 1)
    assert sent == []
    assert tap.takes(Received("", b'{"type": "waves"}', False), sent.append)
    tap.follow(steps, UNIT, 1)
    waves = LiveWaves()
    waves.take(inbox.decode("nicp/bed/waves", *sent), sent_at=100)
    shown = waves.shown(101)
    assert (shown["abp"].values, shown["fv_left"].numerics) == ([90] * 25, (90, 40, 60))
    assert waves.shown(103) == {}


def test_waves_cross_the_network_only_while_asked_for_and_are_never_answered_or_stored(
    broker, tmp_path, monkeypatch
):
    monkeypatch.setattr(wave_tap, "LEASE_S", 0.7)
    sensors = Sensors(patient(), until_s=1e9, on_second=lambda _: time.sleep(0.05))
    with (
        Viewer(broker) as viewer,
        running(live(sensors), mqtt=MqttConfig(url=broker.url), state_dir=tmp_path),
    ):
        viewer.wait("summary")
        assert not viewer.all("waves")
        viewer.send({"type": "waves"})
        first_t = viewer.wait("waves")["t"]
        viewer.until(lambda: viewer.all("summary")[-1]["t"] > first_t + 30)
    assert viewer.all("waves")[-1]["t"] <= first_t + 15
    assert not viewer.all("response")
    assert not any(b"traces" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


class Hearing(Sensors):
    """Each spectrum climbs through the levels again and again."""

    RAMP_DB, LEVELS = np.arange(6, 40, 4, dtype=np.uint8), "123456789123456789"

    def read(self, timeout_s):
        blocks, t = super().read(timeout_s)
        spectra = np.tile(np.resize(self.RAMP_DB, len(SPECTRUM_CM_S)), (100, 1))
        return [dataclasses.replace(b, doubts=np.zeros(100, np.uint8), spectra=spectra) for b in blocks], t


def test_a_spectrogram_that_was_shown_is_in_no_recording_outbox_history_or_log(
    broker, tmp_path, caplog, capfd
):
    def is_on_the_page():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with (
            contextlib.suppress(OSError),
            direct.open(f"http://127.0.0.1:{port}/api/beds/bed/waves") as answer,
        ):
            return Hearing.LEVELS.encode() in answer.read()

    caplog.set_level(logging.DEBUG)
    sensors, port = Hearing(patient(), 1e9, lambda _: time.sleep(0.05), ["fv_left"]), free_port()
    page = page_command("bed", PageConfig(port=port), tmp_path)
    with (
        Viewer(broker) as viewer,
        running(live(sensors), mqtt=MqttConfig(url=broker.url), state_dir=tmp_path, page_command=page),
    ):
        viewer.wait("summary")
        viewer.send({"type": "waves"})
        assert Hearing.LEVELS in str(viewer.wait("waves"))
        wait_until(is_on_the_page, poll_s=0.1)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    kept = [(caplog.text + capfd.readouterr().err).encode(), *(path.read_bytes() for path in files)]
    for path in files:
        with path.open("rb") as file:
            if file.read(len(SIGNATURE) + 1).startswith(SIGNATURE):
                kept.extend(frames(file))
    assert {"outbox.sqlite", "history.sqlite"} <= {path.name for path in files}
    assert not any(
        form in each for each in kept for form in (Hearing.RAMP_DB.tobytes(), Hearing.LEVELS.encode())
    )
    steps = open_unit_recording(*tmp_path.glob("recordings/*")).steps()
    blocks = [block for step in steps if isinstance(step, Feed) for block in step.readings]
    assert blocks and all(block.spectra is None for block in blocks)
