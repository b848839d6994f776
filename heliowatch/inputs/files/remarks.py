"""What a reader has to tell: the input it skipped, and what it decided."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heliowatch.errors import InputError


class NothingToUse(InputError):
    """A file has no rows of data, or every one was skipped."""


class Skipped(NamedTuple):
    """`count` rows or cells of a file weren't used for one cause; `line` is the first (a row's number in Parquet)."""

    file: str
    line: int
    cause: str
    count: int  # type: ignore[assignment]

    def __str__(self) -> str:
        more = f" ({self.count:,} in all)" if self.count > 1 else ""
        return f"{self.file}, line {self.line}: skipped {self.cause}{more}"


class Remarks:
    """Collects both kinds, in memory that doesn't grow with the input. Lines before `first_line` are passed over."""

    def __init__(self, first_line: int = 0) -> None:
        self._first_line = first_line
        self._skipped: dict[tuple[str, str], Skipped] = {}
        self._notes: dict[str, None] = {}

    def skip(self, file: str, lines: ArrayLike, cause: str, example: str | None = None) -> None:
        numbers = np.atleast_1d(lines)
        if not len(numbers := numbers[numbers >= self._first_line]):
            return
        told = cause if example is None else f"{cause}: {example[:60]!r}"
        known = self._skipped.get((file, cause), Skipped(file, int(numbers.min()), told, 0))
        self._skipped[file, cause] = known._replace(count=known.count + len(numbers))

    def note(self, text: str) -> None:
        self._notes[text] = None

    @property
    def skipped(self) -> list[Skipped]:
        return sorted(self._skipped.values())

    @property
    def notes(self) -> list[str]:
        return list(self._notes)
