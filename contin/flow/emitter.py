"""Writes expressions as LLVM IR that works on all the lanes at once. Only numbers enter the text."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from contin.native.arrays import LANES
from contin.symbolic.expression import Node, in_order

SIMD = f"<{LANES} x double>"
_MASK, _WHOLE = f"<{LANES} x i1>", f"<{LANES} x i64>"
_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INTRINSICS = {"sqrt": "sqrt", "log": "log", "pow": "pow", "floor": "floor"}


def _bits(value: float) -> int:
    return int.from_bytes(struct.pack(">d", value), "big")


def _literal(value: float) -> str:
    return f"splat (double 0x{_bits(value):016X})"


class Emitter:
    """The body of one function. `values` maps the nodes that have been written to their IR names."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.values: dict[Node, str] = {}
        self.addresses: dict[str, str] = {}  # where each kind of symbol is read from

    def do(self, statement: str) -> None:
        self.lines.append(statement)

    def let(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def offset(self, base: str, index: int | str, element: str = SIMD) -> str:
        return self.let(f"getelementptr {element}, ptr {base}, i64 {index}")

    def load(self, base: str, index: int | str) -> str:
        return self.let(f"load {SIMD}, ptr {self.offset(base, index)}, align 8")

    def store(self, value: str, base: str, index: int | str) -> None:
        self.do(f"store {SIMD} {value}, ptr {self.offset(base, index)}, align 8")

    def broadcast(self, base: str, index: int) -> str:
        scalar = self.let(f"load double, ptr {self.offset(base, index, 'double')}")
        first = self.let(f"insertelement {SIMD} poison, double {scalar}, i64 0")
        return self.let(f"shufflevector {SIMD} {first}, {SIMD} poison, <{LANES} x i32> zeroinitializer")

    def write(self, roots: Sequence[Node]) -> list[str]:
        for node in in_order(roots, self.values):
            self.values[node] = self._operation(node) if node.args else self._leaf(node)
        return [self.values[root] for root in roots]

    def _leaf(self, node: Node) -> str:
        if node.op == "number":
            return _literal(node.value)
        if node.op in ("time", "side"):
            return self.load("%clock", int(node.op == "side"))
        base = self.addresses[node.op]
        return self.load(base, node.value) if node.op.startswith("lanes") else self.broadcast(base, node.value)

    def _select(self, comparison: str, a: str, b: str, chosen: str, otherwise: str) -> str:
        mask = self.let(f"fcmp {comparison} {SIMD} {a}, {b}")
        return self.let(f"select {_MASK} {mask}, {SIMD} {chosen}, {SIMD} {otherwise}")

    def _shifted(self, value: str, bits: int) -> str:
        return self.let(f"shl {_WHOLE} {self.let(f'bitcast {SIMD} {value} to {_WHOLE}')}, splat (i64 {bits})")

    def _part(self, op: str, value: str) -> str:
        """Adding the distance from the root of 1/2 to 1 carries into the exponent where the mantissa is too large."""

        def then(instruction: str, bits: str, constant: int) -> str:
            return self.let(f"{instruction} {_WHOLE} {bits}, splat (i64 {constant})")

        moved = then("add", self._shifted(value, 0), _bits(1.0) - _bits(0.5**0.5))
        if op == "mantissa":
            return self.let(f"bitcast {_WHOLE} {then('add', then('and', moved, 2**52 - 1), _bits(0.5**0.5))} to {SIMD}")
        biased = self.let(f"bitcast {_WHOLE} {then('or', then('lshr', moved, 52), _bits(2.0**52))} to {SIMD}")
        return self.let(f"fsub {SIMD} {biased}, {_literal(2.0**52 + 1023)}")

    def _operation(self, node: Node) -> str:
        op, args, zero = node.op, [self.values[arg] for arg in node.args], _literal(0.0)
        if op in _INSTRUCTIONS:
            return self.let(f"{_INSTRUCTIONS[op]} contract {SIMD} {args[0]}, {args[1]}")
        if op == "neg":
            return self.let(f"fneg {SIMD} {args[0]}")
        if op in ("call", "slope"):
            self.declarations.add("declare i64 @contin_opaque(ptr, i64)")
            for i, value in enumerate(args):
                self.store(value, "%arguments", i)
            self.do(f"call i64 @contin_opaque(ptr %arguments, i64 {len(args)})")
            return self.load("%arguments", 0)
        if op in ("gt0", "ge0", "reached", "inside"):
            return self._select("ogt" if op in ("gt0", "inside") else "oge", args[0], zero, _literal(1.0), zero)
        if op in ("where", "pick"):
            return self._select("une" if op == "where" else "uge", args[0], zero, args[1], args[2])
        if op == "clamp":
            raised = self._select("olt", args[0], args[1], args[1], args[0])
            return self._select("ogt", raised, args[2], args[2], raised)
        if op == "two_to":
            return self.let(f"bitcast {_WHOLE} {self._shifted(args[0], 52)} to {SIMD}")
        if op == "alternate":
            bits = self.let(f"xor {_WHOLE} {self._shifted(args[0], 63)}, {self._shifted(args[1], 0)}")
            return self.let(f"bitcast {_WHOLE} {bits} to {SIMD}")
        if op in ("exponent", "mantissa"):
            return self._part(op, args[0])
        if op in _INTRINSICS:
            name = f"@llvm.{_INTRINSICS[op]}.v{LANES}f64"
            self.declarations.add(f"declare {SIMD} {name}({', '.join([SIMD] * len(args))})")
            return self.let(f"call {SIMD} {name}({', '.join(f'{SIMD} {arg}' for arg in args)})")
        return self._lane_by_lane(op, args[0])

    def _lane_by_lane(self, op: str, argument: str) -> str:
        result = "poison"
        for lane in range(LANES):
            value = self.let(f"extractelement {SIMD} {argument}, i64 {lane}")
            if op == "lookup":
                address = self.offset(self.addresses["slot"], self.let(f"fptosi double {value} to i64"), "double")
                value = self.let(f"load double, ptr {address}")
            else:
                self.declarations.add(f"declare double @{op}(double)")
                value = self.let(f"call double @{op}(double {value})")
            result = self.let(f"insertelement {SIMD} {result}, double {value}, i64 {lane}")
        return result
