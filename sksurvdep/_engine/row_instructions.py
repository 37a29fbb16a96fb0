"""Teach numba the functions of `row_operations`, in LLVM's instructions. This imports numba."""

import math
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .row_operations import (
    FAR,
    LANES,
    TILE,
    add_products,
    add_row,
    add_two_rows,
    add_weighted_tiles,
    clear_row,
    dot_rows,
    hazard_ratios,
    prefetch,
    set_row,
    set_two_rows,
)

_ROW = (types.Array, types.Integer)
_INT32 = ir.IntType(32)
_LANES, _TILE = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.DoubleType(), TILE)


def _are_matrices(*arrays: Any) -> bool:
    return all((a.dtype, a.ndim, a.layout) == (types.float64, 2, "C") for a in arrays)


@type_callable(clear_row)
def _clear_type(context: Any) -> Any:
    return lambda out, i: types.void if _are_matrices(out) else None


def _update_type(context: Any) -> Any:
    return lambda out, i, factor, X, j: types.void if _are_matrices(out, X) else None


def _two_type(context: Any) -> Any:
    return lambda out, i, a, A, j, b, B, k: types.void if _are_matrices(out, A, B) else None


type_callable(set_two_rows)(_two_type)
type_callable(add_two_rows)(_two_type)
type_callable(set_row)(_update_type)
type_callable(add_row)(_update_type)


@type_callable(dot_rows)
def _dot_type(context: Any) -> Any:
    return lambda X, i, Y, j: types.float64 if _are_matrices(X, Y) else None


@type_callable(add_products)
def _products_type(context: Any) -> Any:
    return lambda out, i, X, a, b, weight, rows: types.void if _are_matrices(out, X) else None


@type_callable(hazard_ratios)
def _ratios_type(context: Any) -> Any:
    return lambda out, tiles, coef, i: types.boolean


@type_callable(add_weighted_tiles)
def _weighted_type(context: Any) -> Any:
    return lambda out, weight, tiles: types.void


@type_callable(prefetch)
def _prefetch_type(context: Any) -> Any:
    return lambda X, index, i: types.void


class _Call:
    """The arguments of one call, by position."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values = signature.args, values
        # Else LLVM unrolls every loop of the kernel, which these short loops only lose by.
        builder.function.attributes.add("optsize")

    def array(self, k: int) -> tuple[Any, Any, Any]:
        """Return where an array begins, its length and its width."""
        model = self.context.data_model_manager[self.kinds[k]]
        data, shape = (model.get(self.builder, self.values[k], name) for name in ("data", "shape"))
        length = self.builder.extract_value(shape, 0)
        width = self.builder.extract_value(shape, 1) if self.kinds[k].ndim > 1 else length.type(1)
        return data, length, width

    def number(self, k: int, kind: Any = types.intp) -> Any:
        """Return an index, or a number of another kind."""
        return self.context.cast(self.builder, self.values[k], self.kinds[k], kind)

    def row(self, k: int) -> Any:
        """Return where a row begins, given by a matrix and the argument after it."""
        data, _, width = self.array(k)
        return self.builder.gep(data, [self.builder.mul(self.number(k + 1), width)])

    def vectors(self, *matrices: int) -> Iterator[list[Any]]:
        """Go along some rows, as far as the first is wide.

        Yields pointers to four numbers of each while those last, then to two, and then to one.
        """
        builder, rows = self.builder, [self.row(k) for k in matrices]

        def at(column: Any, lanes: int) -> list[Any]:
            vector = ir.VectorType(ir.DoubleType(), lanes).as_pointer()
            return [builder.bitcast(builder.gep(row, [column]), vector) for row in rows]

        width = self.array(matrices[0])[2]
        index = width.type
        with cgutils.for_range(builder, builder.lshr(width, index(2))) as loop:
            yield at(builder.shl(loop.index, index(2)), 4)
        for lanes in (2, 1):
            with builder.if_then(cgutils.is_true(builder, builder.and_(width, index(lanes)))):
                yield at(builder.and_(width, index(-2 * lanes)), lanes)

    def scaled(self, factor: int, pointer: Any) -> Any:
        """Return the vector at a pointer, times an argument."""
        values, number = self.builder.load(pointer, align=8), self.number(factor, types.float64)
        return self.builder.fmul(_spread(self.builder, number, values.type.count), values)

    def tiles(self, by_row: int, tiled: int) -> Iterator[tuple[Any, Iterator[tuple[Any, Any]]]]:
        """Go through some tiles. Yields a pointer to their rows' numbers, and their columns."""
        builder, (data, n_tiles, p) = self.builder, self.array(tiled)
        data, own = (builder.bitcast(d, _TILE.as_pointer()) for d in (data, self.array(by_row)[0]))

        def columns(first: Any) -> Iterator[tuple[Any, Any]]:
            with cgutils.for_range(builder, p) as loop:
                yield loop.index, builder.load(builder.gep(first, [loop.index]), align=8)

        with cgutils.for_range(builder, n_tiles) as loop:
            first = builder.gep(data, [builder.mul(loop.index, p)])
            yield builder.gep(own, [loop.index]), columns(first)


def _spread(builder: Any, number: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(number.type, 1)(None), number, _INT32(0))
    return _shuffled(builder, single, [0] * lanes)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, in one instruction where there is one."""
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """Return some lanes of a vector. Those past its end are 0."""
    return builder.shuffle_vector(
        vector, vector.type(None), ir.VectorType(_INT32, len(lanes))(lanes)
    )


@lower_builtin(clear_row, *_ROW)
def _clear(context: Any, builder: Any, *given: Any) -> Any:
    for (out,) in _Call(context, builder, *given).vectors(0):
        builder.store(out.type.pointee(None), out, align=8)
    return context.get_dummy_value()


@lower_builtin(set_row, *_ROW, types.Number, *_ROW)
def _set(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    for out, x in call.vectors(0, 3):
        builder.store(call.scaled(2, x), out, align=8)
    return context.get_dummy_value()


@lower_builtin(add_row, *_ROW, types.Number, *_ROW)
def _add(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    for out, x in call.vectors(0, 3):
        builder.store(builder.fadd(builder.load(out, align=8), call.scaled(2, x)), out, align=8)
    return context.get_dummy_value()


@lower_builtin(set_two_rows, *_ROW, types.Number, *_ROW, types.Number, *_ROW)
def _set_two(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    for out, x, y in call.vectors(0, 3, 6):
        builder.store(builder.fadd(call.scaled(2, x), call.scaled(5, y)), out, align=8)
    return context.get_dummy_value()


@lower_builtin(add_two_rows, *_ROW, types.Number, *_ROW, types.Number, *_ROW)
def _add_two(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    for out, x, y in call.vectors(0, 3, 6):
        both = builder.fadd(call.scaled(2, x), call.scaled(5, y))
        builder.store(builder.fadd(builder.load(out, align=8), both), out, align=8)
    return context.get_dummy_value()


@lower_builtin(dot_rows, *_ROW, *_ROW)
def _dot(context: Any, builder: Any, *given: Any) -> Any:
    zeros = ir.VectorType(ir.DoubleType(), 4)(None)
    sums = cgutils.alloca_once_value(builder, zeros)
    for x, y in _Call(context, builder, *given).vectors(0, 2):
        product = builder.fmul(builder.load(x, align=8), builder.load(y, align=8))
        padded = _shuffled(builder, product, [min(k, product.type.count) for k in range(4)])
        builder.store(builder.fadd(builder.load(sums), padded), sums)
    total = builder.load(sums)
    for first, second in (([0, 1], [2, 3]), ([0], [1])):
        total = builder.fadd(_shuffled(builder, total, first), _shuffled(builder, total, second))
    return builder.extract_element(total, _INT32(0))


@lower_builtin(add_products, *_ROW, *_ROW, types.Integer, types.Array, types.UniTuple)
def _add_products(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    (X, _, p), weight, index = call.array(2), call.array(5)[0], call.array(2)[2].type
    begin, end = cgutils.unpack_tuple(builder, call.values[6])
    sums = [cgutils.alloca_once_value(builder, _LANES(None)) for _ in range(LANES)]  # in registers
    with cgutils.for_range(builder, end, start=begin) as loop:
        row = builder.gep(X, [builder.mul(loop.index, p)])
        left, right = (builder.gep(row, [call.number(k)]) for k in (3, 4))
        own = _spread(builder, builder.load(builder.gep(weight, [loop.index])), LANES)
        right = builder.load(builder.bitcast(right, _LANES.as_pointer()), align=8)
        weighted = builder.fmul(own, right)
        for k, total in enumerate(sums):
            x = _spread(builder, builder.load(builder.gep(left, [index(k)])), LANES)
            builder.store(builder.fadd(builder.load(total), builder.fmul(x, weighted)), total)
    out = builder.bitcast(call.row(0), _LANES.as_pointer())
    for k, total in enumerate(sums):
        into = builder.gep(out, [index(k)])
        builder.store(builder.fadd(builder.load(into, align=8), builder.load(total)), into, align=8)
    return context.get_dummy_value()


@lower_builtin(hazard_ratios, types.Array, types.Array, *_ROW)
def _hazard_ratios(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    coef, flags = call.row(2), ir.VectorType(ir.IntType(1), TILE)
    far = cgutils.alloca_once_value(builder, flags(None))
    for out, columns in call.tiles(0, 1):
        total = cgutils.alloca_once_value(builder, _TILE(None))
        for k, column in columns:
            factor = _spread(builder, builder.load(builder.gep(coef, [k])), TILE)
            builder.store(_fused(builder, factor, column, builder.load(total)), total)
        x = builder.load(total)
        beyond = builder.fcmp_unordered(">=", builder.fmul(x, x), _TILE([FAR**2] * TILE))
        builder.store(builder.or_(builder.load(far), beyond), far)
        # exp(x) is exp(x / 256) to the 256th, and the former is nine terms of its series.
        power, *terms = (_TILE([256.0**-k / math.factorial(k)] * TILE) for k in range(8, -1, -1))
        for term in terms:
            power = _fused(builder, power, x, term)
        for _ in range(8):
            power = builder.fmul(power, power)
        builder.store(power, out, align=8)
    return cgutils.is_null(builder, builder.bitcast(builder.load(far), ir.IntType(TILE)))


@lower_builtin(add_weighted_tiles, types.Array, types.Array, types.Array)
def _add_weighted_tiles(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    sums = builder.bitcast(call.array(0)[0], _LANES.as_pointer())
    for own, columns in call.tiles(1, 2):
        weight = builder.load(own, align=8)
        for k, column in columns:
            total = builder.gep(sums, [k])
            added = builder.load(total, align=8)
            for first in range(0, TILE, LANES):
                lanes = list(range(first, first + LANES))
                own_weight, x = _shuffled(builder, weight, lanes), _shuffled(builder, column, lanes)
                added = _fused(builder, own_weight, x, added)
            builder.store(added, total, align=8)
    return context.get_dummy_value()


@lower_builtin(prefetch, types.Array, *_ROW)
def _prefetch(context: Any, builder: Any, *given: Any) -> Any:
    call = _Call(context, builder, *given)
    (data, _, width), (index, length, _), i = call.array(0), call.array(1), call.number(2)
    byte = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte, _INT32, _INT32, _INT32])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
    with builder.if_then(builder.icmp_unsigned("<", i, length), likely=True):
        first = builder.mul(builder.load(builder.gep(index, [i])), width)
        last = builder.add(first, builder.sub(width, width.type(1)))
        for offset in [first, last][: call.kinds[0].ndim]:
            address = builder.bitcast(builder.gep(data, [offset]), byte)
            builder.call(hint, [address, _INT32(0), _INT32(3), _INT32(1)])  # read, keep, as data
    return context.get_dummy_value()
