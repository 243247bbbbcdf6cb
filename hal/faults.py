"""Names the likely cause of a failure, and decides when a source counts as failed or recovered."""

import errno
import math

from hal.readings import SensorFault

RECOVERY_S = 2.0  # of good samples with no complaint, after which a source has recovered
_FIRST_RESTATE_S = 1.0  # a fault's cause may be corrected this soon, and then ever less often
_LAST_RESTATE_S = 60.0

_IN_USE = "another program is using the port: stop it (a second nicp, getty or ModemManager)"
_ABSENT = "the port is not there: plug the device in or enable the bus, and check its path in the config"
_NO_ANSWER = "the chip does not answer: check its power, SDA, SCL and address"
_CAUSES = {
    errno.ENOENT: _ABSENT,
    errno.ENODEV: _ABSENT,
    errno.EACCES: "no permission to use the port: add this user to its group (dialout, spi, i2c or gpio)",
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
    errno.ENOTTY: "the port is not of the kind that this driver needs: check port in the config",
    errno.EPIPE: "the port hung up: its cable is unplugged, or another program is reading it",
    errno.EIO: "the connection failed: look for an unplugged cable or a loose wire",
    errno.ETIMEDOUT: "the bus is stuck: look for a shorted line, then switch the chip off and on",
    errno.ENXIO: _NO_ANSWER,
    121: _NO_ANSWER,  # EREMOTEIO, which only Linux names
}


class ChipError(OSError):
    """The bus works, but what came over it cannot be right. The message is the likely cause."""


def likely_cause(error: OSError) -> str:
    if isinstance(error, ChipError):
        return str(error)
    return _CAUSES.get(error.errno or 0) or f"the port failed ({error.strerror or error}): check the device"


class FaultState:
    """Turns a stream of complaints into one fault and one recovery, however much the source flickers."""

    def __init__(self, source: str) -> None:
        self.cause: str | None = None
        self._source = source
        self._stated_s = self._complained_s = -math.inf
        self._restate_s = _FIRST_RESTATE_S

    def update(self, now: float, complaint: str | None, last_good_s: float) -> list[SensorFault]:
        if complaint:
            self._complained_s = now
            if complaint == self.cause or (self.cause and now - self._stated_s < self._restate_s):
                return []
        elif not self.cause or last_good_s - self._complained_s < RECOVERY_S:
            return []
        self._restate_s = min(2 * self._restate_s, _LAST_RESTATE_S) if self.cause else _FIRST_RESTATE_S
        self.cause, self._stated_s = complaint, now
        return [SensorFault(self._source, now, complaint)]
