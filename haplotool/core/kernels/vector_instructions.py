"""The LLVM instructions for `vectors.py`. Importing this module makes them known to numba.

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

from haplotool.core.kernels import vectors
from haplotool.core.kernels.vectors import LANES

_FLOATS, _INTEGERS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _implements(function: Any, result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], None]:
    """Declare what a function compiles to, for arguments of these classes of numba types."""

    def declare(emit: Callable[..., Any]) -> None:
        class Template(AbstractTemplate):
            def generic(self, given: Any, named: Any) -> Any:
                return result(*given) if len(given) == len(kinds) and all(map(isinstance, given, kinds)) else None

        infer_global(function)(Template)
        lower_builtin(function, *kinds)(emit)

    return declare


def _lanes(builder: Any, first: Any, second: Any, numbers: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(numbers)))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    at = context.cast(builder, arguments[1], signature.args[1], types.intp)
    for step in (0, LANES - 1) if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, builder.add(at, at.type(step)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [at]), _FLOATS.as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number is put in every lane."""
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return _lanes(builder, first, first, [0] * LANES)


def _lane_by_lane(function: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Declare an operation on two vectors, of which either may be a number instead."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        return instruction(builder, *(_as_vector(context, builder, *each) for each in typed))

    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        _implements(function, _VECTOR, *kinds)(emit)


_lane_by_lane(operator.add, ir.IRBuilder.fadd)
_lane_by_lane(operator.sub, ir.IRBuilder.fsub)
_lane_by_lane(operator.mul, ir.IRBuilder.fmul)
_lane_by_lane(operator.truediv, ir.IRBuilder.fdiv)
_lane_by_lane(vectors.lesser, lambda builder, *two: builder.select(builder.fcmp_ordered("<", *two), *two))
_lane_by_lane(vectors.greater, lambda builder, *two: builder.select(builder.fcmp_ordered(">", *two), *two))


@_implements(vectors.filled, _VECTOR, types.Float)
def _filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _as_vector(context, builder, arguments[0], signature.args[0])


@_implements(vectors.product_of, types.float64, _VectorType)
def _product_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = [builder.extract_element(arguments[0], ir.IntType(32)(lane)) for lane in range(LANES)]
    return builder.fmul(builder.fmul(*lanes[::2]), builder.fmul(*lanes[1::2]))


@_implements(vectors.load, _VECTOR, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, arguments), align=1)


@_implements(vectors.store, types.none, types.Array, types.Integer, _VectorType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=1)
    return context.get_dummy_value()


@_implements(vectors.shifted_up, _VECTOR, _VectorType, _VectorType)
def _shifted_up(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _lanes(builder, arguments[0], arguments[1], range(LANES - 1, 2 * LANES - 1))


@_implements(vectors.shifted_down, _VECTOR, _VectorType, _VectorType)
def _shifted_down(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _lanes(builder, arguments[0], arguments[1], range(1, LANES + 1))


@_implements(vectors.where_shared, _VECTOR, *[_VectorType] * 4)
def _where_shared(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    shared = builder.and_(*(builder.bitcast(bits, _INTEGERS) for bits in arguments[:2]))
    return builder.select(builder.icmp_unsigned("!=", shared, _INTEGERS(None)), *arguments[2:])


@_implements(vectors.reaches, types.boolean, _VectorType, _VectorType)
def _reaches(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered(">=", *arguments), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))
