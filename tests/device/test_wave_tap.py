import time

import numpy as np

from edge.config.broker import MqttConfig
from edge.device import wave_tap
from edge.mqtt.connection import Received
from edge.protocol.reports import Status
from edge.steps import Feed
from edge.ward.beds.waves import LiveWaves
from edge.ward.feed import inbox
from hal.readings import Block, Numerics
from tests.units import Sensors, Viewer, live, patient, running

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
