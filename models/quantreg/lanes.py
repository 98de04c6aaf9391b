"""Short vectors for kernels, which stay in registers through a loop.

numba vectorises only an innermost loop, so a sum over a matrix's rows would go through memory at each row. LLVM splits
these vectors into whatever the processor has. Nothing is bounds-checked, and arrays must be C-contiguous.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

DOUBLES = 16  # in a vector: four AVX registers
SINGLES = 64
_CONTRACT = ("contract",)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        count = SINGLES if lanes.dtype == types.float32 else DOUBLES
        vector = ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), count)
        super().__init__(manager, lanes, vector)  # type: ignore[no-untyped-call]


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _zeros(typing: Any, array: Any) -> Any:
    """Of the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(array.dtype)(array), generate


def _load(typing: Any, array: Any, offset: Any) -> Any:
    """From a position in the flattened array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        source, position = arguments
        return builder.load(_address(context, builder, array, source, position, vector), align=4)

    return _Lanes(array.dtype)(array, types.intp), generate


def _store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """To a position in a flattened array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, position, values = arguments
        doubles = ir.VectorType(ir.DoubleType(), values.type.count)
        address = _address(context, builder, array, target, position, doubles)
        builder.store(builder.fpext(values, doubles), address, align=8)

    return types.void(array, types.intp, lanes), generate


def _add_product(typing: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor × lanes. `factor` may be one number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        so_far, multiplier, values = arguments
        if factor != lanes:
            first = builder.insert_element(ir.Constant(values.type, None), multiplier, ir.IntType(32)(0))
            everywhere = ir.Constant(ir.VectorType(ir.IntType(32), values.type.count), None)
            multiplier = builder.shuffle_vector(first, first, everywhere)
        return builder.fadd(so_far, builder.fmul(multiplier, values, flags=_CONTRACT), flags=_CONTRACT)

    return lanes(lanes, lanes if factor == lanes else lanes.dtype, lanes), generate


zeros: Any = intrinsic(_zeros)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
add_product: Any = intrinsic(_add_product)
