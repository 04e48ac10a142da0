"""Short vectors for kernels: a run of neighbouring numbers that the processor handles at once.

A kernel `load`s lanes from a row of an array, does arithmetic on them as on numbers, and `store`s
them. A comparison gives 1 or 0 in each lane. LLVM fits the lanes to any processor's registers. Left
to vectorise a loop itself, it writes several versions of it, which are slow to compile, and it
keeps nothing in a register from one loop to the next.

As with numba's own indexing, no bound is checked.
"""

import operator
from collections.abc import Callable
from typing import Any, ClassVar

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from aoreport._arrays import LANES

#: For annotations. Lanes exist only in compiled code.
Lanes = Any
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
#: The vectors in a `load_wide`: enough sums to keep the processor busy, and to fit its registers.
WIDE = 4 if "+avx512f" in _FEATURES else 2

_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _vector_of(dtype: Any, vectors: int = 1) -> _Vector:
    return _Vector(dtype, vectors * LANES * 64 // dtype.bitwidth)


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(places)), places)
    return builder.shuffle_vector(first, second, mask)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    if kind == vector:
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), _INDEX(0))
    return _shuffled(builder, one, empty, [0] * vector.count)


def _pointer(context: Any, builder: Any, kind: Any, arguments: Any, vector: _Vector) -> Any:
    """Where `array[row, column]` lies."""
    array, row, column = arguments[:3]
    model = context.data_model_manager[kind]
    width = builder.extract_value(array, [model.get_field_position("shape"), 1])
    data = builder.extract_value(array, model.get_field_position("data"))
    place = builder.gep(data, [builder.add(builder.mul(row, width), column)])
    return builder.bitcast(place, context.get_value_type(vector).as_pointer())


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.ndim, kind.layout) == (2, "C")


def _loader(vectors: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, row: Any, column: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            place = _pointer(context, builder, array, arguments, signature.return_type)
            return builder.load(place, align=1)

        if _is_table(array):
            return _vector_of(array.dtype, vectors)(array, types.intp, types.intp), build

    return load


#: The lanes that start at `array[row, column]`.
load, load_wide = _loader(1), _loader(WIDE)


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Write lanes from `array[row, column]` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _pointer(context, builder, array, arguments, lanes), align=1)
        return context.get_dummy_value()

    if _is_table(array) and isinstance(lanes, _Vector) and lanes.dtype == array.dtype:
        return types.none(array, types.intp, types.intp, lanes), build


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], number, signature.return_type)

    return _vector_of(number)(number), build


@intrinsic
def preceding(_: Any, before: Any, lanes: Any) -> Any:
    """The element before each of `lanes`, where they follow `before` in a row."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = list(range(lanes.count - 1, 2 * lanes.count - 1))
        return _shuffled(builder, arguments[0], arguments[1], places)

    return lanes(lanes, lanes), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, places = arguments[0], list(range(lanes.count))
        while half := len(places) // 2:
            halves = (_shuffled(builder, sums, sums, p) for p in (places[:half], places[half:]))
            sums, places = builder.fadd(*halves), places[:half]
        return builder.extract_element(sums, _INDEX(0))

    return lanes.dtype(lanes), build


@intrinsic
def any_of(_: Any, lanes: Any) -> Any:
    """Whether any lane is not 0."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_unordered("!=", arguments[0], ir.Constant(arguments[0].type, None))
        bits = ir.IntType(lanes.count)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))

    return types.boolean(lanes), build


def _elementwise(name: str) -> Any:
    @intrinsic
    def function(_: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind, full = arguments[0].type, f"llvm.{name}.v{lanes.count}f{lanes.dtype.bitwidth}"
            own = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(kind, [kind]), full
            )
            return builder.call(own, arguments)

        return lanes(lanes), build

    return function


root, magnitude = _elementwise("sqrt"), _elementwise("fabs")


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Give an operator to lanes, with lanes or a number on its other side."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        # Naming the target puts this before numba's own, which are slow to find that they fail.
        metadata: ClassVar = {"target": "cpu"}

        def generic(self, sides: tuple[Any, ...], _: Any) -> Any:
            for own, other in (sides, sides[::-1]):
                is_number = isinstance(other, types.Float | types.Integer)
                if isinstance(own, _Vector) and (is_number or other == own):
                    return own(*sides)
            return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sides = zip(arguments, signature.args, strict=True)
        first, second = (_as_vector(context, builder, *x, signature.return_type) for x in sides)
        if instruction.isalpha():
            return getattr(builder, instruction)(first, second)
        return builder.uitofp(builder.fcmp_ordered(instruction, first, second), first.type)

    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(operation, *kinds)(build)


for _operation, _instruction in {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.imul: "fmul",
    operator.truediv: "fdiv",
    operator.lt: "<",
    operator.gt: ">",
    operator.ne: "!=",
}.items():
    _define(_operation, _instruction)
