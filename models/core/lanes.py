"""Short vectors for kernels, which stay in registers through a loop. They take arithmetic, comparisons and `abs`.

numba vectorises only an innermost loop, so a sum over a matrix's rows would go through memory at each row, and a short
loop spends its time on the remainder. LLVM splits these vectors into whatever the processor has. Nothing is
bounds-checked, and arrays must be C-contiguous.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

VECTOR = 8  # doubles in the widest register
_LINE = 64  # bytes
_CONTRACT = ("contract",)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"lanes({dtype}, {count})")


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        vector = ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count)
        super().__init__(manager, lanes, vector)  # type: ignore[no-untyped-call]


def padded(count: int, multiple: int = VECTOR) -> int:
    return -(-count // multiple) * multiple


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> NDArray[Any]:
    """They begin on a line of the cache. A load that spans two lines costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % _LINE)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _as_vector(context: Any, builder: Any, kind: Any, value: Any, lanes: _Lanes) -> Any:
    """A number goes in every lane."""
    if kind == lanes:
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None))


def _call(builder: Any, name: str, result: Any, arguments: list[Any], flags: tuple[str, ...] = ()) -> Any:
    """One of LLVM's own functions, whose last argument is a vector of doubles."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{arguments[-1].type.count}f64")
    return builder.call(function, arguments, fastmath=flags)


def _zeros(typing: Any, array: Any, count: Any) -> Any:
    """Of the array's precision. `count` is a constant."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(array.dtype, count.literal_value)(array, count), generate


def _load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """From a position in the flattened array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        source, position, _ = arguments
        return builder.load(_address(context, builder, array, source, position, vector), align=4)

    return _Lanes(array.dtype, count.literal_value)(array, types.intp, count), generate


def _store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """To a position in a flattened array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, position, values = arguments
        doubles = ir.VectorType(ir.DoubleType(), values.type.count)
        address = _address(context, builder, array, target, position, doubles)
        builder.store(builder.fpext(values, doubles), address, align=8)

    return types.void(array, types.intp, lanes), generate


def _where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's, for doubles."""
    lanes = _Lanes(types.float64, mask.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(signature.args[1:], arguments[1:], strict=True)
        return builder.select(arguments[0], *(_as_vector(context, builder, *own, lanes) for own in given))

    return lanes(mask, chosen, other), generate


def _first_true(typing: Any, mask: Any) -> Any:
    """The first true lane, or the number of lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(mask.count))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), context.get_value_type(types.intp))

    return types.intp(mask), generate


def _root(typing: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "sqrt", values[0].type, list(values))


def _summed(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.fadd", ir.DoubleType(), [ir.DoubleType()(-0.0), *arguments], ("reassoc",))

    return types.float64(lanes), generate


def _highest(typing: Any, lanes: Any) -> Any:
    """No lane may be NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.fmax", ir.DoubleType(), list(arguments), ("nnan",))

    return types.float64(lanes), generate


def _define(function: Any, operate: Callable[..., Any], *, compares: bool = False) -> None:
    """An operation between two vectors of one kind, or between a vector and a number."""

    def vector_among(left: Any, right: Any) -> Any:
        for lanes, other in ((left, right), (right, left)):
            if isinstance(lanes, _Lanes) and (other == lanes or isinstance(other, types.Float)):
                return lanes
        return None

    def result(left: Any, right: Any) -> Any:
        lanes = vector_among(left, right)
        return _Lanes(types.boolean, lanes.count) if lanes is not None and compares else lanes

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = vector_among(*signature.args)
        given = zip(signature.args, arguments, strict=True)
        return operate(builder, *(_as_vector(context, builder, *own, lanes) for own in given))

    type_callable(function)(lambda _: result)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes)):
        lower_builtin(function, *kinds)(generate)


def _define_arithmetic(name: str, instruction: str) -> None:
    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        _define(function, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_CONTRACT))


def _define_comparison(name: str, sign: str) -> None:
    _define(getattr(operator, name), lambda builder, a, b: builder.fcmp_ordered(sign, a, b), compares=True)


def _define_all() -> None:
    """As with numbers, `max` and `min` return their first argument if the second is NaN."""
    for name, instruction in _ARITHMETIC.items():
        _define_arithmetic(name, instruction)
    for name, sign in _COMPARISONS.items():
        _define_comparison(name, sign)
    _define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
    _define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
    type_callable(abs)(lambda _: lambda value: value if isinstance(value, _Lanes) else None)
    lower_builtin(abs, _Lanes)(lambda _, builder, __, values: _call(builder, "fabs", values[0].type, list(values)))


_define_all()
zeros: Any = intrinsic(prefer_literal=True)(_zeros)
load: Any = intrinsic(prefer_literal=True)(_load)
store: Any = intrinsic(_store)
where: Any = intrinsic(_where)
first_true: Any = intrinsic(_first_true)
root: Any = intrinsic(_root)
summed: Any = intrinsic(_summed)
highest: Any = intrinsic(_highest)
