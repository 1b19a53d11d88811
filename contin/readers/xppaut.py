"""XPPAUT's .ode files, translated into the tables of a model."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from contin.errors import InputError
from contin.readers.xppaut_arithmetic import as_xppaut_reads, leading_number
from contin.symbolic.parser import CALLS, DEEPEST, LONGEST, normalise

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{_NAME}|\*\*|[<>=!]=|\S")
_ARRAY = re.compile(r"\[\s*([0-9]{1,6})\s*\.\.\s*([0-9]{1,6})\s*\]")
_MOST_LINES = 12_800  # after arrays are written out: a hundred for each state of the largest model
_RENAMED = {"flr": "floor"}
# XPPAUT knows a statement by its first letters.
_STATEMENTS = {"p": "par", "n": "number", "i": "init", "a": "aux", "b": "", "set": "", "o": ""}
_REFUSED_STATEMENTS = {
    "w": "noise (wiener)",
    "m": "Markov processes",
    "t": "tables",
    "g": "events (global)",
    "v": "integral equations",
    "sp": "networks (special)",
    "so": "algebraic equations",
    "e": "external code (export)",
}
_REFUSED_CALLS = {
    "delay": "delays",
    "del_shft": "delays",
    "ran": "noise (ran)",
    "normal": "noise (normal)",
    "poisson": "noise (poisson)",
    "sum": "sums over states",
    "shift": "shifted states",
    "ishift": "shifted states",
    "int": "integral equations",
    "besselj": "Bessel functions",
    "bessely": "Bessel functions",
    "besseli": "Bessel functions",
}


def _refuse(line: int, what: str) -> InputError:
    return InputError(f"line {line}: contin cannot use {what}")


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Without comments, and with continued lines joined."""
    held, first = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        line, first = normalise(line), first if held else number
        if line.lower().startswith("#include"):
            raise _refuse(number, "included files")
        line = "" if line.startswith('"') else line.partition("#")[0].rstrip()
        if line.endswith("\\"):
            held += line[:-1]
            continue
        statement, held = held + line, ""
        if re.fullmatch(r"d|done", statement, re.IGNORECASE):
            return
        if statement:
            yield first, statement


def _indexed(statement: str, j: int, line: int) -> str:
    def value(match: re.Match[str]) -> str:
        form = re.fullmatch(r"j(?:([-+*])([0-9]{1,6}))?", match[1].replace(" ", "").lower())
        if form is None and not match[1].strip().isdecimal():
            raise _refuse(line, f"the index {match[0]}")
        step = int(form[2] or 0) if form else 0
        return str({"-": j - step, "*": j * step}.get(form[1], j + step)) if form else match[1].strip()

    return re.sub(r"\[([^\[\]]*)\]", value, _ARRAY.sub("[j]", statement))


def _expanded(text: str) -> list[tuple[int, str]]:
    """With arrays, x[1..5], written out."""
    lines: list[tuple[int, str]] = []
    block: re.Match[str] | None = None
    for line, statement in _statements(text):
        if statement.startswith("%"):
            block = _ARRAY.search(statement)
        elif span := block or _ARRAY.search(statement):
            if (
                len(lines) + int(span[2]) - int(span[1]) > _MOST_LINES
                or len(statement) * (int(span[2]) - int(span[1])) > 10 * LONGEST
            ):
                raise InputError(f"line {line}: the arrays make more than {_MOST_LINES} lines")
            lines += [(line, _indexed(statement, j, line)) for j in range(int(span[1]), int(span[2]) + 1)]
        else:
            lines.append((line, statement))
    return lines


class OdeFile:
    """`tables` are the arguments of a `Model`, and `lines` says where each name is defined.

    `warnings` has the places where XPPAUT's meaning is not the one that a reader would expect.
    """

    def __init__(self, text: str) -> None:
        self._entries: dict[str, list[tuple[int, str, str]]] = {
            key: [] for key in ("equations", "coefficients", "parameters", "start")
        }
        self._functions: dict[str, tuple[list[str], list[str]]] = {}
        self._spelling = {"t": "t", "pi": "pi"}
        self._budget = 20 * LONGEST  # tokens, since functions of functions can grow without end
        self.lines: dict[str, int] = {}
        self.warnings: list[str] = []
        for line, statement in _expanded(text):
            self._read(line, statement)
        self._negative = {
            name for _, name, body in self._entries["parameters"] if "-" in body.lower().replace("e-", "")
        }
        self.tables: dict[str, Any] = {
            key: {self._spelling.get(name.lower(), name): self._expression(body, line) for line, name, body in entries}
            for key, entries in self._entries.items()
        }
        self.tables["start"] = dict.fromkeys(self.tables["equations"], 0) | self.tables["start"]

    def _expression(self, body: str, line: int) -> str:
        tokens = self._translate(_TOKEN.findall(body), line, 0)
        if (text := as_xppaut_reads(tokens, self._negative)) is None:
            return " ".join(tokens)
        self.warnings.append(f"line {line}: XPPAUT reads {body[:80]} as {text[:200]}, and so does contin")
        return text

    def _number(self, name: str, value: str, line: int) -> str:
        if (number := leading_number(value)) != value:
            self.warnings.append(f"line {line}: XPPAUT reads {name}={value[:80]} as {number}, and so does contin")
        return number

    def _define(self, table: str, line: int, name: str, body: str) -> None:
        if table != "start":
            if name.lower() in self._spelling:
                raise InputError(f"line {line}: {name} is already defined (letter case does not count)")
            self._spelling[name.lower()], self.lines[name] = name, line
        self._entries[table].append((line, name, body))

    def _read(self, line: int, statement: str) -> None:
        left, _, body = (part.strip() for part in statement.partition("="))
        if statement.startswith("@"):
            if re.search(r"\bmeth\w*\s*=\s*(d\b|di)", statement, re.IGNORECASE):
                raise _refuse(line, "maps (meth=discrete)")
        elif keyword := re.match(rf"({_NAME})\s+(?=[^\s=('/])", statement):
            self._read_list(line, keyword[1].lower(), statement[keyword.end() :])
        elif state := re.fullmatch(rf"({_NAME})\s*'|[dD]({_NAME})\s*/\s*[dD][tT]", left):
            self._define("equations", line, state[1] or state[2], body)
        elif call := re.fullmatch(rf"({_NAME})\s*\((.*)\)", left):
            arguments = call[2].replace(" ", "").lower()
            if arguments == "t+1" or (arguments == "t" and re.search(r"\bint\s*[\[{]", body, re.IGNORECASE)):
                raise _refuse(line, "integral equations" if arguments == "t" else "maps")
            if arguments == "0":
                self._define("start", line, call[1], self._number(left, body, line))
            else:
                self._functions[call[1].lower()] = arguments.split(","), _TOKEN.findall(body)
        elif fixed := re.fullmatch(rf"(!?)\s*({_NAME})", left):
            self._define("parameters" if fixed[1] else "coefficients", line, fixed[2], body)
        else:
            raise _refuse(line, "algebraic equations" if left == "0" else f"the statement {statement[:40]!r}")

    def _read_list(self, line: int, keyword: str, rest: str) -> None:
        kind = next((kind for start, kind in _STATEMENTS.items() if keyword.startswith(start)), None)
        if kind is None:
            what = (what for start, what in _REFUSED_STATEMENTS.items() if keyword.startswith(start))
            raise _refuse(line, next(what, f"the statement {keyword}"))
        if kind in ("par", "number", "init"):  # the others only tell XPPAUT what to show or to solve
            for item in re.split(r"[,\s]+", re.sub(r"\s*=\s*", "=", rest).strip(", ")):
                name, _, value = item.partition("=")
                self._define(
                    "start" if kind == "init" else "parameters", line, name, self._number(name, value or "0", line)
                )

    def _translate(self, tokens: list[str], line: int, depth: int) -> list[str]:
        """Into contin's spelling, with the file's own functions written out."""
        self._budget -= len(tokens)
        if depth > DEEPEST or self._budget < 0:
            raise InputError(f"line {line}: the functions are nested too deeply, or grow too long when written out")
        out: list[str] = []
        k = 0
        while k < len(tokens):
            word, k = tokens[k].lower(), k + 1
            called = tokens[k : k + 1] in (["("], ["{"], ["["])
            if called and word in self._functions:
                (names, body), (arguments, k) = self._functions[word], _arguments(tokens, k, line)
                if len(arguments) != len(names):
                    raise InputError(f"line {line}: {word} takes {len(names)} arguments, not {len(arguments)}")
                given = {name: ["(", *argument, ")"] for name, argument in zip(names, arguments, strict=True)}
                out += [
                    "(",
                    *self._translate([new for old in body for new in given.get(old.lower(), [old])], line, depth + 1),
                    ")",
                ]
            elif called and word in _REFUSED_CALLS:
                raise _refuse(line, _REFUSED_CALLS[word])
            elif word == "if" and called:
                parts = []
                for expected in ("then", "else", ""):
                    arguments, k = _arguments(tokens, k, line)
                    parts += [*self._translate(arguments[0], line, depth + 1), "," if expected else ")"]
                    if expected and [token.lower() for token in tokens[k : k + 2]] != [expected, "("]:
                        raise InputError(f"line {line}: expected if(...)then(...)else(...)")
                    k += bool(expected)
                out += ["where", "(", *parts]
            elif called and (word in CALLS or word in _RENAMED or word == "not"):
                out.append(_RENAMED.get(word, word))
            else:
                out.append(self._spelling.get(word, tokens[k - 1]))
        return out


def _arguments(tokens: list[str], start: int, line: int) -> tuple[list[list[str]], int]:
    """Those of the bracket that opens at `start`, and where it ends."""
    arguments: list[list[str]] = [[]]
    depth = 1
    for k in range(start + 1, len(tokens)):
        depth += (tokens[k] == "(") - (tokens[k] == ")")
        if depth == 0:
            return arguments, k + 1
        if depth == 1 and tokens[k] == ",":
            arguments.append([])
        else:
            arguments[-1].append(tokens[k])
    raise InputError(f"line {line}: a bracket is not closed")
