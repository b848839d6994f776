"""Rows kept out of memory, to be read back by time."""

import io
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from heliowatch.inputs.files.table import Floats, Ints

_PIECE_CELLS = 1 << 16


class Spool:
    """A file that is only added to, or the same in memory."""

    def __init__(self, path: Path | None) -> None:
        self._store = path or io.BytesIO()
        if path:
            path.write_bytes(b"")

    @contextmanager
    def opened(self, mode: str) -> Iterator[IO[bytes]]:
        if isinstance(self._store, Path):
            with self._store.open(mode) as file:
                yield file
        else:
            yield self._store

    def remove(self) -> None:
        if isinstance(self._store, Path):
            self._store.unlink(missing_ok=True)


class Spooled:
    """One wide table in a spool, as pieces that are each in order of time."""

    def __init__(self, spool: Spool, width: int) -> None:
        self._spool, self._width = spool, width
        self._pieces = array("q")  # offset, rows, first time and last time of each
        self.span: tuple[int, int] | None = None

    def add(self, times: Ints, values: Floats) -> None:
        """Rows in order of time. They may overlap those added before."""
        if not len(times):
            return
        first, last = self.span or (int(times[0]), int(times[-1]))
        self.span = min(first, int(times[0])), max(last, int(times[-1]))
        rows = _PIECE_CELLS // (self._width + 1) + 1
        with self._spool.opened("ab") as file:
            for start in range(0, len(times), rows):
                piece = times[start : start + rows]
                self._pieces.extend((file.seek(0, io.SEEK_END), len(piece), piece[0], piece[-1]))
                file.write(np.ascontiguousarray(piece, np.int64).data)
                file.write(np.ascontiguousarray(values[start : start + rows], np.float64).data)

    def between(self, start: int, end: int) -> tuple[Ints, Floats]:
        """The rows with start < time <= end, in order of time and then of being added."""
        pieces = np.array(self._pieces, np.int64).reshape(-1, 4)
        times, values = [np.empty(0, np.int64)], [np.empty((0, self._width))]
        with self._spool.opened("rb") as file:
            for offset, rows, _, _ in pieces[(pieces[:, 3] > start) & (pieces[:, 2] <= end)].tolist():
                file.seek(offset)
                piece = np.frombuffer(file.read(8 * rows), np.int64)
                low, high = np.searchsorted(piece, (start, end), "right").tolist()
                file.seek(offset + 8 * (rows + low * self._width))
                times.append(piece[low:high])
                values.append(np.frombuffer(file.read(8 * (high - low) * self._width)).reshape(-1, self._width))
        return in_order(np.concatenate(times), np.concatenate(values))


def in_order(times: Ints, values: Floats) -> tuple[Ints, Floats]:
    if (times[1:] >= times[:-1]).all():
        return times, values
    order = np.argsort(times, kind="stable")
    return times[order], values[order]
