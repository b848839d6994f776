"""Recorded history, as replay reads it."""

from typing import NamedTuple, Protocol

from heliowatch.processors.arrays import Floats, Ints


class Rows(NamedTuple):
    """A wide table. `times` are interval ends in seconds, ascending; a repeated time is a correction.
    Those of a sensor with `hold` are the times of its changes, which may lie between two steps.

    `values` has a column for each of the site's sensors in fleet order, or for each of
    `SATELLITE_COLUMNS`. They are in served units, and NaN where missing.
    """

    times: Ints
    values: Floats


class Recorded(Protocol):
    """Readings and satellite values that can be read a stretch at a time."""

    def readings(self, site: str, start: int, end: int) -> Rows:
        """The rows with start < time <= end."""

    def satellite(self, site: str, start: int, end: int) -> Rows:
        """The rows with start < time <= end."""


class History(Recorded, Protocol):
    """The same with a known extent. Cheap to send to another process."""

    def span(self, site: str) -> tuple[int, int] | None:
        """The first and last time in any of the site's inputs; None if it has none."""

    def end(self) -> int:
        """The last time in any site's inputs."""
