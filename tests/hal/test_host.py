"""pyserial on pseudo-terminals, in real time."""

import contextlib
import time
from pathlib import Path

import pytest

import hal
from edge.config import wiring
from edge.config.unit import Config
from edge.sensors.sampling import open_sensors
from hal.faults import likely_cause
from hal.host import Host
from hal.readings import Block, SensorFault
from simulators.hardware import encoders
from simulators.hardware.feeds import bursts
from simulators.hardware.outlets import playing, pseudo_terminal


def sensors_on(port):
    source = wiring.SerialLines(port=str(port), rate_hz=100, channels={"abp": wiring.Column(column=0)})
    return open_sensors(Config(device="a", state_dir=port.parent, source=[source]))


@contextlib.contextmanager
def plugged_in(port, value):
    with pseudo_terminal(port) as write:
        outlet = bursts(encoders.lines([lambda t: value]), 100), write
        with playing([outlet], time.monotonic()):
            yield


def wait_for(sensors, wanted):
    deadline_s = sensors.now() + 120
    while sensors.now() < deadline_s:
        for reading in sensors.read(0.1)[0]:
            if wanted(reading):
                return reading
    pytest.fail("it never came")


def test_an_adapter_that_is_late_unplugged_and_renumbered_is_followed(tmp_path):
    port = tmp_path / "by-id"
    with sensors_on(port) as sensors:
        assert "not there" in wait_for(sensors, lambda r: isinstance(r, SensorFault)).cause
        with plugged_in(port, 1):
            wait_for(sensors, lambda r: isinstance(r, SensorFault) and r.cause is None)
        assert "plug" in wait_for(sensors, lambda r: isinstance(r, SensorFault)).cause
        # The first of these takes the number that has come free.
        with pseudo_terminal(tmp_path / "squatter"), plugged_in(port, 2):
            block = wait_for(sensors, lambda r: isinstance(r, Block) and r.values[0] != 1)
    assert set(block.values) == {2}


def test_a_port_is_locked_against_a_second_unit(tmp_path):
    port = tmp_path / "port"
    with pseudo_terminal(port), contextlib.closing(Host().serial(str(port), 115200)):
        with pytest.raises(OSError) as error:
            Host().serial(str(port), 115200)
        assert "another program" in likely_cause(error.value)


def test_a_file_that_is_no_port_is_named_as_such(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError) as error:
        Host().serial(str(tmp_path / "file"), 115200)
    assert "not of the kind" in likely_cause(error.value)


def test_a_read_of_an_idle_port_blocks_rather_than_spins(tmp_path):
    host, port = Host(), tmp_path / "port"
    with pseudo_terminal(port), contextlib.closing(host.serial(str(port), 115200)) as opened:
        assert opened.read(0.2) == b""
        assert host.now() >= 0.2


def test_no_driver_reads_the_wall_clock():
    sources = [path.read_text() for path in Path(hal.__file__).parent.rglob("*.py")]
    assert not any(word in source for source in sources for word in ("time.time", "datetime.now", "REALTIME"))
