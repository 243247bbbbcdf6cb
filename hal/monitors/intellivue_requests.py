"""Every message that is sent to a Philips IntelliVue. All of the protocol is big-endian.

None of them changes a measurement or an alarm, and none asks for the class that holds the patient's name.
"""

import struct
from collections.abc import Iterable

TICKS_PER_S = 8000
POLL_RUN_S = 3600  # how long the monitor is asked to keep sending
LAN_MTU = 1364  # bytes: the longest message that a client may ask for
SERIAL_MTU = 1000
DATA = b"\xe1\x00\x00\x02"  # opens every data message

# Kinds of data message, their commands, and what those do.
INVOKE = 1
RESULT = 2
LINKED_RESULT = 5
EVENT = 1
SET = 5
ACTION = 7
SINGLE_POLL = 0x0C16
EXTENDED_POLL = 0xF13B
MDS_CREATE = 0x0D06

# The classes that are polled.
NUMERICS = 0x0006
WAVES = 0x0009
MONITOR = 0x0021

_MONITOR_OBJECT = struct.pack(">3H", MONITOR, 0, 0)
_EVERYTHING = 0x0000  # group of attributes
_VALUES_ONLY = 0x0803  # group of attributes
_WAVE_LIST = 0xF23A  # attribute
_POLL_PERIOD = 0xF13E  # attribute
_WAVE_LABEL = 0x0002_0000  # makes a label of a wave's id
_LEAST_POLL_TICKS = TICKS_PER_S  # with this, the monitor forgets a dead client in 10 s, and accepts the next
_OPTIONS = 0x8C00_0000  # numerics each second, waves and enumerations, as a real monitor was seen to grant


def _listed(*items: bytes) -> bytes:
    return struct.pack(">2H", len(items), sum(map(len, items))) + b"".join(items)


def _attribute(name: int, value: bytes) -> bytes:
    return struct.pack(">2H", name, len(value)) + value


def _counted(tag: str, content: bytes) -> bytes:
    return bytes.fromhex(tag) + bytes([len(content)]) + content


def associate(mtu: int) -> bytes:
    """Our wishes, inside the fixed ASN.1 wrappers of ISO's session, presentation and association layers."""
    extensions = _listed(_attribute(0xF001, struct.pack(">2I", _OPTIONS, 0)))
    profile = struct.pack(">6I", 0x8000_0000, _LEAST_POLL_TICKS, mtu, mtu, 0, 0x6000_0000) + extensions
    wishes = struct.pack(">5I", 0x8000_0000, 0x4000_0000, 0, 0x8000_0000, 0x2000_0000)
    wishes += _listed() + _listed(_attribute(0x0001, profile))
    medical = "060c 2a8648ce14020100"
    presentation = bytes.fromhex(
        "3180 a080 800101 0000 a280 a003000001 a480 3080 020101 060452010001 3080 06025101 0000 0000"
        f"3080 020102 {medical}00000101 3080 {medical}00000201 0000 0000 0000"
        f"6180 3080 020101 a080 6080 a180 {medical}00000301 0000 be80 2880 {medical}00000101 020102"
    )
    presentation += _counted("81", wishes) + bytes(16)
    return _counted("0d", bytes.fromhex("0508 130100160102 8000 1402 0002") + _counted("c1", presentation))


RELEASE = _counted("09", _counted("c1", bytes.fromhex("6180 3080 020101 a080 6280 800100") + bytes(8)))


def _data(kind: int, invoke_id: int, command: int, body: bytes) -> bytes:
    return DATA + struct.pack(">5H", kind, 6 + len(body), invoke_id, command, len(body)) + body


def _poll(invoke_id: int, action: int, of: int, group: int, extra: bytes = b"") -> bytes:
    wish = struct.pack(">4H", invoke_id, 1, of, group) + extra
    return _data(INVOKE, invoke_id, ACTION, _MONITOR_OBJECT + bytes(4) + _attribute(action, wish))


def confirm(invoke_id: int) -> bytes:
    return _data(RESULT, invoke_id, EVENT, _MONITOR_OBJECT + bytes(4) + _attribute(MDS_CREATE, b""))


def poll_monitor(invoke_id: int) -> bytes:
    """Brings the monitor's clock and mode, and keeps the association alive."""
    return _poll(invoke_id, SINGLE_POLL, MONITOR, _EVERYTHING)


def keep_sending(invoke_id: int, of: int) -> bytes:
    """A wave's scale comes only with its whole description. The numerics' would fill a slow serial line."""
    run = _listed(_attribute(_POLL_PERIOD, struct.pack(">I", POLL_RUN_S * TICKS_PER_S)))
    return _poll(invoke_id, EXTENDED_POLL, of, _EVERYTHING if of == WAVES else _VALUES_ONLY, run)


def choose_waves(invoke_id: int, waves: Iterable[int]) -> bytes:
    labels = _listed(*(struct.pack(">I", _WAVE_LABEL | wave) for wave in waves))
    change = _listed(bytes(2) + _attribute(_WAVE_LIST, labels))
    return _data(INVOKE, invoke_id, SET, _MONITOR_OBJECT + bytes(4) + change)
