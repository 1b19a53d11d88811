"""Reading text however it was saved."""

from __future__ import annotations

import codecs
import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path

from contin.errors import InputError
from contin.readers.code_pages import likeliest, spelling

LARGEST = 20_000_000  # bytes in a model or a table
ZIP, OLD_OFFICE, GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_DECLARED = re.compile(rb"#[^\r\n]{0,20}?coding *[:=] *\"?([-\w]+)")


def _strictly(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not valid {encoding} text; the file may have been cut short") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding}; usual ones are utf-8, cp1252, cp1251, gbk and cp949") from None


def _decode(path: Path, content: bytes, encoding: str | None, names: Sequence[str]) -> str:
    if content.startswith(codecs.BOM_UTF8) and encoding:
        encoding = "utf-8"
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and content[:400].count(0) > len(content[:400]) // 4:
        encoding = "utf-16-be" if content[:400:2].count(0) > content[1:400:2].count(0) else "utf-16-le"
    if encoding:
        return _strictly(content, encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(content)
    if encoding := declared[1].decode() if declared else spelling(content, names):
        return _strictly(content, encoding)
    encoding = likeliest(content)
    text = content.decode(encoding, "replace")
    if "\x00" not in text.rstrip("\x1a\x00"):
        number, line = next((k, line) for k, line in enumerate(re.split("\r*\n|\r", text), 1) if not line.isascii())
        warnings.warn(
            f"{path}: it is not UTF-8, so its encoding was guessed: in {encoding}, line {number} reads {line[:60]!r}. "
            f"To settle it, save the file as UTF-8, or name the encoding in a first line such as "
            f"'# encoding: {encoding}' or in a measured season's key encoding",
            stacklevel=2,
        )
    return text


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("that is not a possible file name") from None
    if len(content) > LARGEST:
        raise InputError(f"it is larger than {LARGEST // 10**6} MB")
    return content


def as_text(path: Path, content: bytes, encoding: str | None = None, names: Sequence[str] = ()) -> str:
    """`names` are expected in the text, and can show its encoding. A byte-order mark overrules `encoding`."""
    if content.startswith((ZIP, OLD_OFFICE, GZIP)):
        raise InputError("it is a workbook or an archive, not text")
    text = _decode(path, content, encoding, names).rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError("it is not a text file")
    return unicodedata.normalize("NFC", text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))


def read_text(path: Path) -> str:
    return as_text(path, read_bytes(path))
