"""Asking the processor for memory before it is needed. That changes no result, only the wait for it."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.cpu import CPUContext
from numba.core.typing.templates import Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from heliowatch.processors.arrays import Ints
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record, Table, leaves

LINE = 64  # bytes that the processor fetches at a time
LARGEST_FIELD = 300  # bytes: a step uses little of any larger table
_HINTS = (0, 3, 1)  # LLVM's: for reading, into every cache, as data
_R = TypeVar("_R", bound=Record)


def busy_lines(kind: type[Record], *seldom_used: str) -> Ints:
    """The offsets of the lines of a record that hold its small fields, but for those whose paths start so."""
    lines: set[int] = set()
    for leaf in leaves(kind):
        if leaf.dtype.itemsize <= LARGEST_FIELD and not leaf.path.startswith(seldom_used):
            lines.update(range(leaf.offset // LINE * LINE, leaf.offset + leaf.dtype.itemsize, LINE))
    return np.array(sorted(lines))


def _lower(context: CPUContext, builder: ir.IRBuilder, call: Signature, arguments: tuple[ir.Value, ...]) -> None:
    array, (place, offset) = context.make_array(call.args[0])(context, builder, arguments[0]), arguments[1:]
    pointer, hint = ir.IntType(8).as_pointer(), ir.IntType(32)
    address = cgutils.pointer_add(builder, array.data, builder.add(builder.mul(place, array.itemsize), offset), pointer)
    kind = ir.FunctionType(ir.VoidType(), [pointer, hint, hint, hint])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(prefetch, [address, *map(hint, _HINTS)])


_prefetch = cast(
    Callable[[object, int, int], None],
    intrinsic(lambda context, array, place, offset: (numba.void(array, numba.intp, numba.intp), _lower)),
)


@kernel
def fetch(numbers: NDArray[np.generic], place: int) -> None:
    """A place outside the array does no harm."""
    _prefetch(numbers, place, 0)


@kernel
def fetch_record(table: Table[_R], place: int, lines: Ints) -> None:
    for offset in lines:
        _prefetch(table, place, offset)
