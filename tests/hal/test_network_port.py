"""Real sockets on loopback, and real pseudo-terminals, with the rig at their far end."""

import contextlib
import socket
import time

import numpy as np
import pytest

from edge.cli.rig_outlets import open_outlets
from edge.config import wiring
from edge.config.unit import Config
from edge.sensors.sampling import open_sensors
from hal.faults import likely_cause
from hal.host import Host
from hal.readings import Block
from simulators.hardware.network import network_end
from simulators.hardware.outlets import playing


def free_address(scheme):
    with socket.socket(type=socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"{scheme}://127.0.0.1:{probe.getsockname()[1]}"


def test_each_serial_driver_reads_the_rig_over_each_kind_of_port(tmp_path):
    line, column = {"abp": wiring.Channel()}, {"abp": wiring.Column(column=0)}
    sources = [
        wiring.Intellivue(port=free_address("udp"), channels=line),
        wiring.Intellivue(port=free_address("socket"), channels=line),
        wiring.Intellivue(port=str(tmp_path / "philips"), channels=line),
        wiring.GeS5(port=free_address("socket"), channels=line),
        wiring.GeS5(port=str(tmp_path / "ge"), channels=line),
        wiring.SerialLines(port=free_address("socket"), rate_hz=100, channels=column),
    ]
    config = Config(device="a", state_dir=tmp_path, source=sources)
    with contextlib.ExitStack() as stack:
        outlets = open_outlets(stack, config, {"abp": np.full(20_000, 90.0)}, [], [])
        errors = stack.enter_context(playing(outlets, time.monotonic()))
        sensors = stack.enter_context(open_sensors(config))
        values = {}
        while len(values) < len(sources) and sensors.now() < 120:
            time.sleep(0.1)
            for source in sensors.sources:
                for block in source.collect(sensors.now()):
                    if isinstance(block, Block):
                        values[source.name] = set(block.values)
    assert (values, errors) == ({source.name: {90} for source in sources}, [])


@pytest.mark.parametrize("scheme", ["socket", "udp"])
def test_an_address_where_nothing_listens_is_named(scheme):
    with pytest.raises(OSError) as error, contextlib.closing(Host().serial(free_address(scheme), 0)) as port:
        port.write(b"?")
        port.read(5)
    assert "not on that port" in likely_cause(error.value)


def test_a_serial_server_that_hangs_up_is_named():
    with network_end(address := free_address("socket")) as wire:
        port = Host().serial(address, 0)
        wire(b"1")
        assert port.read(5) == b"1"
    with pytest.raises(OSError) as error, contextlib.closing(port):
        port.read(5)
    assert "hung up" in likely_cause(error.value)


def test_datagrams_from_another_address_are_not_heard():
    with (
        socket.socket(type=socket.SOCK_DGRAM) as monitor,
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        monitor.bind(("127.0.0.1", 0))
        with contextlib.closing(Host().serial(f"udp://127.0.0.1:{monitor.getsockname()[1]}", 0)) as port:
            port.write(b"?")
            unit = monitor.recvfrom(1)[1]
            stranger.sendto(b"stranger", unit)
            monitor.sendto(b"monitor", unit)
            assert port.read(5) == b"monitor"
