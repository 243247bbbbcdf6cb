"""Loads the broker's trust anchor and this unit's secrets from their files."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from edge.config.broker import MqttConfig
from edge.errors import InputError
from edge.plain_text import UNDECODED, decoded

_MAX_PASSWORD_BYTES = 65535  # MQTT's own limit


@dataclass(frozen=True)
class Credentials:
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)


def load_credentials(mqtt: MqttConfig, device: str | None) -> Credentials:
    password = read_password(mqtt.password_file) if mqtt.password_file else None
    username = mqtt.username or (device if password else None)
    if password and not username:
        raise InputError("password_file needs a username under [mqtt]")
    return Credentials(_tls_context(mqtt) if mqtt.address.tls else None, username, password)


def _read(key: str, path: str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(_MAX_PASSWORD_BYTES)
    except OSError as error:
        raise InputError(
            f"cannot read {key} {path} ({error.strerror}): check the path, and that this user may read it"
        ) from None


def read_password(path: str) -> str:
    password = decoded(_read("password_file", path)).partition("\n")[0].removesuffix("\r")
    if password and UNDECODED not in password:
        return password
    raise InputError(f"password_file {path} holds no password: put it on the first line, as UTF-8 text")


def _tls_context(mqtt: MqttConfig) -> ssl.SSLContext:
    # OpenSSL's own error would not say which file it could not open.
    for key in ("ca_file", "cert_file", "key_file"):
        if path := getattr(mqtt, key):
            _read(key, path)

    def refuse_passphrase() -> str:
        raise InputError(
            f"the key in {mqtt.key_file or mqtt.cert_file} is encrypted, and nobody is there to type its "
            "passphrase: save it without one (openssl pkey -in OLD -out NEW)"
        )

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        if mqtt.ca_file:
            context.load_verify_locations(mqtt.ca_file)
        else:
            context.load_default_certs()
    except ssl.SSLError:
        raise InputError(f"ca_file {mqtt.ca_file} holds no certificate: give one in PEM form") from None
    try:
        if mqtt.cert_file:
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, refuse_passphrase)
    except ssl.SSLError:
        raise InputError(
            f"cert_file {mqtt.cert_file} and key_file are not a certificate and its own key: "
            "give the pair in PEM form"
        ) from None
    return context
