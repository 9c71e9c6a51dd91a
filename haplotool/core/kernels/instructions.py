"""The LLVM instructions for `vectors.py` and `probes.word_at`. Importing this module makes them known to numba.

No kernel's fingerprint covers this file, so raise `machine_code.FORMAT` with any change to it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from haplotool.core.kernels import probes, vectors

Instruction = Callable[[Any, Any, Any], Any]  # from a builder and two operands


class _VectorType(types.Type):
    def __init__(self, bits: int) -> None:
        super().__init__(f"vector{bits}")
        self.element, self.lanes = getattr(types, f"float{bits}"), 8 * vectors.VECTOR_BYTES // bits
        self.floats = ir.VectorType(ir.DoubleType() if bits == 64 else ir.FloatType(), self.lanes)
        self.integers = ir.VectorType(ir.IntType(bits), self.lanes)


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.floats))


def _common_vector(*given: Any) -> Any:
    """The type of the vectors among the arguments, or None if they differ in it."""
    found = {kind for kind in given if isinstance(kind, _VectorType)}
    return found.pop() if len(found) == 1 else None


def _implements(
    function: Any, *kinds: Any, result: Callable[..., Any] = _common_vector
) -> Callable[[Callable[..., Any]], None]:
    """Declare what a function compiles to, for arguments of these classes of numba types, and its type from theirs."""

    def declare(emit: Callable[..., Any]) -> None:
        class Template(AbstractTemplate):
            def generic(self, given: Any, named: Any) -> Any:
                fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
                return own(*given) if fits and (own := result(*given)) is not None else None

        infer_global(function)(Template)
        lower_builtin(function, *kinds)(emit)

    return declare


def _lanes(builder: Any, first: Any, second: Any, numbers: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(numbers))(list(numbers)))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    at = context.cast(builder, arguments[1], signature.args[1], types.intp)
    vector = _VectorType(signature.args[0].dtype.bitwidth)
    for step in (0, vector.lanes - 1) if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, builder.add(at, at.type(step)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [at]), vector.floats.as_pointer())


def _as_vector(context: Any, builder: Any, vector: _VectorType, value: Any, kind: Any) -> Any:
    """A number is put in every lane."""
    if kind == vector:
        return value
    number = context.cast(builder, value, kind, vector.element)
    first = builder.insert_element(vector.floats(ir.Undefined), number, ir.IntType(32)(0))
    return _lanes(builder, first, first, [0] * vector.lanes)


def _lane_by_lane(function: Any, instruction: Instruction) -> None:
    """Declare an operation on two vectors, of which either may be a number instead."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        return instruction(builder, *(_as_vector(context, builder, signature.return_type, *each) for each in typed))

    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        _implements(function, *kinds)(emit)


def _across_lanes(function: Any, instruction: Instruction) -> None:
    @_implements(function, _VectorType, result=lambda _: types.float64)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while half := vector.type.count // 2:
            vector = instruction(builder, *(_lanes(builder, vector, vector, range(at, at + half)) for at in (0, half)))
        number = builder.extract_element(vector, ir.IntType(32)(0))
        return context.cast(builder, number, signature.args[0].element, types.float64)


_lane_by_lane(operator.add, ir.IRBuilder.fadd)
_lane_by_lane(operator.sub, ir.IRBuilder.fsub)
_lane_by_lane(operator.mul, ir.IRBuilder.fmul)
_lane_by_lane(operator.truediv, ir.IRBuilder.fdiv)
_lane_by_lane(vectors.lesser, lambda builder, *two: builder.select(builder.fcmp_ordered("<", *two), *two))
_lane_by_lane(vectors.greater, lambda builder, *two: builder.select(builder.fcmp_ordered(">", *two), *two))
_across_lanes(vectors.sum_of, ir.IRBuilder.fadd)
_across_lanes(vectors.product_of, ir.IRBuilder.fmul)


@_implements(vectors.filled, types.Float, result=lambda number: _VectorType(number.bitwidth))
def _filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _as_vector(context, builder, signature.return_type, arguments[0], signature.args[0])


@_implements(vectors.load, types.Array, types.Integer, result=lambda array, _: _VectorType(array.dtype.bitwidth))
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, arguments), align=1)


@_implements(vectors.store, types.Array, types.Integer, _VectorType, result=lambda *_: types.none)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=1)
    return context.get_dummy_value()


@_implements(vectors.shifted_up, _VectorType, _VectorType)
def _shifted_up(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = signature.return_type.lanes
    return _lanes(builder, arguments[0], arguments[1], range(lanes - 1, 2 * lanes - 1))


@_implements(vectors.shifted_down, _VectorType, _VectorType)
def _shifted_down(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _lanes(builder, arguments[0], arguments[1], range(1, signature.return_type.lanes + 1))


@_implements(vectors.where_shared, *[_VectorType] * 4)
def _where_shared(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    integers = signature.return_type.integers
    shared = builder.and_(*(builder.bitcast(bits, integers) for bits in arguments[:2]))
    return builder.select(builder.icmp_unsigned("!=", shared, integers(None)), *arguments[2:])


@_implements(vectors.reaches, _VectorType, _VectorType, result=lambda *_: types.boolean)
def _reaches(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered(">=", *arguments), ir.IntType(signature.args[0].lanes))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


@_implements(vectors.prefetch, types.Array, types.Integer, result=lambda *_: types.none)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
    options = [ir.IntType(32)(value) for value in (0, 3, 1)]  # for reading, into the nearest cache, as data
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *options)])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *options])
    return context.get_dummy_value()


@_implements(probes.word_at, types.Integer, result=lambda _: types.int64)
def _word_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(builder.inttoptr(arguments[0], ir.IntType(64).as_pointer()))
