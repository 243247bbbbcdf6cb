import pytest

from edge.plain_text import UNDECODED, decoded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("text", ["# Bett für Zimmer 4\r\n", "x"])
def test_every_utf_is_told_with_or_without_its_mark(encoding, mark, text):
    """This rests on `json.detect_encoding`, which Python does not document."""
    assert decoded((mark + text).encode(encoding)) == text


def test_bytes_of_a_code_page_are_marked():
    assert decoded("für".encode("cp1252")) == f"f{UNDECODED}r"
