"""A bounded sample of a table's rows, in which rows that belong together are kept or dropped together."""

import numpy as np

from heliowatch.inputs.files.table import Floats, Ints

_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in with no day or week


class Thinned:
    """At most `most` rows of `width` numbers."""

    def __init__(self, width: int, most: int) -> None:
        self._most, self._limit = most, 1.0
        self._parts, self._count = [np.empty((0, width + 1))], 0

    def add(self, bunches: Floats | Ints, rows: Floats) -> None:
        """Rows with the same whole number in `bunches` belong together."""
        draws = bunches * _GOLDEN % 1
        kept = draws <= self._limit
        self._parts.append(np.column_stack([draws[kept], rows[kept]]))
        self._count += len(self._parts[-1])
        if self._count > 2 * self._most:
            self._thin()

    def rows(self) -> Floats:
        """In the order in which they came."""
        self._thin()
        return self._parts[0][:, 1:]

    def _thin(self) -> None:
        rows = np.concatenate(self._parts)
        if len(rows) > self._most:
            self._limit = float(np.partition(rows[:, 0], self._most)[self._most])
            whole = rows[:, 0] < self._limit
            rows = rows[whole] if whole.any() else rows[rows[:, 0] == self._limit][: self._most]
        self._parts, self._count = [rows], len(rows)
