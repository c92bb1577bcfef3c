"""Text files as people save them."""

import codecs
import re
import warnings
from contextlib import suppress
from pathlib import Path

from adhesion.errors import DataWarning, InputError
from adhesion.inputs import limits

_BLOCK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp1252"]  # of Windows


def _encoding(data: bytes, source: object, prose: bool) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) / 3:  # UTF-16 with no mark: every other byte of plain text is zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if data.isascii():
        return "utf-8"
    decoder, blocks = codecs.getincrementaldecoder("utf-8")(), range(0, len(data), _BLOCK)
    with suppress(UnicodeDecodeError):
        for at in blocks:  # a block at a time, since a table may be large
            decoder.decode(data[at : at + _BLOCK], final=at == blocks[-1])
        return "utf-8"
    if len(blocks) > 1:  # only those that are not ASCII say anything
        pieces = (data[at : at + _BLOCK] for at in blocks)
        data = b" ".join([piece for piece in pieces if not piece.isascii()])
    # A legacy code page. Western ones have a letter here and there; other scripts have whole words.
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    words = re.findall(rb"[\x80-\xff][\x80-\xff ]{2,}[\x80-\xff]+", data[:1_000_000])
    if words and b"\0" not in data:
        from charset_normalizer import from_bytes

        # Nearly any bytes make half-width katakana, in which nobody writes.
        matches = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)
        best = next((match for match in matches if not re.search("[\\uff61-\\uff9f]", str(match))), None)
        with suppress(UnicodeDecodeError):
            encoding = best.encoding if best and data.decode(best.encoding) else encoding
    if (prose or len(re.findall(rb"[\x80-\xff]{2}", data[:1_000_000])) > 1) and b"\0" not in data:
        message = f"is not UTF-8, and was read as {encoding}; if its text looks wrong, save it as UTF-8"
        warnings.warn(f"{Path(str(source)).name}: {message}", DataWarning, stacklevel=2)
    return encoding


def decode(data: bytes, source: object, *, prose: bool = False) -> str:
    """Text in Unicode or a legacy code page. The page is a guess, which is warned of where it could matter."""
    with suppress(UnicodeDecodeError):
        text = data.decode(_encoding(data, source, prose)).lstrip("\ufeff").rstrip("\x1a")
        if "\0" not in text:
            return text
    raise InputError(f"{source}: is not a text file, or is cut short")


def as_single_bytes(data: bytes, source: object) -> tuple[bytes, str]:
    """The text in an encoding whose line ends are single bytes, and that encoding. Most files need no copy."""
    encoding = _encoding(data, source, False)
    if encoding in ("utf-8", "cp1252", "latin-1") and b"\0" not in data and not data.endswith(b"\x1a"):
        return data, encoding
    with warnings.catch_warnings(action="ignore"):  # said once already
        return decode(data, source).encode(), "utf-8"


def read_bytes(path: Path, limit: str) -> bytes:
    """A file's content, unless it is past the named limit on its size."""
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'the file does not exist'}")
    limits.enforce(limit, path.stat().st_size, f"The file is {path}.")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path, limit: str, *, prose: bool = False) -> str:
    return decode(read_bytes(path, limit), path, prose=prose)
