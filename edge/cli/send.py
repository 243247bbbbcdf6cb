"""`nicp send`: any command to a unit, and its answer."""

import contextlib
import logging
import secrets
import time
from datetime import UTC, datetime
from typing import Annotated, Any, get_args

import msgspec
import typer

from edge.cli.running import BrokerOption, MqttConfigOption, device_name, viewer_broker
from edge.conditions import CONDITIONS
from edge.errors import InputError
from edge.mqtt.connection import Connection, connect_briefly
from edge.mqtt.credentials import load_credentials
from edge.mqtt.faults import Refused
from edge.plain_text import printable
from edge.protocol.commands import Calibrate, Command, Cuff, Examine, Mark, Reference, Velocities
from edge.protocol.reports import Status
from edge.protocol.topics import topic
from edge.ward.feed import inbox, outgoing

log = logging.getLogger(__name__)

ANSWER_S = 8.0
_STATUS_S = 1.0
_KINDS = {str(kind.__struct_config__.tag): kind for kind in get_args(Command)}
_FILLED_IN = ("v", "id", "time")


class _Answer(msgspec.Struct):
    id: str | None
    ok: bool
    text: str
    error: str | None = None
    detail: str | None = None
    time: datetime | None = None


def send(
    device: Annotated[str, typer.Argument(metavar="DEVICE", help="The unit's name.")],
    kind: Annotated[str, typer.Argument(metavar="TYPE", help=f"{', '.join(_KINDS)}.")],
    keys: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...",
            help="As in sys_mmhg=120, alerts.icp_high.limit=25 or conditions=craniectomy,open_drain.",
        ),
    ] = None,
    broker: BrokerOption = None,
    config: MqttConfigOption = None,
) -> None:
    """Send a command to a unit, and print its answer. Exits 0 only if it was obeyed."""
    device = device_name(device, "DEVICE")
    command, mqtt = _command(kind, keys or []), viewer_broker(broker, config)
    with contextlib.closing(connect_briefly(mqtt.address, load_credentials(mqtt, None))) as connection:
        release = _release(connection, device, command)
        connection.subscribe(topic(device, "response"))
        answer = _ask(connection, device, command, release)
        # A unit that has no network time may be days out. The command is fresh all the same.
        if answer and answer.error == "stale" and answer.time:
            answer = _ask(connection, device, msgspec.structs.replace(command, time=answer.time), release)
    if answer is None:
        raise TimeoutError(
            f"{device} did not answer in {ANSWER_S:g} s: check its name, and that it is online"
        )
    print(printable(f"{answer.text} {answer.detail}" if answer.detail else answer.text))
    if answer.error == "malformed":
        log.warning("the command is valid, so %s runs a release that is too early for it: upgrade it", device)
    later_keys = ", ".join(key for key in ("by", "stay", "label", "child") if getattr(command, key, None))
    if answer.ok and later_keys and release == "no_stays":
        log.warning("%s runs an earlier release, which ignored these keys: %s", device, later_keys)
    is_entry = isinstance(command, Cuff | Mark | Examine | Velocities | Calibrate | Reference)
    if answer.ok and is_entry and release == "present":
        log.info("to strike this out, send: withdraw entry=%s", printable(command.id))
    raise typer.Exit(0 if answer.ok else 1)


def _command(kind: str, pairs: list[str]) -> Command:
    if kind not in _KINDS:
        raise InputError(f"{kind!r} is not a command. The commands are {', '.join(_KINDS)}.")
    fields: dict[str, Any] = {"id": secrets.token_hex(8), "time": datetime.now(UTC)}
    takes = (
        f"{kind} takes {', '.join(key for key in _KINDS[kind].__struct_fields__ if key not in _FILLED_IN)}"
    )
    if "conditions" in _KINDS[kind].__struct_fields__:
        takes += f". The conditions, with commas between, are {', '.join(CONDITIONS)}"
    try:
        for pair in pairs:
            path, equals, value = pair.partition("=")
            if not equals:
                raise InputError(f"{pair!r} is not KEY=VALUE. Put quotes round a value with spaces; {takes}.")
            *tables, key = path.split(".")
            table = fields
            for name in tables:
                table = table.setdefault(name, {})
            table[key] = _value(path, value)
        command: Command = msgspec.convert(fields, _KINDS[kind], strict=False)
        msgspec.json.encode(command)
    except (msgspec.MsgspecError, UnicodeError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{printable(str(error)).replace('$.', '')}; {takes}.") from None
    return command


def _value(path: str, text: str) -> Any:
    if path == "conditions":
        return text.replace(",", " ").split()
    return msgspec.json.decode(text) if path.startswith("alerts") and text.startswith("{") else text


def _release(connection: Connection, device: str, command: Command) -> outgoing.Release:
    """As the unit's retained status tells it. With none to read, it is taken to be today's."""
    with contextlib.suppress(Refused, inbox.Unreadable):
        connection.subscribe(topic(device, "status"))
        received = connection.receive(_STATUS_S)
        status = inbox.decode(received.topic, received.payload) if received else None
        if isinstance(status, Status) and status.alerts is not None:
            release = outgoing.release_of(status)
            # That release has stays, but cannot check the key itself.
            if release == "no_examinations" and command.stay not in (msgspec.UNSET, status.stay or ""):
                raise InputError("Not sent: this bed's patient has changed. Look again.")
            return release
    return "present"


def _ask(connection: Connection, device: str, command: Command, release: outgoing.Release) -> _Answer | None:
    try:
        connection.publish(topic(device, "command"), outgoing.encode(command, release))
    except ValueError as error:
        raise InputError(f"Not sent: {error}.") from None
    connection.await_consent(f"publish to {topic(device, 'command')}")
    deadline = time.monotonic() + ANSWER_S
    while received := connection.receive(deadline - time.monotonic()):
        with contextlib.suppress(ValueError, RecursionError):
            answer = msgspec.json.decode(received.payload, type=_Answer)
            if answer.id == command.id:
                return answer
    return None
