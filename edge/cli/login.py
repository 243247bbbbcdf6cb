"""`nicp login`: keeps the file of named logins for a page."""

import getpass
import logging
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edge.errors import InputError
from edge.ward.web.logins import (
    MAX_NAME_LENGTH,
    MIN_PASSWORD_LENGTH,
    folded,
    hashed,
    read_logins,
    write_logins,
)

log = logging.getLogger(__name__)


def login(
    name: Annotated[str, Argument(metavar="NAME", help="As the record of commands will show it.")],
    logins_file: Annotated[Path, Option(metavar="FILE", help="The file of logins. It is made if need be.")],
    remove: Annotated[bool, Option("--remove", help="Remove this login.")] = False,
) -> None:
    """Add a named login for a page, or change its password, which is typed or read from standard input."""
    name = name.strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH or ":" in name or not name.isprintable():
        raise InputError(f"a login's name is 1 to {MAX_NAME_LENGTH} printable characters, with no colon")
    before = read_logins(logins_file) if logins_file.exists() else {}
    others = {other: stored for other, stored in before.items() if folded(other) != folded(name)}
    if remove and others == before:
        raise InputError(f"{logins_file} has no login named {name}: check the spelling")
    after = others if remove else others | {name: hashed(_new_password())}
    try:
        write_logins(logins_file, after)
    except OSError as error:
        raise InputError(
            f"cannot write {logins_file} ({error.strerror}): check its folder and its permissions"
        ) from None
    done = "removed" if remove else "added" if others == before else "changed"
    log.info("%s the login of %s. A page that uses this file follows it at once", done, name)


def _new_password() -> str:
    if sys.stdin.isatty():
        password = getpass.getpass("Password: ")
        if password != getpass.getpass("The same again: "):
            raise InputError("the two passwords differ: try again")
    else:
        password = sys.stdin.buffer.readline(1024).decode("utf-8-sig", "replace").rstrip("\r\n")
    if len(password) < MIN_PASSWORD_LENGTH:
        raise InputError(f"the password is too short: use {MIN_PASSWORD_LENGTH} characters or more")
    return password
