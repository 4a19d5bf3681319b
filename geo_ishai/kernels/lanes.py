"""A number type for kernels that holds `LANES` float32 values: one for each column of a tile, or for a run of levels.

Its arithmetic is LLVM's own vector arithmetic, on any processor. Plain loops vectorise too, but ours
are so short that their set-up and overlap checks cost several times the work itself.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula, intrinsic

LANES = 32
_LINE = 64  # bytes
_SQUARE = 8  # the side of what `_transpose` copies

Lanes = Any  # in annotations: a value of this type or, as an operand, a plain number

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


_TYPE = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _operation(build: Callable[..., Any]) -> Callable[..., Any]:
    """Code for `build(builder, *vectors)`, with plain numbers among the arguments copied to every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for value, kind in zip(arguments, signature.args, strict=True):
            if kind != _TYPE:
                number = context.cast(builder, value, kind, types.float32)
                first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, _INTEGERS(None))
            vectors.append(value)
        return build(builder, *vectors)

    return generate


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _TYPE(a, b), _operation(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"]))

    overload(python_operator, strict=False)(lambda a, b: (lambda a, b: apply(a, b)) if _TYPE in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _TYPE(number), _operation(lambda _, vector: vector)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, and `otherwise` elsewhere, which includes NaN."""

    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _TYPE(a, b, then, otherwise), _operation(build)


@intrinsic
def root(_: Any, value: Any) -> Any:
    """The square root."""

    def build(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32"), [value])

    return _TYPE(value), _operation(build)


@intrinsic
def truncate(_: Any, value: Any) -> Any:
    """The whole part of a value between -2**31 and 2**31."""
    return _TYPE(value), _operation(lambda builder, x: builder.sitofp(builder.fptosi(x, _INTEGERS), _FLOATS))


@intrinsic
def power_of_half(_: Any, value: Any) -> Any:
    """0.5 to the power of the whole part of a value from 0 to 126, written straight into the exponent's bits."""

    def build(builder: Any, value: Any) -> Any:
        exponent = builder.sub(_INTEGERS([127] * LANES), builder.fptosi(value, _INTEGERS))
        return builder.bitcast(builder.shl(exponent, _INTEGERS([23] * LANES)), _FLOATS)

    return _TYPE(value), _operation(build)


@formula
def clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """NaN stays NaN."""
    value = if_less(value, low, low, value)
    return if_less(high, value, high, value)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes, in one fixed order."""

    def build(builder: Any, value: Any) -> Any:
        while half := value.type.count // 2:
            masks = (ir.VectorType(ir.IntType(32), half)(list(range(first, first + half))) for first in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, mask) for mask in masks))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(value), _operation(build)


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C")


def _address_in_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row_start = builder.mul(arguments[1], builder.extract_value(array.shape, 1))
    return builder.bitcast(builder.gep(array.data, [builder.add(row_start, arguments[2])]), _FLOATS.as_pointer())


@intrinsic
def load_run(_: Any, array: Any, row: Any, first: Any) -> Any:
    """`array[row, first : first + LANES]` of a C-ordered float32 array of any width. No index is checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address_in_row(context, builder, signature, arguments), align=4)

    return (_TYPE(array, types.intp, types.intp), generate) if _is_matrix(array) else None


@intrinsic
def store_run(_: Any, array: Any, row: Any, first: Any, value: Any) -> Any:
    """The reverse of `load_run`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address_in_row(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(types.float32[:, ::1], types.intp, types.intp, _TYPE), generate


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [builder.mul(row, row.type(LANES))]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """`array[row]` of a C-ordered float32 array (row, lane). The row is not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _TYPE(types.float32[:, ::1], row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(types.float32[:, ::1], row, _TYPE), generate


@formula
def new_rows(count: int) -> Floats:
    """Empty (count, lane). It starts on a line of the cache, or else every wide load could straddle two."""
    room = np.empty(count * LANES + _LINE // 4, np.float32)
    skip = (_LINE - np.int64(room.ctypes.data) % _LINE) // 4
    return room[skip : skip + count * LANES].reshape(count, LANES)


@formula
def to_lanes(source: Floats, start: int, rows: Floats, first_row: int) -> None:
    """Turn the columns of `source` (column, n) from `start` on into the lanes of n `rows`.

    A short tile repeats its last column: every column then meets the same instructions, whatever its neighbours.
    """
    count, width = source.shape
    if start + LANES > count or width < _SQUARE:
        for lane in range(LANES):
            for item in range(width):
                rows[first_row + item, lane] = source[min(start + lane, count - 1), item]
        return
    for lane in range(0, LANES, _SQUARE):
        for square in range(0, width, _SQUARE):
            item = min(square, width - _SQUARE)  # the last square overlaps the one before
            _transpose(source, (start + lane) * width + item, width, rows, (first_row + item) * LANES + lane, LANES)


@formula
def from_lanes(rows: Floats, first_row: int, count: int, target: Floats, offset: int, stride: int) -> None:
    """Each lane's values in `count` rows, at least 8, go side by side: from `offset` on, and `stride` apart."""
    for lane in range(0, LANES, _SQUARE):
        for square in range(0, count, _SQUARE):
            item = min(square, count - _SQUARE)
            _transpose(rows, (first_row + item) * LANES + lane, LANES, target, offset + lane * stride + item, stride)


@intrinsic
def _transpose(_: Any, source: Any, start: Any, step: Any, target: Any, offset: Any, stride: Any) -> Any:
    """Copy a square between the flat memory of two C-ordered float32 arrays. Nothing is checked."""
    short = ir.VectorType(ir.FloatType(), _SQUARE)
    mask = ir.VectorType(ir.IntType(32), _SQUARE)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointers(array: int) -> list[Any]:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            first, apart = arguments[array + 1 : array + 3]
            places = (builder.add(first, builder.mul(apart, apart.type(index))) for index in range(_SQUARE))
            return [builder.bitcast(builder.gep(data, [place]), short.as_pointer()) for place in places]

        vectors = [builder.load(pointer, align=4) for pointer in pointers(0)]
        for size in (1, 2, 4):  # swap the off-diagonal blocks of each size
            low = mask([_SQUARE + i - size if i & size else i for i in range(_SQUARE)])
            high = mask([_SQUARE + i if i & size else i + size for i in range(_SQUARE)])
            vectors = [
                builder.shuffle_vector(vectors[i & ~size], vectors[i | size], high if i & size else low)
                for i in range(_SQUARE)
            ]
        for vector, pointer in zip(vectors, pointers(3), strict=True):
            builder.store(vector, pointer, align=4)
        return context.get_dummy_value()

    whole, fits = types.intp, all((each.dtype, each.layout) == (types.float32, "C") for each in (source, target))
    return (types.none(source, whole, whole, target, whole, whole), generate) if fits else None
