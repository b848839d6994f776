"""The steps of several series as one site's rows."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from heliowatch.inputs.files.table import Floats, Ints

_BLOCK_CELLS = 1 << 19


def joined(
    parts: Sequence[tuple[Ints, Floats]], targets: Sequence[list[int]], width: int
) -> Iterator[tuple[Ints, Floats]]:
    """Each part is in order of time, and fills the columns that `targets` gives for it.

    Parts with different columns share their rows, so that many narrow series take no more room than a wide one.
    A cell's later versions come in later rows of the same time, and those are in one block.
    """
    if len(parts) == 1 and targets[0] == list(range(width)):
        yield parts[0]
        return
    layers, depth = [], np.zeros(width, np.int64)
    for (times, _), columns in zip(parts, targets, strict=True):
        version = np.arange(len(times)) - np.searchsorted(times, times)
        layers.append(version + depth[columns].max())
        depth[columns] = layers[-1].max(initial=depth[columns].max() - 1) + 1
    times, layer = np.concatenate([times for times, _ in parts]), np.concatenate(layers)
    order = np.lexsort((layer, times))
    is_new = np.r_[True, (np.diff(times[order]) != 0) | (np.diff(layer[order]) != 0)][: len(order)]
    rows = np.empty(len(order), np.int64)
    rows[order] = np.cumsum(is_new) - 1
    own_rows, times = np.split(rows, np.cumsum([len(part) for _, part in parts])[:-1]), times[order][is_new]
    starts = np.unique(np.searchsorted(times, times[:: _BLOCK_CELLS // width + 1]))
    for start, end in pairwise([*starts.tolist(), len(times)]):
        values = np.full((end - start, width), np.nan)
        for (_, part), own, columns in zip(parts, own_rows, targets, strict=True):
            low, high = np.searchsorted(own, (start, end))
            values[own[low:high, None] - start, columns] = part[low:high]
        yield times[start:end], values
