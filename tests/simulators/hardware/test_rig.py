import contextlib
import itertools
import os

import numpy as np
import pytest
import smbus2

from edge.cli.rig_outlets import open_outlets
from edge.config import wiring
from edge.config.unit import Config
from hal.serial_frames import FrameParser
from simulators.hardware.verdict import judge

SECONDS = 1500
ABP = np.full(100 * SECONDS, 90.0)
CALM = np.full(100 * SECONDS, 12.0)
WAVE = np.interp(np.arange(100 * SECONDS) / 100, [600, 660, 1000, 1060], [12, 55, 55, 12])


def alert(kind, state, t):
    evidence = {"source": "adc", "cause": "stuck"}
    return {"type": "alert", "kind": kind, "state": state, "t": t, "id": kind, "evidence": evidence}


def heard(abp_mean=90.0, alerts=(), until_s=SECONDS, faulty_at=lambda t: False):
    """From a unit that was started 1000 s before the rig."""
    body = {"type": "summary", "quality": "good", "abp_mean": abp_mean, "icp": None, "sides": {}}
    messages = [body | {"t": t} for t in range(10, until_s, 10)]
    messages += [alert(*each) for each in alerts]
    fault = alert("sensor_fault", "raised", -900)
    messages += [
        {"type": "status", "t": t + 1.6, "alerts": [fault] * faulty_at(t)} for t in range(0, until_s + 20, 10)
    ]
    return [(m["t"] + 1.6, m | {"t": m["t"] + 1000, "run": "a", "seq": n}) for n, m in enumerate(messages)]


@pytest.mark.parametrize(
    ("messages", "icp", "failed"),
    [
        (heard(), CALM, []),
        (heard(alerts=[("plateau_wave", "raised", 700), ("plateau_wave", "cleared", 1150)]), WAVE, []),
        ([], CALM, ["summaries"]),
        (heard(until_s=800) * 2, CALM, ["summaries"]),
        (heard(abp_mean=99), CALM, ["abp"]),
        (heard(abp_mean=None), CALM, ["abp"]),
        (heard(alerts=[("sensor_fault", "raised", 700)]), CALM, ["sensors"]),
        (heard(faulty_at=lambda t: True), CALM, ["sensors"]),
        # Before the rig plays and after it, the unit is right to miss its sensors.
        (heard(faulty_at=lambda t: not 20 <= t <= SECONDS), CALM, []),
        (heard(alerts=[("plateau_wave", "raised", 700)]), CALM, ["plateau"]),
        (heard(), WAVE, ["wave"]),
        (heard(alerts=[("plateau_wave", "raised", 700)]), WAVE, ["wave"]),
    ],
)
def test_the_verdict_fails_just_what_is_wrong(messages, icp, failed):
    checks = judge(messages, {"abp": ABP}, icp, SECONDS)
    assert [check.name.split()[0] for check in checks if not check.passed] == failed


def test_the_rig_undoes_the_configs_scale_on_a_real_port_and_a_dac(tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr(smbus2.SMBus, "open", lambda self, path: written.append(path))
    monkeypatch.setattr(smbus2.SMBus, "write_byte_data", lambda self, *sent: written.append(sent))
    sources = [
        wiring.SerialFrames(port="x", rate_hz=100, channels={"fv_left": wiring.Column(column=1, scale=0.5)}),
        wiring.Mcp3008(port="y", channels={"abp": wiring.Input(input=0, offset=-75)}),
    ]
    config = Config(device="a", state_dir=tmp_path, source=sources)
    far_end, port = os.openpty()
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, far_end)
        stack.callback(os.close, port)
        played = {"abp": ABP, "fv_left": CALM}
        for bursts, write in open_outlets(stack, config, played, [os.ttyname(port)], ["abp=/dev/i2c-9:0x62"]):
            for _, data in itertools.islice(bursts, 1):
                write(data)
        assert FrameParser([1]).feed(os.read(far_end, 100)) == [(0, 24)]
    # 1.65 V is half of the DAC's supply.
    assert written == ["/dev/i2c-9", (0x62, 0x08, 0x00)]
