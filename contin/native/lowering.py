"""Teaches Numba the records, arrays and SIMD values of compiled code.

Numba's own arrays carry strides and a reference count, and wrap negative indices. These carry none of
that, which is what lets compiled code stand alone, and they compile several times faster.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_cast, lower_getattr, lower_getattr_generic, lower_setattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import models, register_model

from contin.native import arrays, marks
from contin.native.arrays import LANES, LAYOUTS, Layout
from contin.native.structs import STRUCTS, Struct

_INT, _FLOAT, _BYTE = ir.IntType(64), ir.DoubleType(), ir.IntType(8)
_SIMD = ir.VectorType(_FLOAT, LANES)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


class _View(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(f"view_{layout.element}_{layout.axes}")


class _Record(types.Type):
    def __init__(self, cls: type[Struct]) -> None:
        self.cls = cls
        super().__init__(f"record_{cls.__name__}")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _Record) and issubclass(self.cls, other.cls) else None


_lanes, _mask = _LanesType("lanes"), _MaskType("mask")
_ELEMENTS = {"float": types.float64, "int": types.int64, "lanes": _lanes}
_SCALARS = {**_ELEMENTS, "bool": types.int64, "Pointer": types.int64, "None": types.none}


def numba_type(kind: str) -> Any:
    """The type that an annotation names."""
    if kind in _SCALARS:
        return _SCALARS[kind]
    return _View(LAYOUTS[kind]) if kind in LAYOUTS else _Record(STRUCTS[kind])


def _represent(kind: type, llvm_type: Callable[[Any], Any]) -> None:
    @register_model(kind)
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, numba_kind: Any) -> None:
            super().__init__(manager, numba_kind, llvm_type(numba_kind))


def _view_struct(view: _View) -> Any:
    scalar = _INT if view.layout.element == "int" else _FLOAT
    return ir.LiteralStructType([scalar.as_pointer()] + [_INT] * view.layout.axes)


_represent(_LanesType, lambda _: _SIMD)
_represent(_MaskType, lambda _: ir.VectorType(ir.IntType(1), LANES))
_represent(_Record, lambda _: _BYTE.as_pointer())
_represent(_View, _view_struct)


def _define(function: Any, result: Callable[..., Any]) -> None:
    """Type calls of `function`: `result` maps argument types to the return type, or to None."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            plain = [types.unliteral(argument) for argument in arguments]
            returned = result(*plain)
            return None if returned is None else returned(*plain)

    infer_global(function)(Template)


def _make_view(builder: Any, view: _View, data: Any, shape: list[Any]) -> Any:
    struct = _view_struct(view)
    return cgutils.make_anonymous_struct(builder, [builder.bitcast(data, struct.elements[0]), *shape], struct)


def _at(builder: Any, pointer: Any, offset: int, llvm_type: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [_INT(offset)]), llvm_type.as_pointer())


# ---- records


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = _Record

    def generic_resolve(self, record: _Record, name: str) -> Any:
        return numba_type(record.cls.kinds[name]) if name in record.cls.kinds else None


def _slot(builder: Any, record: _Record, value: Any, name: str, llvm_type: Any) -> Any:
    return _at(builder, value, record.cls.offsets[name], llvm_type)


@lower_getattr_generic(_Record)
def _get_field(context: Any, builder: Any, record: _Record, value: Any, name: str) -> Any:
    kind = numba_type(record.cls.kinds[name])
    if not isinstance(kind, _View | _Record):
        return builder.load(_slot(builder, record, value, name, context.get_value_type(kind)))

    def word(number: int) -> Any:  # no array or record is replaced during a call, so these loads can leave loops
        loaded = builder.load(_at(builder, value, record.cls.offsets[name] + 8 * number, _INT))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    address = builder.inttoptr(builder.add(builder.ptrtoint(value, _INT), word(0)), _BYTE.as_pointer())
    if isinstance(kind, _Record):
        return address
    return _make_view(builder, kind, address, [word(1 + axis) for axis in range(kind.layout.axes)])


@lower_setattr_generic(_Record)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    record, given = signature.args
    kind = _SCALARS[record.cls.kinds[name]]
    slot = _slot(builder, record, values[0], name, context.get_value_type(kind))
    builder.store(context.cast(builder, values[1], given, kind), slot)


lower_cast(_Record, _Record)(lambda context, builder, given, wanted, value: value)


# ---- arrays


def _item_type(view: Any, index: Any = None) -> Any:
    if not isinstance(view, _View):
        return None
    if isinstance(index, types.SliceType):
        return view
    element, axes = view.layout
    left = axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
    if left > 0:
        return _View(Layout(element, left))
    return _ELEMENTS[element] if left == 0 else types.float64 if element == "lanes" else None


def _locate(context: Any, builder: Any, view: _View, value: Any, kind: Any, index: Any) -> tuple[Any, Any]:
    """The address that `value[index]` starts at, and the shape that is left."""
    data, *shape = cgutils.unpack_tuple(builder, value, 1 + view.layout.axes)
    lengths = shape + [_INT(LANES)] * (view.layout.element == "lanes")
    if isinstance(kind, types.SliceType):
        part = context.make_helper(builder, kind, index)
        stop = builder.select(builder.icmp_signed("<", part.stop, shape[0]), part.stop, shape[0])
        positions, left = [part.start], [builder.sub(stop, part.start), *shape[1:]]
    else:
        many = isinstance(kind, types.BaseTuple)
        given = zip(cgutils.unpack_tuple(builder, index), kind, strict=True) if many else [(index, kind)]
        positions = [context.cast(builder, item, its_kind, types.int64) for item, its_kind in given]
        left = shape[len(positions) :]
    offset = positions[0]
    for axis in range(1, len(lengths)):
        offset = builder.mul(offset, lengths[axis], flags=["nsw"])
        if axis < len(positions):
            offset = builder.add(offset, positions[axis], flags=["nsw"])
    return builder.gep(data, [offset], inbounds=True), left


_define(operator.getitem, _item_type)
_define(operator.setitem, lambda view, index, _: types.none if _item_type(view, index) else None)
_define(len, lambda view: types.int64 if isinstance(view, _View) else None)
lower_builtin(len, _View)(lambda context, builder, signature, values: builder.extract_value(values[0], 1))


@lower_builtin(operator.getitem, _View, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, shape = _locate(context, builder, signature.args[0], values[0], signature.args[1], values[1])
    if isinstance(signature.return_type, _View):
        return _make_view(builder, signature.return_type, address, shape)
    element = context.get_value_type(signature.return_type)
    return builder.load(builder.bitcast(address, element.as_pointer()), align=8)


@lower_builtin(operator.setitem, _View, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, index, given = signature.args
    address, _ = _locate(context, builder, view, values[0], index, values[1])
    value = _convert(context, builder, values[2], given, _item_type(view, index))
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=8)
    return context.get_dummy_value()


@infer_getattr
class _ViewFields(AttributeTemplate):
    key = _View

    def resolve_shape(self, view: _View) -> Any:
        return types.UniTuple(types.int64, view.layout.axes)


@lower_getattr(_View, "shape")
def _shape(context: Any, builder: Any, view: _View, value: Any) -> Any:
    return cgutils.pack_array(builder, cgutils.unpack_tuple(builder, value, 1 + view.layout.axes)[1:])


def _define_scratch(function: Any, view: _View) -> None:
    _define(function, lambda *_: view)

    @lower_builtin(function, types.VarArg(types.int64))
    def allocate(context: Any, builder: Any, signature: Any, shape: Any) -> Any:
        size = functools.reduce(builder.mul, shape, _INT(LANES if view.layout.element == "lanes" else 1))
        count = builder.udiv(builder.add(size, _INT(LANES - 1)), _INT(LANES))
        data = builder.alloca(_SIMD, count)
        data.align = 8 * LANES
        with cgutils.for_range(builder, count) as loop:  # too few for a call of `memset` to pay
            builder.store(_SIMD(None), builder.gep(data, [loop.index]))
        return _make_view(builder, view, data, list(shape))


_define_scratch(arrays.vector, numba_type("Vector"))
_define_scratch(arrays.matrix, numba_type("Matrix"))
_define_scratch(arrays.indices, numba_type("Indices"))
_define_scratch(arrays.lane_vector, numba_type("LaneVector"))
_define(arrays.matrix_in, lambda *_: numba_type("Matrix"))


@lower_builtin(arrays.matrix_in, _View, types.int64, types.int64, types.int64)
def _matrix_in(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    memory, number, *shape = values
    size = builder.mul(*shape)
    data = builder.gep(builder.extract_value(memory, 0), [builder.mul(number, size)])
    cgutils.memset(builder, data, builder.mul(size, _INT(8)), 0)
    return _make_view(builder, signature.return_type, data, shape)


# ---- SIMD values

_define(arrays.in_lanes, lambda _: numba_type("LaneVector"))


@lower_builtin(arrays.in_lanes, _View)
def _in_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, *shape = cgutils.unpack_tuple(builder, values[0], 1 + signature.args[0].layout.axes)
    length = functools.reduce(builder.mul, shape)
    return _make_view(builder, signature.return_type, data, [builder.udiv(length, _INT(LANES))])


_define(arrays.flat, lambda _: numba_type("LaneVector"))


@lower_builtin(arrays.flat, _View)
def _flat(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, rows, columns = cgutils.unpack_tuple(builder, values[0], 3)
    return _make_view(builder, signature.return_type, data, [builder.mul(rows, columns, flags=["nsw"])])


_define(arrays.dot, lambda *_: _lanes)


@lower_builtin(arrays.dot, _LanesType, types.UniTuple, _View, types.Integer)
def _dot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    total, weights, stack, entry = values
    data, _, rows, columns = cgutils.unpack_tuple(builder, stack, 4)
    first = builder.gep(builder.bitcast(data, _SIMD.as_pointer()), [entry])
    for j, weight in enumerate(cgutils.unpack_tuple(builder, weights)):
        term = builder.load(builder.gep(first, [builder.mul(builder.mul(rows, columns), _INT(j))]), align=8)
        term = builder.fmul(_convert(context, builder, weight, types.float64, _lanes), term, flags=["contract"])
        total = builder.fadd(total, term, flags=["contract"])
    return total


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if given == _mask:
        return value
    if wanted != _lanes or given == _lanes:
        return context.cast(builder, value, given, wanted)
    first = builder.insert_element(_SIMD(None), context.cast(builder, value, given, types.float64), _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define_lanewise(function: Any, emit: Callable[..., Any], *patterns: tuple[Any, ...], result: Any = _lanes) -> None:
    _define(function, lambda *kinds: result if {_lanes, _mask} & {*kinds} or function is arrays.spread else None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, value, kind, _lanes) for value, kind in pairs))

    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), _INT)


def _inverse_eighth_root(builder: Any, a: Any) -> Any:
    whole = ir.VectorType(_INT, LANES)
    eighth = builder.lshr(builder.bitcast(a, whole), whole([3] * LANES))
    return builder.bitcast(builder.sub(whole([arrays.INVERSE_EIGHTH_ROOT] * LANES), eighth), _SIMD)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        prototype = ir.FunctionType(_SIMD, [_SIMD])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v{LANES}f64"), [a])

    return emit


_PAIRS = ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType))
for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define_lanewise(getattr(operator, _prefix + _name), _arithmetic(_instruction), *_PAIRS)
for _name, _sign in (("lt", "<"), ("le", "<="), ("eq", "=="), ("ge", ">="), ("gt", ">")):
    _define_lanewise(getattr(operator, _name), _comparison(_sign), *_PAIRS, result=_mask)
_define_lanewise(operator.and_, ir.IRBuilder.and_, (_MaskType, _MaskType), result=_mask)
_define_lanewise(operator.or_, ir.IRBuilder.or_, (_MaskType, _MaskType), result=_mask)
_define_lanewise(operator.invert, ir.IRBuilder.not_, (_MaskType,), result=_mask)
_define_lanewise(arrays.bits_of, _bits, (_MaskType,), result=types.int64)
_define_lanewise(arrays.where, ir.IRBuilder.select, (_MaskType, types.Any, types.Any))
_define_lanewise(arrays.larger, _extreme(">"), *_PAIRS)
_define_lanewise(arrays.smaller, _extreme("<"), *_PAIRS)
_define_lanewise(arrays.ceiling, _intrinsic("ceil"), (_LanesType,))
_define_lanewise(abs, _intrinsic("fabs"), (_LanesType,))
_define_lanewise(arrays.root, _intrinsic("sqrt"), (_LanesType,))
_define_lanewise(arrays.rough_inverse_eighth_root, _inverse_eighth_root, (_LanesType,))
_define_lanewise(arrays.spread, lambda builder, value: value, (types.Number,))


_define(arrays.total_of, lambda _: types.float64)


@lower_builtin(arrays.total_of, _LanesType)
def _total_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    terms, count = values[0], LANES
    while count := count // 2:
        rotated = ir.VectorType(ir.IntType(32), LANES)([(lane + count) % LANES for lane in range(LANES)])
        terms = builder.fadd(terms, builder.shuffle_vector(terms, terms, rotated))
    return builder.extract_element(terms, _INT(0))


# ---- floats


@lower_builtin(operator.pow, types.float64, types.int64)
def _power(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Numba's own is a loop over the exponent's bits, even for a square. Of this LLVM makes a product."""
    power = builder.module.declare_intrinsic("llvm.pow", [_FLOAT])
    return builder.call(power, [values[0], builder.sitofp(values[1], _FLOAT)])


@lower_builtin(math.sqrt, types.float64)
def _square_root(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Numba's own keeps a call of the C library at hand, to set `errno`."""
    return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [_FLOAT]), values)


# ---- calls


def call_c(context: Any, builder: Any, target: Callable[[Any], Any], result: Any, values: Any) -> Any:
    """Call the function that `target` gives for the prototype of these arguments."""
    prototype = ir.FunctionType(context.get_value_type(result), [value.type for value in values])
    return builder.call(target(prototype), values)


_define(marks.invoke, lambda *_: types.int64)


@lower_builtin(marks.invoke, types.VarArg(types.Any))
def _invoke(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def in_c(value: Any, kind: Any) -> Any:
        if isinstance(kind, _View):
            return builder.extract_value(value, 0)
        return context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Boolean) else value

    passed = list(map(in_c, values[1:], signature.args[1:]))
    return call_c(
        context, builder, lambda prototype: builder.inttoptr(values[0], prototype.as_pointer()), types.int64, passed
    )
