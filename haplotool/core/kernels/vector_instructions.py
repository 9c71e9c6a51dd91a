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


@_implements(operator.add, _VECTOR, _VectorType, _VectorType)
def _add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments)


@_implements(operator.mul, _VECTOR, _VectorType, _VectorType)
def _multiply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fmul(*arguments)


@_implements(vectors.filled, _VECTOR, types.Float)
def _filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[0], signature.args[0], types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return _lanes(builder, first, first, [0] * LANES)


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
