"""SBML's MathML, as libSBML parses it, written in contin's expressions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import libsbml

from contin.errors import InputError
from contin.readers.sbml_document import refusal
from contin.symbolic.parser import LONGEST

LOGIC, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(6)  # how tightly the outermost operator binds
_MOST_NODES = 1_000_000  # since functions of functions can grow without end
_AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
_STIRLING_SHIFT = 12  # from there on, four terms of the series are good to 1e-13


class Term(NamedTuple):
    text: str
    binding: int = ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def constant(value: float) -> Term:
    if not math.isfinite(value):
        raise refusal("not-a-number (NaN)" if math.isnan(value) else "infinity")
    return Term(repr(float(value)).removesuffix(".0"), SUM if math.copysign(1, value) < 0 else ATOM)


def _joined(sign: str, binding: int, empty: str, terms: Sequence[Term]) -> Term:
    if len(terms) < 2:
        return terms[0] if terms else Term(empty)
    return Term(sign.join([terms[0].within(binding), *(term.within(binding + 1) for term in terms[1:])]), binding)


def total(*terms: Term) -> Term:
    return _joined(" + ", SUM, "0", terms)


def product(*terms: Term) -> Term:
    return _joined("*", PRODUCT, "1", [term for term in terms if term.text != "1"])


def ratio(above: Term, below: Term) -> Term:
    return _joined("/", PRODUCT, "", [above, below])


def minus(first: Term, second: Term | None = None) -> Term:
    return Term(f"-{first.within(PRODUCT)}", SUM) if second is None else _joined(" - ", SUM, "", [first, second])


def _power(base: Term, exponent: Term) -> Term:
    return Term(f"{base.within(ATOM)}^{exponent.within(ATOM)}", POWER)


def _call(name: str, *terms: Term) -> Term:
    return Term(f"{name}({', '.join(term.text for term in terms)})")


def _compare(sign: str, *terms: Term) -> Term:
    return Term(f" {sign} ".join(term.within(SUM) for term in terms), COMPARISON) if terms[1:] else Term("1")


def _not(term: Term) -> Term:
    return Term(f"not {term.within(ATOM)}", LOGIC)


def _connect(word: str, empty: str, *terms: Term) -> Term:
    operands = [term.within(COMPARISON) for term in terms] + [empty] * (2 - len(terms))
    return Term(f" {word} ".join(operands), LOGIC)


def _xor(*terms: Term) -> Term:
    return functools.reduce(lambda odd, term: _compare("==", odd, _not(term)), terms, Term("0"))


def _piecewise(*terms: Term) -> Term:
    """Values alternate with their conditions. Where none holds and there is no `otherwise`, it is not finite."""
    if len(terms) % 2:
        *pieces, result = terms
    else:
        *pieces, value, condition = terms
        holds = condition if condition.binding <= COMPARISON else _not(_not(condition))
        result = _call("log", holds) if value.text == "0" else ratio(value, holds)
    while pieces:
        result = _call("where", pieces.pop(), pieces.pop(), result)
    return result


def _quotient(above: Term, below: Term) -> Term:
    exact = ratio(above, below)
    return product(_call("sign", exact), _call("floor", _call("abs", exact)))


def _factorial(term: Term) -> Term:
    """Stirling's series for a larger argument, divided back down, and rounded if it should be whole."""
    if term.text.isdecimal() and int(term.text) <= 170:
        return constant(math.factorial(int(term.text)))
    n = term.within(SUM)
    z = f"({n} + {_STIRLING_SHIFT})"
    series = f"({z} + 0.5)*log{z} - {z} + 1/(12*{z}) - 1/(360*{z}^3) + 1/(1260*{z}^5) - 1/(1680*{z}^7)"
    steps = "*".join(f"({n} + {k + 1})" for k in range(_STIRLING_SHIFT))
    gamma = f"sqrt(2*pi)*exp({series})/({steps})"
    return Term(f"where({n} == floor({n}), floor({gamma} + 0.5), {gamma})")


def _extreme(name: str, *terms: Term) -> Term:
    return _call(name, *terms) if terms[1:] else terms[0]


def _over(name: str, term: Term) -> Term:
    return ratio(Term("1"), _call(name, term))


def _of_inverse(name: str, term: Term) -> Term:
    return _call(name, ratio(Term("1"), term))


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _CIRCULAR, strict=True))
_DIRECT = {
    **{name: name for name in (*_CIRCULAR, "abs", "exp", "floor", "ln")},
    **{f"arc{name}": f"a{name}" for name in _CIRCULAR},
    "ceiling": "ceil",
}
_RELATIONS = {"eq": "==", "geq": ">=", "gt": ">", "leq": "<=", "lt": "<"}
_ONE, _TWO, _ANY, _SOME = range(1, 2), range(2, 3), range(_MOST_NODES), range(1, _MOST_NODES)
_partial = functools.partial
_BY_NAME: dict[str, tuple[range, Callable[..., Term]]] = {
    **{f"function_{name}": (_ONE, _partial(_call, ours)) for name, ours in _DIRECT.items()},
    **{f"function_{name}": (_ONE, _partial(_over, ours)) for name, ours in _RECIPROCALS.items()},
    **{f"function_arc{name}": (_ONE, _partial(_of_inverse, f"a{ours}")) for name, ours in _RECIPROCALS.items()},
    **{f"function_{name}": (_SOME, _partial(_extreme, name)) for name in ("min", "max")},
    **{f"relational_{name}": (_SOME, _partial(_compare, sign)) for name, sign in _RELATIONS.items()},
    "relational_neq": (_TWO, _partial(_compare, "!=")),
    "plus": (_ANY, total),
    "minus": (range(1, 3), minus),
    "times": (_ANY, product),
    "divide": (_TWO, ratio),
    "power": (_TWO, _power),
    "function_power": (_TWO, _power),
    "function_root": (_TWO, lambda n, u: _call("sqrt", u) if n.text == "2" else _power(u, ratio(Term("1"), n))),
    "function_log": (_TWO, lambda base, u: ratio(_call("ln", u), _call("ln", base))),
    "function_factorial": (_ONE, _factorial),
    "function_quotient": (_TWO, _quotient),
    "function_rem": (_TWO, lambda a, b: minus(a, product(b, _quotient(a, b)))),
    "function_piecewise": (_SOME, _piecewise),
    "logical_and": (_ANY, _partial(_connect, "and", "1")),
    "logical_or": (_ANY, _partial(_connect, "or", "0")),
    "logical_xor": (_ANY, _xor),
    "logical_not": (_ONE, _not),
    "logical_implies": (_TWO, lambda a, b: _connect("or", "0", _not(a), b)),
}
_OPERATORS = {getattr(libsbml, f"AST_{name.upper()}"): entry for name, entry in _BY_NAME.items()}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: Term("exp(1)"),
    libsbml.AST_CONSTANT_PI: Term("pi"),
    libsbml.AST_CONSTANT_TRUE: Term("1"),
    libsbml.AST_CONSTANT_FALSE: Term("0"),
    libsbml.AST_NAME_TIME: Term("t"),
    libsbml.AST_NAME_AVOGADRO: constant(_AVOGADRO),
}


def _operands(node: Any) -> list[Any]:
    """With a sum or a product flat again, which libSBML nests to the left."""
    kind, later = node.getType(), list[Any]()
    while kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and node.getNumChildren() == 2:
        if node.getChild(0).getType() != kind or not node.getChild(0).getNumChildren():
            break
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]


class Translator:
    """`functions` are the file's own, which are written out. `rate_of` gives the rate of change of a name."""

    def __init__(self, functions: Mapping[str, Any], rate_of: Callable[[str], Term]) -> None:
        self._functions, self._rate_of, self._budget = functions, rate_of, _MOST_NODES

    def term(self, node: Any, scope: Mapping[str, Term], callers: tuple[str, ...] = ()) -> Term:
        """`scope` says what each id stands for."""
        self._budget -= 1
        term = self._translated(node, scope, callers)
        if self._budget < 0 or len(term.text) > LONGEST:
            raise InputError("the mathematics grows too long when it is written out")
        return term

    def _translated(self, node: Any, scope: Mapping[str, Term], callers: tuple[str, ...]) -> Term:
        kind, name = node.getType(), node.getName() or node.getOperatorName()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_REAL_E and math.isfinite(node.getValue()):  # libSBML's own product is not rounded well
            return constant(float(Decimal(repr(node.getMantissa())).scaleb(max(node.getExponent(), -999))))
        if node.isNumber():
            return constant(node.getValue())
        if kind == libsbml.AST_NAME:
            if name not in scope:
                raise InputError(f"unknown name {name}" + (f" in the function {callers[-1]}" if callers else ""))
            return scope[name]
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise refusal("delays")
        terms = [self.term(operand, scope, callers) for operand in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._written_out(name, terms, callers)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            counts, build = _ONE, lambda term: self._rate_of(term.text)
        elif kind in _OPERATORS:
            counts, build = _OPERATORS[kind]
        else:
            raise refusal(f"the function {name}" if name else "this MathML")
        if len(terms) not in counts:
            raise InputError(f"{name} cannot take {len(terms)} arguments")
        return build(*terms)

    def _written_out(self, name: str, terms: list[Term], callers: tuple[str, ...]) -> Term:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise InputError(f"the function {name} is not defined")
        if name in callers:
            raise InputError(f"the function {name} calls itself")
        if "sbml.org/annotations/distribution" in function.getAnnotationString():  # its body is only a stand-in
            raise refusal(f"noise (the function {name})")
        if "sbml.org/annotations/symbols" in function.getAnnotationString():
            raise refusal(f"the function {name}, which only an annotation defines")
        arguments = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(arguments) != len(terms):
            raise InputError(f"the function {name} takes {len(arguments)} arguments, not {len(terms)}")
        return self.term(function.getBody(), dict(zip(arguments, terms, strict=True)), (*callers, name))
