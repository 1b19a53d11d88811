"""Which code page a text is in, when it is not Unicode and does not say."""

from __future__ import annotations

import re
from collections.abc import Sequence

# Those in which Windows and spreadsheets save text. Among all that exist, a few words cannot decide.
_USUAL = (
    "cp1252", "cp1251", "gb18030", "cp949", "cp932", "big5", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256",
    "cp874", "koi8_r", "cp866",
)  # fmt: skip
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|(?<![A-Za-z\x80-\xff])[\x80-\xff]{2}(?![A-Za-z])")
_EVIDENCE = 20_000  # bytes


def spelling(content: bytes, names: Sequence[str]) -> str | None:
    """The code page in which the text has most of these names, if it has any. Names in ASCII tell nothing."""
    telling = [name.casefold() for name in names if not name.isascii()]
    best, most = None, 0
    for page in _USUAL if telling else ():
        try:
            words = content.decode(page).casefold()
        except UnicodeDecodeError:
            continue
        found = sum(bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", words)) for name in telling)
        if found > most:
            best, most = page, found
    return best


def likeliest(content: bytes) -> str:
    """Lone accents and signs are taken as Western: a two-byte code page would swallow the letter after each."""
    if not _OTHER_SCRIPT.search(content):
        return "cp1252"
    import chardet

    evidence = b"\n".join(line for line in content.splitlines() if not line.isascii())[:_EVIDENCE]
    return (chardet.detect(evidence, include_encodings=_USUAL)["encoding"] or "cp1252").lower()
