"""Decodes small files, and keeps other people's text from acting on a terminal or a spreadsheet."""

import json

# What `decoded` puts in place of bytes that are no character.
UNDECODED = "\ufffd"


def decoded(content: bytes) -> str:
    """One of the unit's own small files, in UTF-8, UTF-16 or UTF-32, with or without a byte order mark."""
    return content.decode(json.detect_encoding(content), "replace")


def printable(text: str) -> str:
    """One line, without control characters."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def spreadsheet_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
