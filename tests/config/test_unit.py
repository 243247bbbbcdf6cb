import re
import tomllib
from pathlib import Path
from typing import get_args, get_type_hints

import msgspec
import pytest

from edge.config import broker, wiring
from edge.config.gpio import Gpio
from edge.config.page import PageConfig
from edge.config.unit import Config, StorageConfig, StudyConfig, load_config, load_mqtt, load_settings
from edge.errors import InputError
from edge.messages import AlertKind
from edge.settings import AlertLimits, Analysis
from hal.readings import ROLES

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/config.md").read_text()
UNIT = """\
device = "bed-4"
state_dir = "/var/lib/nicp"

[mqtt]
url = "mqtt://127.0.0.1:1883"

[[source]]
driver = "serial-lines"
port = "/dev/serial/by-id/usb-tcd"
baud = 115200
rate_hz = 100
channels = { abp = { column = 0 }, fv_left = { column = 1 } }
"""
ADC = '[[source]]\ndriver = "{}"\nport = "/dev/x"\n{}\n'


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "unit.toml").write_bytes(text.encode(encoding))
        return tmp_path / "unit.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_is_read_however_it_was_saved(write, encoding):
    config = load_config(write(f"# Bett für Zimmer 4\n{UNIT}".replace("\n", "\r\n"), encoding))
    assert config == load_config(write(UNIT))
    assert (config.device, config.source[0].channels["fv_left"].column) == ("bed-4", 1)
    assert (config.model, config.allow_simulated_model) == (None, False)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("rate_hz", "rate", ["line 11", "source[1].rate", "Did you mean 'rate_hz'"]),
        ("serial-lines", "serial_line", ["line 8", "Did you mean 'serial-lines'"]),
        ("driver", "drive", ["line 8", "Did you mean 'driver'"]),
        ("fv_left", "fv_lfet", ["line 12", "Did you mean 'fv_left'"]),
        ('driver = "serial-lines"', "", ["source[1]", "driver is missing: add one of serial-lines"]),
        ("column = 1", "column = 1, scael = 2", ["line 12", "fv_left.scael", "Did you mean 'scale'"]),
        ("column = 1", "column = 1, scale = inf", ["line 12", "fv_left.scale", "finite"]),
        ("[mqtt]", '[alerts.cpp_low]\npriority = "hihg"\n[mqtt]', ["line 5", "Did you mean 'high'"]),
        ("[mqtt]", "[mqqt]", ["line 4", "Did you mean 'mqtt'"]),
        ("= 100", '= "100"', ["line 11", "expected a number"]),
        ("= 100", "= 10", ["line 11", ">= 50"]),
        ("= 100", "= nan", ["line 11", "finite"]),
        ("rate_hz = 100", "", ["source[1]", "rate_hz is missing"]),
        ("[[source]]", "[source]", ["double brackets"]),
        ("column = 1", "column = 0", ["same column"]),
        ("column = 1", "column = 1, scale = 0", ["scale cannot be 0"]),
        ("bed-4", "bed/4", ["line 1", "letters, digits"]),
        ('"bed-4"', "bed-4", ["not valid TOML", "line 1"]),
        ("baud = ", "baud =\u00a0", ["line 10", "no-break space"]),
        ('"bed-4"', "\u201cbed-4\u201d", ["line 1", "quotation mark"]),
        ("baud", '"\\u001b[2J"', ["source[1].\\x1b[2J:"]),
        ("127.0.0.1", "broker.example.org", ["unencrypted"]),
    ],
)
def test_a_mistake_is_named_with_its_place(write, right, wrong, words):
    with pytest.raises(InputError) as error:
        load_config(write(UNIT.replace(right, wrong)))
    assert [word for word in words if word not in str(error.value)] == []


@pytest.mark.parametrize(
    ("driver", "keys", "words"),
    [
        ("mcp3008", "channels.abp.input = 0", "already gives abp"),
        ("ads1115", "channels.icp.input = 4", "no input 4"),
        ("ads1115", "rate_hz = 400\nchannels.icp.input = 0", "lower rate_hz to 300"),
        ("ads1115", "range_v = 3.3\nchannels.icp.input = 0", "range_v must be"),
        ("ads1220", "channels.icp.input = 1", "give 0 or 2"),
        ("ads1220", "channels.fv_right.input = 0", "bridge = false"),
        ("mcp3208", "channels.etco2.input = 0", "etco2 cannot come from an ADC"),
        ("ge-s5", "channels.fv_right = {}", "a monitor gives abp"),
        ("intellivue", "channels = {}", "a monitor gives abp"),
        ("spencer-st3", "channels.icp.channel = 1", "only fv_left and fv_right"),
    ],
)
def test_wiring_that_cannot_work_is_refused(write, driver, keys, words):
    with pytest.raises(InputError, match=words):
        load_config(write(UNIT + ADC.format(driver, keys)))


@pytest.mark.parametrize(
    ("driver", "port", "loads"),
    [
        ("ge-s5", "socket://10.0.0.7:4001", True),
        ("ge-s5", "socket://[::1]:4001/", True),
        ("intellivue", "udp://monitor-4", True),
        ("intellivue", "udp://10.0.0.7:24105", True),
        ("ge-s5", "udp://10.0.0.7", False),
        ("ge-s5", "socket://10.0.0.7", False),
        ("ge-s5", "socket://10.0.0.7:99999", False),
        ("ge-s5", "rfc2217://10.0.0.7:4001", False),
        ("intellivue", "udp://", False),
        ("intellivue", "udp://a..b", False),
        ("intellivue", "udp://10.0.0.7:0", False),
    ],
)
def test_a_port_may_be_an_address(write, driver, port, loads):
    path = write(UNIT + ADC.format(driver, "channels.icp = {}").replace("/dev/x", port))
    if loads:
        assert load_config(path).source[1].name == f"{driver} on {port}"
    else:
        with pytest.raises(InputError, match="socket://HOST:PORT"):
            load_config(path)


def test_relative_paths_start_from_the_configs_folder(write, tmp_path):
    text = 'model = "m.json"\n' + UNIT.replace("/var/lib/nicp", "state").replace(
        "url", 'password_file = "p"\nurl'
    )
    config = load_config(write(text))
    assert (config.state_dir, config.model) == (tmp_path / "state", tmp_path / "m.json")
    assert config.mqtt.password_file == load_mqtt(write(text)).password_file == str(tmp_path / "p")


def test_parts_of_a_config_can_stand_alone_but_a_unit_needs_a_source(write):
    assert load_settings(write("[analysis]\nhr_max = 180")).analysis.hr_max == 180
    assert load_mqtt(write('[mqtt]\nurl = "mqtt://localhost"')).address.port == 1883
    assert load_config(write('device = "a"'), need_source=False).source == []
    with pytest.raises(InputError, match="add a"):
        load_config(write('device = "a"'))
    with pytest.raises(InputError, match="mqtt is missing"):
        load_mqtt(write('device = "a"'))


@pytest.mark.parametrize("way_in", ["[page]", '[mqtt]\nurl = "mqtt://localhost"'])
def test_a_unit_that_staff_can_type_into_needs_no_source(write, way_in):
    assert not load_config(write(f'device = "a"\n{way_in}')).has_pulse


@pytest.mark.parametrize(
    ("name", "drivers"), [("ward", ["mcp3208", "serial-lines"]), ("ambulance", ["ads1115"])]
)
def test_the_examples_load(name, drivers):
    assert [s.driver for s in load_config(ROOT / f"deploy/examples/{name}.toml").source] == drivers


def documented(*headings):
    """Each key's default in these sections of the manual."""
    sections = re.split(r"^#+ ", MANUAL, flags=re.MULTILINE)
    text = "".join(section for section in sections if any(h in section.split("\n")[0] for h in headings))
    rows = re.findall(r"^\| `(\w+)` \| ?(required|`.*?`|) \|.*\|$", text, re.MULTILINE)
    return {key: tomllib.loads(f"x={cell[1:-1]}")["x"] if "`" in cell else cell or None for key, cell in rows}


def defaults(*tables):
    fields = [field for table in tables for field in msgspec.structs.fields(table)]
    return {f.name: "required" if f.required else f.default for f in fields}


def test_the_manual_gives_each_tables_keys_and_defaults():
    tables = {
        "[gpio]": Gpio,
        "[mqtt]": broker.MqttConfig,
        "[page]": PageConfig,
        "[storage]": StorageConfig,
        "[study]": StudyConfig,
        "[analysis]": Analysis,
        "[alerts.KIND]": AlertLimits,
    }
    assert {name: documented(name) for name in tables} == {n: defaults(t) for n, t in tables.items()}
    top = defaults(Config) | {"state_dir": str(Config(device="a").state_dir)}
    assert documented("Top level") == {k: v for k, v in top.items() if not re.search(rf"## `\[+{k}", MANUAL)}
    assert [name for name in (*ROLES, *get_args(AlertKind)) if f"`{name}`" not in MANUAL] == []


@pytest.mark.parametrize("source", get_args(wiring.Source))
def test_the_manual_gives_each_drivers_keys_and_defaults(source):
    channel = get_args(get_type_hints(source)["channels"])[1]
    found = documented("[[source]]", "Every channel", source.__struct_config__.tag)
    assert found == defaults(source, channel) | {"driver": "required"}


@pytest.mark.parametrize("page", ["config", "hardware", "monitors"])
def test_the_configs_in_the_manual_load(write, page):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)
    # Each config begins with its device. Tables that come before any are given one.
    tables, *configs = re.split(r"(?m)^(?=device = )", "".join(examples))
    assert not tables or load_config(write(f'device = "a"\n{tables}')).source
    assert [load_config(write(config)) for config in configs][-1].source[-1].driver == "serial-lines"


def test_a_key_of_great_depth_is_refused_before_it_is_parsed(write):
    with pytest.raises(InputError, match="over 1000 points"):
        load_config(write("a." * 2000 + "a = 1"))
