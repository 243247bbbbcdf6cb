"""The file of named logins: a line for each, with the name and a salted scrypt hash of its password."""

import hashlib
import hmac
import os
import re
import secrets
import unicodedata
from pathlib import Path

from edge.errors import InputError
from edge.plain_text import decoded
from edge.storage.atomic import replacing

MIN_PASSWORD_LENGTH = 8
MAX_NAME_LENGTH = 64
_MAX_BYTES = 1_000_000
# The scheme's name fixes its costs: 16 MiB, and a few tenths of a second on a Raspberry Pi.
_SCHEME, _COSTS = "scrypt1", {"n": 2**14, "r": 8, "p": 2}
_LINE = re.compile(rf"([^:]{{1,{MAX_NAME_LENGTH}}}):({_SCHEME}:[0-9a-f]{{32}}:[0-9a-f]{{64}})")


def hashed(password: str, salt: str | None = None) -> str:
    salt = salt or secrets.token_hex(16)
    text = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return f"{_SCHEME}:{salt}:{hashlib.scrypt(text, salt=salt.encode(), dklen=32, **_COSTS).hex()}"


def matches(password: str, stored: str) -> bool:
    return hmac.compare_digest(hashed(password, stored.split(":")[1]), stored)


def folded(name: str) -> str:
    """A phone's keyboard adds capitals and spaces by itself."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def read_logins(path: Path) -> dict[str, str]:
    """Hashes by name."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES)
    except OSError as error:
        raise InputError(
            f"cannot read the logins in {path} ({error.strerror}): make that file with nicp login NAME "
            "--logins-file FILE, and let this user read it"
        ) from None
    logins = {}
    for number, line in enumerate(map(str.strip, decoded(content).splitlines()), 1):
        if found := _LINE.fullmatch(line):
            logins[found[1]] = found[2]
        elif line:
            raise InputError(
                f"line {number} of {path} is not a login: delete it, and use nicp login to add one"
            )
    return logins


def write_logins(path: Path, logins: dict[str, str]) -> None:
    """The file keeps its owner and its mode, so that a service can still read it."""
    with replacing(path) as draft:
        draft.touch(0o600)
        if path.exists():
            old = path.stat()
            draft.chmod(old.st_mode)
            os.chown(draft, old.st_uid, old.st_gid)
        draft.write_text("".join(f"{name}:{stored}\n" for name, stored in logins.items()), "utf-8")
