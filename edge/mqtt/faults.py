"""Each way in which the link to a broker fails, as a sentence that names the cause and the cure."""

import ssl
from datetime import UTC, datetime

from paho.mqtt.reasoncodes import ReasonCode

from edge.config.broker import Address
from edge.errors import InputError

# Reason codes of MQTT 5, onto which paho maps those of 3.1.1.
UNSUPPORTED_VERSION = 132
_BAD_CREDENTIALS = (134, 135)
# OpenSSL's X509_V_ERR codes.
_OUT_OF_DATE = (9, 10)
_WRONG_NAME = (62, 64)


class LinkError(InputError):
    """A unit or a ward tries again. Any other command ends with this message."""


class Refused(LinkError):
    """The broker is there, but it and this unit do not accept each other."""


class NoVerdict(LinkError):
    """Something took the connection, but neither accepted nor refused the greeting."""


def is_tls_alert(error: OSError) -> bool:
    return isinstance(error, ssl.SSLError) and "ALERT" in (error.reason or "")


def unreachable(address: Address, error: OSError) -> LinkError:
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _OUT_OF_DATE:
            cure = f"renew it, or set this unit's clock, which reads {datetime.now(UTC):%F} UTC"
        elif error.verify_code in _WRONG_NAME:
            cure = "put a name that the certificate lists in url"
        else:
            cure = "set ca_file to the authority that signed it"
        cause = error.verify_message.rstrip(".")
        return Refused(f"the certificate of the broker at {address} is not trusted ({cause}): {cure}")
    if is_tls_alert(error):
        return certificate_refused(address)
    if isinstance(error, ssl.SSLError):
        return LinkError(f"no TLS answer from {address}: check that this is the broker's TLS port")
    return LinkError(
        f"cannot reach the broker at {address} ({error.strerror or 'timed out'}): "
        f"check that it is running, its name and {'TLS ' * address.tls}port, and the network"
    )


def silent(address: Address) -> LinkError:
    return LinkError(f"the broker at {address} does not answer: check it and the network")


def not_mqtt(address: Address) -> LinkError:
    hint = "it accepts this unit's cert_file" if address.tls else "it does not need mqtts://"
    return NoVerdict(f"no MQTT answer from {address}: check that this is the broker's port, and that {hint}")


def certificate_refused(address: Address) -> LinkError:
    return Refused(
        f"the broker at {address} refused this unit's certificate: "
        "set cert_file and key_file to a current pair that the broker's authority signed"
    )


def turned_down(address: Address, reason: ReasonCode) -> LinkError:
    if reason.value in _BAD_CREDENTIALS:
        return Refused(
            f"the broker at {address} refused the login (not authorised): "
            "check username and password_file, or cert_file"
        )
    return LinkError(f"the broker at {address} turned the connection down ({reason}): see its log")


def denied(address: Address, action: str, reason: str) -> LinkError:
    return Refused(
        f"the broker at {address} does not let this unit {action} ({reason}): "
        "check the device's name against its login and the broker's access list"
    )
