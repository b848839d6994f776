"""Sites as marks that never overlap, with the names that there is room for and the lines between neighbours."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from heliowatch.fleet.model import Site
from heliowatch.fleet.regions import EARTH_RADIUS_KM, points
from heliowatch.outputs.maps.map_frame import Frame, wrapped
from heliowatch.processors.arrays import Floats, Ints

MARK_WIDTH, MARK_HEIGHT = 46, 36  # pixels, for a shape and a line of text beneath it
SPOT_KM = 0.05  # sites further apart than this have marks of their own in the narrowest frame
_LETTER_WIDTH = 6.6  # pixels
_LONGEST_NAME = 24
_LINE_GAP = 11  # pixels between a line's end and the middle of its mark


class Places:
    """Some sites, which the rest of this module knows by their numbers."""

    def __init__(self, sites: Sequence[Site]) -> None:
        self.latitudes, self.longitudes = np.array([(site.latitude, site.longitude) for site in sites]).T
        self._points = points(sites)

    def km(self, one: int, others: Ints) -> Floats:
        """Along the ground."""
        chords = np.linalg.norm(self._points[others] - self._points[one], axis=1)
        return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin((chords / (2 * EARTH_RADIUS_KM)).clip(max=1)))

    def are_one_spot(self, numbers: Ints) -> bool:
        return bool((self.km(int(numbers[0]), numbers) <= SPOT_KM).all())


@dataclass(frozen=True)
class Mark:
    """It stands where the first of its members is."""

    x: float
    y: float
    members: Ints


class Marks:
    """`drawn` are in order of precedence: each site that is left takes in all that its mark would touch."""

    def __init__(self, frame: Frame, places: Places, drawn: Ints) -> None:
        self._frame, self._places = frame, places
        self._x, self._y = x, y = frame.pixels(places.latitudes, places.longitudes)
        self.marks: list[Mark] = []
        left = drawn[frame.holds(x[drawn], y[drawn])]
        while len(left):
            across, down = x[left] - x[left[0]], y[left] - y[left[0]]
            near = (np.abs(across) < MARK_WIDTH) & (np.abs(down) < MARK_HEIGHT)
            self.marks.append(Mark(float(x[left[0]]), float(y[left[0]]), left[near]))
            left = left[~near]
        self.leaders = np.arange(len(x))  # by site, the one whose place it is drawn at
        for mark in self.marks:
            self.leaders[mark.members] = mark.members[0]

    def names(self, wanted: Sequence[str | None]) -> list[tuple[str, float] | None]:
        """For each mark that wants a name and has room for it: its text, and how far it is moved to stay in view."""
        middles, rows = np.array([(mark.x, mark.y) for mark in self.marks]).reshape(-1, 2).T
        halves = np.full(len(middles), MARK_WIDTH / 2)
        given: list[tuple[str, float] | None] = [None] * len(middles)
        for number, (mark, name) in enumerate(zip(self.marks, wanted, strict=True)):
            if name is None:
                continue
            text = _shortened(name)
            half = max(len(text) * _LETTER_WIDTH, MARK_WIDTH) / 2
            middle = min(max(mark.x, half), self._frame.width - half)
            touched = (np.abs(middles - middle) < halves + half) & (np.abs(rows - mark.y) < MARK_HEIGHT)
            if touched.sum() == 1:  # only itself
                middles[number], halves[number], given[number] = middle, half, (text, middle - mark.x)
        return given

    def path(self, pairs: Iterable[tuple[int, int]]) -> str:
        """SVG lines between the marks of sites, the short way round the Earth. One end may be out of the frame."""
        joined = dict.fromkeys((int(self.leaders[one]), int(self.leaders[other])) for one, other in pairs)
        return "".join(self._line(one, other) for one, other in joined if one != other)

    def _line(self, one: int, other: int) -> str:
        frame, longitudes = self._frame, self._places.longitudes
        across = float(wrapped(longitudes[other] - longitudes[one])) * frame.east_scale
        down = float(self._y[other] - self._y[one])
        if (length := math.hypot(across, down)) <= 2 * _LINE_GAP:
            return ""
        shares = (_LINE_GAP / length, min(length - _LINE_GAP, frame.width + frame.height) / length)
        return "M" + " ".join(f"{self._x[one] + at * across:.0f},{self._y[one] + at * down:.0f}" for at in shares)


def _shortened(name: str) -> str:
    """Names of a fleet tend to differ at their ends."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
