"""Entries with an index, such as `"N[i]" = "D*(N[i-1] - N[i])"`, written out as N1, N2 and so on."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from contin.errors import InputError
from contin.symbolic.expression import number, substitute, symbol
from contin.symbolic.parser import LONGEST, RESERVED, is_name, parse

_MOST_ENTRIES = 20_000
_INDEXED = re.compile(r"(\w+)\s*\[([^][]*)\]")
_SUM = re.compile(r"\bsum\s*\(\s*(\w+)\s*,")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_TABLES = "equations", "coefficients", "parameters", "start", "outputs"


class _Indices:
    """`counts` are the entries of [indices] that are one number, and `ranges` those that are a first and a last."""

    def __init__(self, entries: object) -> None:
        if not isinstance(entries, Mapping):
            raise InputError("[indices] must be a table, such as n = 30 and i = [1, 'n']")
        self.counts, self.ranges, self.written = dict[str, int](), dict[str, range](), 0
        for name, entry in entries.items():
            if not is_name(name) or name in RESERVED:
                raise InputError(f"{name!r} cannot name an index")
            if not isinstance(entry, list):
                self.counts[name] = self.whole(entry, f"the index {name}")
            elif len(entry) == 2:
                first, last = (self.whole(end, f"the range of the index {name}") for end in entry)
                if not 0 <= last - first < _MOST_ENTRIES:
                    raise InputError(f"the index {name} must take from 1 to {_MOST_ENTRIES} values, from {first} up")
                self.ranges[name] = range(first, last + 1)
            else:
                raise InputError(f"the index {name} must be a whole number, or a first and a last one")

    def whole(self, text: Any, place: str) -> int:
        known = {symbol("name", name): number(value) for name, value in self.counts.items()}
        node = substitute([parse(text, place)], known)[0]
        if node.op != "number" or node.value < 0 or node.value != int(node.value):
            raise InputError(f"{place}: {text} must come to a whole number, 0 or more")
        return int(node.value)

    def text(self, text: str, bound: Mapping[str, int], place: str) -> str:
        """With these values of the indices."""
        while total := _SUM.search(text):
            if total[1] not in self.ranges or total[1] in bound:
                raise InputError(f"{place}: a sum needs an index of its own from [indices], which {total[1]} is not")
            end = _closing(text, total.end(), place)
            terms = (self.text(text[total.end() : end], {**bound, total[1]: k}, place) for k in self.ranges[total[1]])
            text = f"{text[: total.start()]}({' + '.join(f'({term.strip()})' for term in terms)}){text[end + 1 :]}"
            if len(text) > LONGEST:
                raise InputError(f"{place} is longer than {LONGEST} characters when its sums are written out")

        def plain(name: re.Match[str]) -> str:
            if name[0] in self.ranges and name[0] not in bound:
                raise InputError(f"{place} uses the index {name[0]}, which is neither in its name nor summed over")
            return str((self.counts | dict(bound)).get(name[0], name[0]))

        def indexed(entry: re.Match[str]) -> str:
            parts = (_NAME.sub(plain, part) for part in _arguments(entry[2]))
            return entry[1] + "_".join(str(self.whole(part, place)) for part in parts)

        return _NAME.sub(plain, _INDEXED.sub(indexed, text))

    def free_in(self, key: str) -> list[str]:
        inside = " ".join(entry[2] for entry in _INDEXED.finditer(key))
        return [name for name in dict.fromkeys(_NAME.findall(inside)) if name in self.ranges]

    def entries(self, key: str, value: Any) -> Iterator[tuple[str, Any]]:
        """A list has a value for each value of the first index, and a list of lists for the next too."""
        free = self.free_in(key)
        if key in self.ranges or key in self.counts:
            raise InputError(f"{key} is defined twice: once in [indices]")
        for values in itertools.product(*(self.ranges[name] for name in free)):
            bound, own, self.written = dict(zip(free, values, strict=True)), value, self.written + 1
            if self.written > _MOST_ENTRIES:
                raise InputError(f"with {key}, the indices give more than {_MOST_ENTRIES} entries")
            for name in itertools.takewhile(lambda _: isinstance(own, list), free):  # noqa: B023
                if len(own) != len(self.ranges[name]):
                    raise InputError(f"{key} has {len(own)} values, but {name} takes {len(self.ranges[name])}")
                own = own[bound[name] - self.ranges[name].start]
            yield self.text(key, bound, key), self.text(own, bound, key) if isinstance(own, str) else own

    def table(self, entries: Any) -> Any:
        """An entry for one value, such as `"N[1]"`, takes the place of the general one."""
        if not isinstance(entries, Mapping):
            return entries
        written, seen = dict[str, Any](), set[tuple[str, bool]]()
        for key, value in entries.items():
            general = bool(self.free_in(key))
            for name, own in self.entries(key, value):
                if (name, general) in seen:
                    raise InputError(f"{name} is defined twice, the second time by {key}")
                seen.add((name, general))
                written[name] = written[name] if general and name in written else own
        return written


def _arguments(text: str) -> list[str]:
    """Split at the commas that are in no brackets."""
    depths = itertools.accumulate((sign == "(") - (sign == ")") for sign in text)
    cuts = [k for k, (sign, depth) in enumerate(zip(text, depths, strict=True)) if sign == "," and not depth]
    return [text[a + 1 : b] for a, b in itertools.pairwise([-1, *cuts, len(text)])]


def _closing(text: str, start: int, place: str) -> int:
    depths = itertools.accumulate((sign == "(") - (sign == ")") for sign in text[start:])
    if (end := next((k for k, depth in enumerate(depths, start) if depth < 0), None)) is None:
        raise InputError(f"{place}: a sum lacks its closing bracket")
    return end


def written_out(tables: dict[str, Any]) -> dict[str, Any]:
    """The tables of a model file, without its [indices]."""
    indices, plain = _Indices(tables["indices"]), {key: table for key, table in tables.items() if key != "indices"}
    plain |= {key: indices.table(tables[key]) for key in _TABLES if key in tables}
    if isinstance(tables.get("impulses"), list):
        plain["impulses"] = [indices.table(entry) for entry in tables["impulses"]]
    if isinstance(signed := tables.get("signed"), list) and all(isinstance(name, str) for name in signed):
        plain["signed"] = [*indices.table(dict.fromkeys(signed))]
    return plain
