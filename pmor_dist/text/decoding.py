"""From the bytes of a file to its text."""

import codecs
from pathlib import Path

from pmor_dist.errors import InputError

MEGABYTE = 2**20
MAX_SIZE = 1024 * MEGABYTE

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNITS_KEPT = "pmor-dist-units"


def _keep_units(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return {b"\xb0": "°", b"\xb5": "µ"}.get(error.object[error.start : error.end], "\ufffd"), error.end


codecs.register_error(_UNITS_KEPT, _keep_units)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if large or len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / MEGABYTE:g} MB for such a file")
    return content


def encoding_of(content: bytes) -> str:
    """UTF-8, unless a byte-order mark or the zero bytes of UTF-16 say otherwise."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: Path, *, limit: int = MAX_SIZE, strict: bool = True) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with \\n for every line end.

    A file does not say which legacy code page it is in, so none is guessed. Its letters beyond ASCII are refused or,
    if not `strict`, become U+FFFD: that suits files in which they can only be comments. Only ° and µ are then kept,
    which instruments write in units and which are the same bytes in all of Windows's Latin code pages.
    """
    return decoded(path, "strict" if strict else _UNITS_KEPT, limit)


def decoded(path: Path, errors: str, limit: int = MAX_SIZE) -> str:
    """As `read_text`, with the name of a codec's error handler."""
    content = read_bytes(path, limit)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook, a document or an archive, not text. Save it as plain text or CSV")
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{path}, line {line}: is not valid {encoding.upper()}. Save the file as UTF-8") from None
    # Some programs pad a file with zeros, or close it with DOS's end-of-file mark.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
