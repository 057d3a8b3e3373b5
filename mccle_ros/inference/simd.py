"""A number type for numba that holds many float32 side by side, so that a loop over candidates is SIMD by its type."""

import math
import operator
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from mccle_ros.notices import notify

WIDTH = 32
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


def cached(function: Any) -> Any:
    """Kept on disk. numba watches only the function's own file, so this one's digest joins its name."""
    function.__qualname__ += f"_{zlib.crc32(Path(__file__).read_bytes()):08x}"
    try:
        return njit(cache=True, nogil=True)(function)
    except RuntimeError:  # it has found no folder that it can write to
        notify("the fast extra is compiled at every start: to keep it, set NUMBA_CACHE_DIR to a writable folder")
        return njit(nogil=True)(function)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number goes into every lane."""
    if kind == LANES:
        return value
    first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _elementwise(emit: Any) -> Any:
    """A function of two values, of which either may be a plain number."""

    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = (_widened(context, builder, *own) for own in zip(values, signature.args, strict=True))
            return emit(builder, *operands)

        return LANES(left, right), generate

    return function


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [value])


def _define(symbol: Any, instruction: str) -> None:
    function = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract", "nsz"]))
    overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if LANES in (a, b) else None)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)

least = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
is_below = _elementwise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<", a, b), _FLOATS))
_same = _elementwise(lambda builder, a, _: a)
_root = _elementwise(lambda builder, a, _: _call(builder, "sqrt", a))
_floor = _elementwise(lambda builder, a, _: _call(builder, "floor", a))
# A float's bits as a number, and back again.
_bits = _elementwise(lambda builder, a, _: builder.sitofp(builder.bitcast(a, _INTEGERS), _FLOATS))
_from_bits = _elementwise(lambda builder, a, _: builder.bitcast(builder.fptosi(a, _INTEGERS), _FLOATS))


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, index_kind, *_), (array, index, *_) = signature.args, values
    parts = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
    index = [context.cast(builder, part, own, types.intp) for part, own in parts]
    pointer = cgutils.get_item_pointer(context, builder, kind, context.make_array(kind)(context, builder, array), index)
    return builder.bitcast(pointer, _FLOATS.as_pointer())


@intrinsic
def all_below(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(WIDTH))
        return builder.icmp_signed("==", bits, ir.IntType(WIDTH)(-1))

    return types.boolean(left, right), generate


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` numbers that lie in memory from this index on. Nothing checks that they are the array's."""
    return LANES(array, index), lambda *given: given[1].load(_pointer(*given), align=4)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        widened = _widened(context, builder, values[2], value)
        builder.store(widened, _pointer(context, builder, signature, values), align=4)

    return types.void(array, index, value), generate


@njit(inline="always")
def aligned(rows: int, columns: int) -> Any:
    """Zeros [rows, columns, WIDTH] that begin on a cache line. A load across two lines costs twice as much."""
    memory = np.zeros((rows * columns + 1) * WIDTH, np.float32)
    first = WIDTH - np.intp(memory.ctypes.data) // 4 % WIDTH
    return memory[first : first + rows * columns * WIDTH].reshape(rows, columns, WIDTH)


@njit(forceinline=True, _nrt=False)
def lanes(number: Any) -> Any:
    return _same(number, 0)


@njit(forceinline=True, _nrt=False)
def sqrt(x: Any) -> Any:
    return _root(x, 0)


@njit(forceinline=True, _nrt=False)
def absolute(x: Any) -> Any:
    return most(x, 0 - x)


@njit(forceinline=True, _nrt=False)
def _two_to(whole: Any) -> Any:
    return _from_bits((whole + 127) * 2**23, 0)


@njit(forceinline=True, _nrt=False)
def exp(x: Any) -> Any:
    """Within 1e-5, for x from -80 to 80."""
    whole = _floor(x * (1 / math.log(2)) + 0.5, 0)
    t = x - whole * math.log(2)
    return (1 + t * (1 + t * (0.5 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120)))))) * _two_to(whole)


@njit(forceinline=True, _nrt=False)
def log(x: Any) -> Any:
    whole = _floor(_bits(x, 0) * 2.0**-23 - 126.5, 0)
    power = _two_to(whole)
    t = (x - power) / (x + power)
    return whole * math.log(2) + t * (2 + t * t * (2 / 3 + t * t * (2 / 5)))
