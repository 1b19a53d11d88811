"""Opening an SBML document, and refusing one that is malformed or is more than differential equations."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from contin.errors import InputError

_DEEPEST = 400  # nested elements; libSBML recurses, and would overflow the stack
_MOST_OPERANDS = 2000  # of one operator, since libSBML nests a long sum
_ABOUT_REMARKS = (range(10401, 10405), range(10801, 10805))  # libSBML's errors in annotations and in notes
_PACKAGE = re.compile(r".*/level3/version\d+/(\w+)/version\d+")


def refusal(what: str) -> InputError:
    return InputError(f"contin cannot use {what}")


class _Outline:
    """A first pass over the XML. It finds the packages, also those that libSBML was built without."""

    def __init__(self, text: str) -> None:
        self._open: list[int] = []  # how many children each open element has
        self._required: list[str] = []
        self._used: set[str] = set()
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.EntityDeclHandler = self._entity
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"not valid XML: {error}") from None
        self.packages = [_PACKAGE.sub(r"\1", space) for space in self._required if space in self._used]

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("MathML cn") and attributes.get("base", "10").strip() != "10":  # libSBML overlooks it
            raise refusal("numbers in a base other than 10")
        if self._open:
            self._open[-1] += 1
            self._used.update(name.rpartition(" ")[0] for name in (tag, *attributes))
        elif (root := tag.rpartition(" ")[2]) != "sbml":
            raise InputError(f"it is not SBML: its outermost element is <{root[:40]}>")
        else:
            required = [name for name, value in attributes.items() if value.strip() in ("true", "1")]
            self._required = [name.removesuffix(" required") for name in required if name.endswith(" required")]
        self._open.append(0)
        if len(self._open) > _DEEPEST:
            raise InputError(f"its elements are nested deeper than {_DEEPEST}")

    def _leave(self, tag: str) -> None:
        if self._open.pop() > _MOST_OPERANDS and tag.endswith(" apply"):
            raise InputError(f"an operator has more than {_MOST_OPERANDS} operands")

    @staticmethod
    def _entity(*_: object) -> None:
        raise refusal("XML entities")


def _check_validity(document: Any) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not any(error.getErrorId() in ids for ids in _ABOUT_REMARKS):
            detail = " ".join(re.split(r"Reference:.*\n", error.getMessage().strip())[-1].split())
            raise InputError(f"line {error.getLine()}: not valid SBML: {error.getShortMessage()}. {detail[:300]}")
    if document.getModel() is None:
        raise InputError("it holds no model")


def _check_features(model: Any) -> None:
    features = {
        "events": list(model.getListOfEvents()),
        "algebraic rules": [rule for rule in model.getListOfRules() if rule.isAlgebraic()],
        "fast reactions": [each for each in model.getListOfReactions() if each.isSetFast() and each.getFast()],
        "constraints": list(model.getListOfConstraints()),
    }
    if used := [f"{name} (line {found[0].getLine()})" for name, found in features.items() if found]:
        raise refusal(" or ".join(used))


def open_document(text: str) -> Any:
    """A libSBML document. It owns its model, so keep it while that is in use."""
    try:
        import libsbml
    except ImportError:
        raise InputError(
            'SBML needs python-libsbml: install contin with its extra sbml, as in pip install ".[sbml]"'
        ) from None
    # The text is already decoded, whatever encoding it declares.
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text)
    if packages := _Outline(text).packages:
        raise refusal(f"the SBML package {' or '.join(packages)}")
    document = libsbml.readSBMLFromString(text)
    _check_validity(document)
    _check_features(document.getModel())
    return document
