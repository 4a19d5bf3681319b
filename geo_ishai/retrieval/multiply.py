"""A matrix product whose every element is rounded in the same way, wherever its row lies.

BLAS rounds a row differently according to its place in the matrix, which would make products depend on the block size.
And numba does not keep a tile of sums in vector registers by itself, so that one loop is written out for LLVM.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from geo_ishai.core.arrays import Floats
from geo_ishai.core.compiled import kernel
from geo_ishai.rtm.lanes import intrinsic

_TILE = 8  # rows, and columns: one vector of float32


def multiply(rows: Floats, matrix: Floats, out: Floats | None = None, offset: int = 0) -> Floats:
    """`rows @ matrix` for (..., n) and (n, m), as float32.

    With a C-ordered `out` (..., wider), the product goes into its columns from `offset` on, and `out` is returned.
    """
    inner, width = matrix.shape
    if out is None:
        out = np.empty((*rows.shape[:-1], width), dtype=np.float32)
    fits = rows.shape == (*out.shape[:-1], inner) and offset + width <= out.shape[-1]
    if not (fits and out.flags.c_contiguous and out.dtype == np.float32):
        raise ValueError(f"multiply: {rows.shape} times {matrix.shape} does not fit {out.shape} from column {offset}")
    if width < _TILE:
        padded = np.zeros((inner, _TILE), dtype=np.float32)
        padded[:, :width] = matrix
        out[..., offset : offset + width] = multiply(rows, padded)[..., :width]
    else:
        count = out.size // out.shape[-1]
        factors = (
            np.require(rows, np.float32, ["C", "W"]).reshape(count, inner),
            np.require(matrix, np.float32, ["C", "W"]),
        )
        _multiply(*factors, out.reshape(count, out.shape[-1]), offset)
    return out


@kernel
def _multiply(rows: Floats, matrix: Floats, out: Floats, offset: int) -> None:
    width = matrix.shape[1]
    for row in range(0, len(rows), _TILE):
        for start in range(0, width, _TILE):
            column = min(start, width - _TILE)  # the last tile overlaps the one before
            _tile(rows, matrix, out, row, column, offset + column)


@intrinsic
def _tile(_: Any, rows: Any, matrix: Any, out: Any, row: Any, column: Any, out_column: Any) -> Any:
    """`out[row:row + 8, out_column:out_column + 8] = rows[row:row + 8] @ matrix[:, column:column + 8]`.

    Past the end of `rows`, its last row is done again.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, result = (context.make_array(signature.args[n])(context, builder, arguments[n]) for n in range(3))
        first_row, first_column, first_out_column = arguments[3:]
        vector, index = ir.VectorType(ir.FloatType(), _TILE), first_row.type
        count, inner = cgutils.unpack_tuple(builder, left.shape)

        def element(array: Any, line: Any, place: Any) -> Any:
            width = builder.extract_value(array.shape, 1)
            return builder.gep(array.data, [builder.add(builder.mul(line, width), place)])

        def as_vector(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        def repeated(value: Any) -> Any:
            single = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), _TILE)(None))

        last = builder.sub(count, index(1))
        lines = [builder.add(first_row, index(step)) for step in range(_TILE)]
        lines = [builder.select(builder.icmp_signed("<", line, last), line, last) for line in lines]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in lines]
        with cgutils.for_range(builder, inner) as loop:
            factors = builder.load(as_vector(element(right, loop.index, first_column)), align=4)
            for line, total in zip(lines, sums, strict=True):
                term = builder.fmul(
                    repeated(builder.load(element(left, line, loop.index))), factors, flags=["contract"]
                )
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for line, total in zip(lines, sums, strict=True):
            builder.store(builder.load(total), as_vector(element(result, line, first_out_column)), align=4)

    return types.void(rows, matrix, out, row, column, out_column), generate
