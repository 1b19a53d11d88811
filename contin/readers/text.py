"""Reading text however it was saved."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path

from contin.errors import InputError

LARGEST = 20_000_000  # bytes in a model or a table
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) // 4:
        encoding = "utf-16-be" if content[:400:2].count(0) > content[1:400:2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is not valid {encoding} text; it may have been cut short") from None
    # Some Windows code page. They agree on ASCII, so a wrong guess can garble a name but never a number.
    return content.decode("cp1252", "replace")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("that is not a possible file name") from None
    if len(content) > LARGEST:
        raise InputError(f"it is larger than {LARGEST // 10**6} MB")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("it is a workbook or an archive, not text; save a table as CSV")
    text = _decode(content).rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError("it is not a text file")
    return unicodedata.normalize("NFC", text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))
