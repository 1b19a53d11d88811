"""Generates a kernel: a list of rates, with their exact variational equations, for all lanes at once.

    kernel(clock, y, out, values, stride, constants, face, seeds, columns, directions, moving, integrals, modes)

`y` and `out` are blocks of one SIMD value for each state. Block 0 is the state, and blocks 1 to `columns`
are its derivatives. Each is the derivative of the *change* in y, so it starts at zero, and its row of
`seeds` says which input it is taken by: a state, or the amplitude of a staged population. The last
`directions` columns are by parameters instead: `values` has one row of slots, then one row of their
derivatives for each direction, `stride` apart. `clock` holds the time and the `side`, then for each
direction the derivative of the time and the relative stretching of the time step. Few slots move in any one
computation, so the derivatives are written in groups, and only those whose bits are set in `moving` are run.

A kernel may have *constants*: the parts of its expressions that depend on the slots alone. A function of their own,

    derive(values, constants)

works them out whenever the slots change.

`modes` has a row for each threshold; see `crossings`.
With `integrals`, two more blocks of `out` get each state's shape and the diagonal of the Jacobian.

Coordinates, with c the amplitude, which is row 0 of `face`:

    logarithmic population   x = c exp(y)   inputs are changes of c at fixed y, which is regular at c = 0
    staged population        x = c y
    any other state          x = y

Row 1 of `face` is 0 for a logarithmic population that is absent. Its row then integrates its invasion
rate, and is kept out of all the others, since it may not be finite.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from contin.flow import vector_math
from contin.flow.emitter import SIMD, Emitter
from contin.flow.records import TIME_GROUP, group_of
from contin.model.faces import Population
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, TIME, ZERO, Node, apply, in_order, rewrite, substitute, symbol, symbols

_OPAQUE = ("call", "slope")
_KEPT_IN_REGISTERS = 24  # a Jacobian with more entries goes through memory, which compiles faster
_LONGEST_BLOCK = 1000  # lines


class Kernel(NamedTuple):
    rates: Sequence[Node]  # in terms of x for logarithmic populations, and of y and c for staged ones
    populations: Sequence[Population] = ()
    derive: str = ""  # the symbol of that function, if it is to have constants
    states: int = 0  # their number, if the rows are no rates but other functions of them


def _varies(node: Node) -> bool:
    return node.on_state or node.on_time


def _split_off_constants(roots: list[Node]) -> tuple[list[Node], list[Node]]:
    """The roots with each largest part that depends only on slots replaced by a constant; and those parts."""
    steady: set[Node] = set()
    parts = dict.fromkeys(roots)
    for node in in_order(roots):
        if node.op in ("slot", "number") or (node.args and node.op not in _OPAQUE and steady.issuperset(node.args)):
            steady.add(node)
        else:
            parts |= dict.fromkeys(node.args)
    constants = [node for node in parts if node in steady and node.args]
    return substitute(roots, {node: symbol("constant", k) for k, node in enumerate(constants)}), constants


def _definition(name: str, arguments: Sequence[str], ir: Emitter) -> str:
    body = "\n".join(ir.lines)
    return f'define i64 @{name}({", ".join(arguments)}) nounwind "probe-stack"="inline-asm" {{\n{body}\n}}'


def _deriving(name: str, constants: Sequence[Node], ir: Emitter) -> str:
    ir.addresses = {"slot": "%values"}
    for k, node in enumerate(vector_math.expand(constants)):
        value = ir.let(f"extractelement {SIMD} {ir.write([node])[0]}, i64 0")
        ir.do(f"store double {value}, ptr {ir.offset('%constants', k, 'double')}")
    ir.do("ret i64 0")
    return _definition(name, ["ptr noalias %values", "ptr noalias %constants"], ir)


class _Writer:
    def __init__(self, kernel: Kernel) -> None:
        self.ir, self.n, self.rows = Emitter(), kernel.states or len(kernel.rates), len(kernel.rates)
        n, self.block_start = self.n, 0
        self.staged = [p.members[0] for p in kernel.populations if not p.logarithmic]
        self.logarithmic = {p.members[0] for p in kernel.populations if p.logarithmic}
        inputs = [symbol("state", i) for i in range(n)] + [symbol("amplitude", i) for i in self.staged]
        rows = derivatives(kernel.rates, {node: {j: ONE} for j, node in enumerate(inputs)})
        seeds = {symbol("slot", k): {group_of(k): symbol("dslot", k)} for k in symbols(kernel.rates, "slot")}
        moved = derivatives(kernel.rates, {**seeds, TIME: {TIME_GROUP: symbol("lanes_clock", 0)}})
        for row, rate in zip(moved, kernel.rates, strict=True) if not kernel.states else ():
            row[TIME_GROUP] = row.get(TIME_GROUP, ZERO) + symbol("lanes_clock", 1) * rate
        self.shapes = [self._shape(i) for i in range(n)]
        self.entries = [(i, j) for i, row in enumerate(rows) for j in row]
        jacobian = [self._if_present(j, rows[i][j]) if _varies(rows[i][j]) else rows[i][j] for i, j in self.entries]
        tangents = [tangent for row in moved for tangent in row.values()]
        roots = self._lower([*kernel.rates, *self.shapes, *jacobian, *tangents])
        roots, self.constants = _split_off_constants(roots) if kernel.derive else (roots, [])
        lowered = iter(vector_math.expand(roots, rates=bool(kernel.derive)))
        self.rates, self.shapes = list(islice(lowered, self.rows)), list(islice(lowered, n))
        self.jacobian = {entry: next(lowered) for entry in self.entries}
        self.tangents: dict[int, dict[int, Node]] = {}  # by group, then by row
        for i, row in enumerate(moved):
            for group in row:
                self.tangents.setdefault(group, {})[i] = next(lowered)

    def _if_present(self, i: int, node: Node) -> Node:
        return apply("where", symbol("amplitude", self.n + i), node, 0) if i in self.logarithmic else node

    def _shape(self, i: int) -> Node:
        y = symbol("lanes_y", i)
        return apply("exp", self._if_present(i, y)) if i in self.logarithmic else y

    def _in_states(self, j: int, change: Node) -> Node:
        """A logarithmic population's change of amplitude, as a change of the state itself."""
        return self._if_present(j, self.shapes[j] * change) if j in self.logarithmic else change

    def _times_amplitude(self, i: int, node: Node) -> Node:
        return symbol("amplitude", i) * node if i in self.logarithmic else node

    def _lower(self, nodes: list[Node]) -> list[Node]:
        complements = {ONE - symbol("state", i): i for i in self.logarithmic}

        def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
            if node.op == "state":
                return self._times_amplitude(node.value, self.shapes[node.value])
            if node in complements:  # at the amplitude 1, as in a simulation, 1 - x need not lose its digits
                i = complements[node]
                return apply("where", 1 - symbol("amplitude", i), 1 - args[1], -apply("expm1", self.shapes[i].args[0]))
            if node.op == "div" and not node.args[1].on_state:
                return args[0] * (1 / args[1])
            if node.op == "div":  # 0/0 is 0, the limit of a term like x y / (x + y) along the axes
                return apply("where", args[0], args[0] * (1 / args[1]), 0)
            return None

        return rewrite(nodes, rule)

    def function(self, name: str) -> str:
        ir = self.ir
        ir.addresses = {"slot": "%values", "amplitude": "%face", "constant": "%constants"}
        ir.addresses |= {"lanes_y": "%y", "lanes_kept": "%kept", "lanes_mode": "%modes"}
        ir.do(f"%kept = alloca {SIMD}, i64 {len(self.entries) + 1}, align 64")
        longest = max((len(node.args) for node in in_order(self.rates)), default=0)
        ir.do(f"%arguments = alloca {SIMD}, i64 {2 * longest + 1}, align 64")
        self._store(self.rates, "%out")
        ir.write(self.shapes)
        ir.do(f"%plain = icmp eq i64 {ir.let('or i64 %columns, %integrals')}, 0")
        ir.do("br i1 %plain, label %done, label %jacobian\njacobian:")
        for place, (entry, node) in enumerate(self.jacobian.items()):
            if not node.args:
                continue
            if len(self.entries) > _KEPT_IN_REGISTERS:
                self._put(node, "%kept", place)
                self.jacobian[entry] = symbol("lanes_kept", place)
            else:
                ir.write([node])
        self._loop("column", "%columns", self._column)
        for group in self.tangents:
            moves = ir.let(f"icmp ne i64 {ir.let(f'and i64 %moving, {1 << group}')}, 0")
            ir.do(f"br i1 {moves}, label %group_{group}, label %past_{group}\ngroup_{group}:")
            self._loop(f"direction_{group}", "%directions", partial(self._direction, group))
            ir.do(f"br label %past_{group}\npast_{group}:")
        self._loop("integral", "%integrals", self._integrals)
        ir.do("br label %done\ndone:\nret i64 0")
        pointers = [f"ptr noalias %{argument}" for argument in ("clock", "y", "out", "values")]
        counts = [f"i64 %{argument}" for argument in ("columns", "directions", "moving", "integrals")]
        inputs = [f"ptr noalias %{argument}" for argument in ("constants", "face", "seeds")]
        return _definition(name, [*pointers, "i64 %stride", *inputs, *counts, "ptr %modes"], ir)

    def _store(self, nodes: Sequence[Node], base: str) -> None:
        for i, node in enumerate(nodes):
            self._put(node, base, i)

    def _put(self, node: Node, base: str, index: int) -> None:
        """LLVM's time grows with the square of a block's length, so a long one is cut by a jump that is never taken."""
        ir = self.ir
        ir.store(ir.write([node])[0], base, index)
        if len(ir.lines) > self.block_start + _LONGEST_BLOCK:
            self.block_start = len(ir.lines)
            never = ir.let(f"icmp eq i64 %columns, -{self.block_start}")
            ir.do(f"br i1 {never}, label %done, label %part_{self.block_start}\npart_{self.block_start}:")

    def _loop(self, name: str, count: str, body: Callable[[], None]) -> None:
        ir, outside = self.ir, dict(self.ir.values)
        ir.do(f"br label %before_{name}\nbefore_{name}:\nbr label %test_{name}\ntest_{name}:")
        ir.do(f"%{name} = phi i64 [0, %before_{name}], [%next_{name}, %end_{name}]")
        ir.do(f"br i1 {ir.let(f'icmp slt i64 %{name}, {count}')}, label %body_{name}, label %after_{name}")
        ir.do(f"body_{name}:\n%next_{name} = add i64 %{name}, 1")
        body()
        ir.do(f"br label %end_{name}\nend_{name}:\nbr label %test_{name}\nafter_{name}:")
        ir.values = outside

    def _block(self, base: str, index: str, length: int | str, element: str = SIMD) -> str:
        return self.ir.offset(base, self.ir.let(f"mul i64 {index}, {length}"), element)

    def _column(self) -> None:
        ir, n = self.ir, self.n
        ir.addresses["lanes_column"] = self._block("%y", "%next_column", n)
        ir.addresses["seed"] = self._block("%seeds", "%column", n + len(self.staged), "double")
        totals = [ZERO] * self.rows
        for (i, j), entry in self.jacobian.items():
            change = self._times_amplitude(j, symbol("lanes_column", j)) if j < n else ZERO
            totals[i] = totals[i] + entry * self._in_states(j, change + symbol("seed", j))
        self._store(totals, self._block("%out", "%next_column", self.rows))

    def _direction(self, group: int) -> None:
        ir, row = self.ir, f"%next_direction_{group}"
        column = ir.let(f"add i64 {ir.let('sub i64 %columns, %directions')}, {row}")
        ir.addresses["dslot"] = self._block("%values", row, "%stride", "double")
        ir.addresses["lanes_clock"] = self._block("%clock", row, 2)
        ir.addresses["lanes_out"] = self._block("%out", column, self.rows)
        for i, tangent in self.tangents[group].items():
            self._put(symbol("lanes_out", i) + tangent, ir.addresses["lanes_out"], i)

    def _integrals(self) -> None:
        diagonal = [
            self._in_states(i, self._times_amplitude(i, self.jacobian.get((i, i), ZERO))) for i in range(self.n)
        ]
        self._store([*self.shapes, *diagonal], self._block("%out", self.ir.let("add i64 %columns, 1"), self.n))


def module(kernels: dict[str, Kernel]) -> tuple[str, int, bytes]:
    """The IR of the kernels, under the given symbols; and the first one's number of constants, and its `entries`."""
    functions, emitters, writers = [], [], [_Writer(kernel) for kernel in kernels.values()]
    for (name, kernel), writer in zip(kernels.items(), writers, strict=True):
        functions.append(writer.function(name))
        emitters.append(writer.ir)
        if kernel.derive:
            emitters.append(Emitter())
            functions.append(_deriving(kernel.derive, writer.constants, emitters[-1]))
    declarations, first = sorted({line for ir in emitters for line in ir.declarations}), writers[0]
    pattern = np.zeros((first.n, first.n + len(first.staged)), bool)
    for entry in first.entries:
        pattern[entry] = True
    return "\n".join([*functions, *declarations]), len(first.constants), np.packbits(pattern[:, : first.n]).tobytes()
