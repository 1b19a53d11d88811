"""A model file in TOML, also as a word processor leaves it."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from contin.errors import InputError, suggestion
from contin.readers.indices import written_out

KEYS = (
    "name",
    "source",
    "period",
    "equations",
    "coefficients",
    "parameters",
    "impulses",
    "start",
    "continuation",
    "outputs",
    "signed",
)
_STRING_OR_COMMENT = r'''("""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)'''
_TYPED = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"}
)


def _as_typed(text: str) -> str:
    """Outside strings: plain signs and quotes for a word processor's, and quotes round keys such as μ."""
    for fix in (
        lambda part: part.translate(_TYPED),
        lambda part: re.sub(
            r"(?m)^([ \t]*)(\w*[^\x00-\x7f]\w*|(?:mean|start)\(\w+\)|\w+\[[^][=\n]+\])(?=[ \t]*=)", r'\1"\2"', part
        ),
    ):
        parts = re.split(_STRING_OR_COMMENT, text)
        text = "".join(part if k % 2 else fix(part) for k, part in enumerate(parts))
    return text


def toml_tables(text: str) -> dict[str, Any]:
    if any(
        len(line) > 200 and re.match(r"[\s\[]*(?:[^=.]*\.){100}", line.partition("=")[0])
        for line in text.split("\n")
        if "#" not in line[:2]
    ):
        raise InputError("a key is nested too deeply")
    try:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            tables = tomllib.loads(_as_typed(text))
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"line ([0-9]+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        value = line.partition("=")[2].strip()
        hint = ""
        if re.match(r"-?[0-9]+,[0-9]", value):
            hint = "; write decimals with a point"
        elif value and value[0] not in "\"'[{" and "overwrite" not in str(error):
            hint = "; put an expression in quotes"
        raise InputError(f"not valid TOML: {error}" + f": {line[:80]}" * bool(line) + hint) from None
    for key in tables:
        if key not in (*KEYS, "indices"):
            raise InputError(f"unknown key {key}{suggestion(key, [*KEYS, 'indices'])}")
    if "equations" not in tables:
        raise InputError("there is no [equations] table")
    return written_out(tables) if "indices" in tables else tables
