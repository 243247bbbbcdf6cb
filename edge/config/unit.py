"""The unit's config file. docs/config.md describes every key."""

from pathlib import Path
from typing import Annotated, TypeVar

from msgspec import Meta, Struct, structs

from edge.config import strict_toml
from edge.config.broker import MqttConfig
from edge.config.gpio import Gpio
from edge.config.page import PageConfig
from edge.config.strict_toml import Mistake
from edge.config.wiring import Source
from edge.errors import InputError
from edge.messages import AlertKind
from edge.protocol.topics import DeviceName
from edge.settings import AlertLimits, Analysis, Settings
from hal.readings import OCCASIONAL_ROLES

Part = TypeVar("Part", bound=Struct)


class StorageConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # Megabytes of recordings to keep; the oldest go first. 0 records nothing.
    recordings_mb: Annotated[int, Meta(ge=0, le=10_000_000)] = 2000
    # Megabytes of messages that may wait for the broker. Past it the oldest summaries go, never an alert.
    outbox_mb: Annotated[int, Meta(ge=1, le=100_000)] = 200


class StudyConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # Record everything, but give out no estimate and no alert about the patient.
    blind: bool = False


class Config(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    device: DeviceName
    state_dir: Path = Path("/var/lib/nicp")
    model: Path | None = None
    allow_simulated_model: bool = False
    source: list[Source] = []
    gpio: Gpio | None = None
    mqtt: MqttConfig | None = None
    page: PageConfig | None = None
    storage: StorageConfig = StorageConfig()
    study: StudyConfig = StudyConfig()
    analysis: Analysis = Analysis()
    alerts: dict[AlertKind, AlertLimits] = {}

    @property
    def settings(self) -> Settings:
        return Settings(analysis=self.analysis, alerts=self.alerts)

    @property
    def has_pulse(self) -> bool:
        """Without a pressure or velocity channel, a unit has only the examinations that are typed."""
        return any(set(source.channels) - set(OCCASIONAL_ROLES) for source in self.source)


def load_config(path: Path, need_source: bool = True) -> Config:
    """The config of a unit. Relative paths to files in it start from the config's own folder."""
    with strict_toml.reading(path) as table:
        config = strict_toml.convert(table, Config)
        if need_source and not (config.has_pulse or config.page or config.mqtt):
            raise Mistake(
                ("source",),
                "add a [[source]] with a pressure or velocity channel, "
                "or a [page] or an [mqtt] table through which examinations can be typed",
            )
        _check_sources(config.source)
    return _anchored(config, path.absolute().parent)


def load_settings(path: Path) -> Settings:
    return _load_partial(path).settings


def load_sources(path: Path) -> list[Source]:
    return _load_partial(path).source


def load_mqtt(path: Path) -> MqttConfig:
    if not (mqtt := _load_partial(path).mqtt):
        raise InputError(f"{path}: the key mqtt is missing: add it")
    return mqtt


def _load_partial(path: Path) -> Config:
    """A config that need not describe a unit, as for a viewer or a study."""
    with strict_toml.reading(path) as table:
        return _anchored(strict_toml.convert({"device": "unnamed"} | table, Config), path.absolute().parent)


def _check_sources(sources: list[Source]) -> None:
    for index, source in enumerate(sources):
        for earlier in sources[:index]:
            for role in source.channels.keys() & earlier.channels.keys():
                problem = f"{earlier.name} already gives {role}: remove one of the two"
                raise Mistake(("source", index, "channels", role), problem)
            if _connection(source) == _connection(earlier):
                problem = "an earlier source is on this port: put all of its channels in one [[source]]"
                raise Mistake(("source", index, "port"), problem)


def _connection(source: Source) -> tuple[str, int | None]:
    return source.port, getattr(source, "address", None)


def _anchored(config: Config, folder: Path) -> Config:
    return structs.replace(
        config,
        state_dir=_anchor(config.state_dir, folder),
        model=config.model and _anchor(config.model, folder),
        mqtt=config.mqtt and _anchored_files(config.mqtt, folder),
        page=config.page and _anchored_files(config.page, folder),
    )


def _anchored_files(table: Part, folder: Path) -> Part:
    files = {key: getattr(table, key) for key in table.__struct_fields__ if key.endswith("_file")}
    return structs.replace(
        table, **{key: type(path)(_anchor(Path(path), folder)) for key, path in files.items() if path}
    )


def _anchor(path: Path, folder: Path) -> Path:
    return folder / (path.expanduser() if path.parts[:1] == ("~",) else path)
