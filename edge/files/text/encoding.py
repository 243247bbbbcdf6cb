"""Finds the encoding of a recording's text, through charset-normalizer."""

from collections.abc import Collection

# The likeliest comes first.
_ENCODINGS = [
    "utf_8",
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "mac_roman",
    "utf_16",
    "utf_16_le",
    "utf_16_be",
    "utf_32",
]
# The names and units that we recognise in another alphabet than the Latin.
_KNOWN_WORDS = ("время", "мм рт", "мм.рт", "ммрт", "см/с")  # noqa: RUF001
# The words are at the top. Rows of digits read alike in every code page, and would only dilute them.
_JUDGED_BYTES = 1024


def encoding_of(content: bytes, names: Collection[str] = (), among: list[str] = _ENCODINGS) -> str:
    """`content` ends with a whole character. `names` are those that the user expects to find in it."""
    from charset_normalizer import CharsetMatch, from_bytes

    def rank(match: CharsetMatch) -> tuple[bool, int, float, int]:
        """A heading has so few words that several encodings often fit. The library's own order then puts
        an East Asian one first, and would turn the `µs` of a Western file into a Korean syllable."""
        place = min(map(_ENCODINGS.index, match.could_be_from_charset))
        absent = sum(name.casefold() not in str(match).casefold() for name in (*names, *_KNOWN_WORDS))
        return _ENCODINGS[place] != "utf_8", absent, match.chaos, place

    matches = from_bytes(
        content,
        steps=1,
        chunk_size=_JUDGED_BYTES,
        threshold=1,
        cp_isolation=among,
        preemptive_behaviour=False,
    )
    return min(matches, key=rank).encoding if matches else _ENCODINGS[0]
