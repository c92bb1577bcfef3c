"""Text files as people save them."""

import codecs
from pathlib import Path

from adhesion.errors import InputError
from adhesion.inputs import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:200]
    if head.count(0) > len(head) / 3:  # UTF-16 with no mark: every other byte of plain text is zero
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]


def read_text(path: Path, limit: str) -> str:
    """Read UTF-8, UTF-16, UTF-32, Windows-1252 or Latin-1, refusing a file past the named limit on its size."""
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'the file does not exist'}")
    limits.enforce(limit, path.stat().st_size, f"The file is {path}.")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{path}: is not a text file, or is cut short; export a spreadsheet as CSV first")
