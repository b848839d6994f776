"""The steps of several series as one site's rows."""

from collections.abc import Sequence

import numpy as np

from heliowatch.inputs.files.table import Floats, Ints


def joined(parts: Sequence[tuple[Ints, Floats]], targets: Sequence[list[int]], width: int) -> tuple[Ints, Floats]:
    """Each part is in order of time, and fills the columns that `targets` gives for it.

    Parts with different columns share their rows, so that many narrow series take no more room than a wide one.
    A cell's later versions come in later rows of the same time.
    """
    if len(parts) == 1 and targets[0] == list(range(width)):
        return parts[0]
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
    values, done = np.full((is_new.sum(), width), np.nan), 0
    for (_, part), columns in zip(parts, targets, strict=True):
        values[rows[done : done + len(part), None], columns] = part
        done += len(part)
    return times[order][is_new], values
