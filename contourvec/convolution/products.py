"""The matrix products that take most of a convolution's time, shaped to the processor's registers."""

from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils

from contourvec.convolution.lanes import LANES, VECTOR, emit_prefetch, intrinsic, lanes_at, spread

MOST_TILES = 12


def _has_avx512() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every system
        return False


# The tiles and the lanes of outputs whose sums fit in the registers at once. Any shape gives the same result.
TILES, BLOCKS = (MOST_TILES, 2) if _has_avx512() else (6, 1)


def _product(blocks: int) -> Any:
    """From (inputs / LANES, TILES, LANES) floats at `start` and (blocks, inputs, LANES) weights at `first`,
    to (blocks, TILES, LANES) floats at `to`.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, start, inputs, weights, first, to = values
        add, times, number = builder.add, builder.mul, start.type
        sums = [cgutils.alloca_once_value(builder, VECTOR(None)) for _ in range(blocks * TILES)]
        with cgutils.for_range(builder, inputs) as loop:
            lane = builder.and_(loop.index, number(LANES - 1))
            channel = builder.gep(floats, [add(start, add(times(builder.sub(loop.index, lane), number(TILES)), lane))])
            places = [
                add(first, times(add(times(inputs, number(block)), loop.index), number(LANES)))
                for block in range(2 * blocks)
            ]
            factors = [builder.load(lanes_at(builder, weights, at), align=4) for at in places[:blocks]]
            for at in places[blocks:]:  # the weights of the next product
                emit_prefetch(builder, weights, at)
            for tile in range(TILES):
                value = spread(builder, builder.load(builder.gep(channel, [number(tile * LANES)])))
                for total, factor in zip(sums[tile::TILES], factors, strict=True):
                    term = builder.fmul(value, factor, flags=["contract"])
                    builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for place, total in enumerate(sums):
            builder.store(builder.load(total), lanes_at(builder, floats, add(to, number(place * LANES))), align=4)
        return context.get_dummy_value()

    def define(_: Any, floats: Any, start: Any, inputs: Any, weights: Any, first: Any, to: Any) -> Any:
        return types.none(floats, types.intp, types.intp, weights, types.intp, types.intp), emit

    return intrinsic(define)


multiply_blocks, multiply_block = _product(BLOCKS), _product(1)
