"""The fleet on a map, by state, with the neighbours of a chosen site."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from heliowatch.outputs.maps.land_picture import land_picture
from heliowatch.outputs.maps.map_frame import NARROWEST_KM, WIDEST_KM, Frame
from heliowatch.outputs.maps.map_marks import SPOT_KM, Mark, Marks, Places
from heliowatch.processors.arrays import Ints
from heliowatch.web.console.pages.site_standings import STATES, FleetSurvey, Standing
from heliowatch.web.console.pages.visit import Paged, Visit

# Which sites share a mark depends on the room, so it is drawn for both, and the style sheet shows one.
FRAMES = {"wide": Frame(880, 540), "narrow": Frame(340, 380)}
_LONE_KM = 1000  # the width of the view of one spot
_ZOOM = 2
_MOST_LINKED = 300  # sites in view; with more, only the neighbours of one site at a time are drawn
_SITES_A_PAGE = 12
_THOUSAND = 1000


class Pin(NamedTuple):
    """A mark as it is drawn. `state` is the worst among its sites."""

    mark: Mark
    site: str  # the neediest
    state: str
    title: str
    tally: str  # of a group
    name: tuple[str, float] | None
    role: str  # chosen, neighbour or nothing
    lines: str  # to its neighbours
    address: str


class Drawing(NamedTuple):
    frame: Frame
    land: str | None
    pins: list[Pin]
    lines: str
    in_view: Paged[Standing]
    closer: str | None  # views
    further: str | None


class Nearby(NamedTuple):
    standing: Standing
    km: float
    is_compared: bool = False


class Chosen(NamedTuple):
    standing: Standing
    neighbours: list[Nearby]
    users: list[Nearby]  # whose neighbour it is, the nearest first
    same_spot: Paged[Standing]


def page(visit: Visit) -> dict[str, object]:
    survey = FleetSurvey(visit)
    fleet_map = _FleetMap(visit, survey)
    return {
        "survey": survey,
        "states": STATES,
        "chosen": fleet_map.chosen(),
        "drawings": {name: fleet_map.drawing(frame) for name, frame in FRAMES.items()},
    }


class _FleetMap:
    """Sites are numbered by their state, the worst first, and then by their need."""

    def __init__(self, visit: Visit, survey: FleetSurvey) -> None:
        self._visit, ranks = visit, list(STATES)
        self._sites = sorted(survey.everyone, key=lambda each: ranks.index(each.state))
        self._numbers = {each.site.id: number for number, each in enumerate(self._sites)}
        self._places = Places([each.site for each in self._sites])
        self._matching = np.sort(self._numbered(each.site.id for each in survey.chosen))
        # The chosen site and then its neighbours, which are drawn whatever the filters say.
        self._circle = self._numbered([visit.site.id, *visit.neighbours] if "site" in visit.query else [])
        self._drawn = np.r_[self._circle, np.setdiff1d(self._matching, self._circle)]

    def chosen(self) -> Chosen | None:
        if not len(self._circle):
            return None
        own, layout, site = int(self._circle[0]), self._visit.layout, self._visit.site
        km = self._places.km(own, np.arange(len(self._sites)))
        compared = self._numbered(layout.compared[site.id] if site.sensors else ())
        users = self._numbered(name for name, near in layout.neighbours.items() if site.id in near)
        same_spot = [self._sites[n] for n in self._matching[km[self._matching] <= SPOT_KM] if n != own]
        return Chosen(
            self._sites[own],
            [Nearby(self._sites[n], km[n], n in compared) for n in self._circle[1:]],
            [Nearby(self._sites[n], km[n]) for n in users[np.argsort(km[users], kind="stable")]],
            self._visit.paged(same_spot, _SITES_A_PAGE),
        )

    def drawing(self, blank: Frame) -> Drawing:
        frame = self._framed(blank)
        marks = Marks(frame, self._places, self._drawn)
        seen = [n for mark in marks.marks for n in mark.members.tolist()]
        names = marks.names([None if mark.members[1:].size else self._id(mark.members[0]) for mark in marks.marks])
        drawn = set(self._drawn.tolist())
        pairs = (pair for pair in self._pairs(seen) if pair[1] in drawn) if len(seen) <= _MOST_LINKED else ()
        return Drawing(
            frame,
            land_picture(frame),
            [self._pin(frame, marks, mark, name) for mark, name in zip(marks.marks, names, strict=True)],
            marks.path(pairs),
            self._visit.paged([self._sites[n] for n in self._matching[np.isin(self._matching, seen)]], _SITES_A_PAGE),
            frame.zoomed(1 / _ZOOM).view if frame.km > NARROWEST_KM else None,
            frame.zoomed(_ZOOM).view if frame.km < WIDEST_KM else None,
        )

    def _framed(self, blank: Frame) -> Frame:
        """As the address says; or else around the chosen site's neighbours, the sites that match, or all."""
        if view := self._visit.query.get("view"):
            return blank.viewing(view)
        held = next(each for each in (self._circle, self._matching, np.arange(len(self._sites))) if len(each))
        return self._around(blank, held)

    def _around(self, frame: Frame, sites: Ints) -> Frame:
        places = self._places
        least = _LONE_KM if places.are_one_spot(sites) else NARROWEST_KM
        return frame.fitting(places.latitudes[sites], places.longitudes[sites], least)

    def _pin(self, frame: Frame, marks: Marks, mark: Mark, name: tuple[str, float] | None) -> Pin:
        """A mark of one spot chooses its neediest site, and any other is opened up by a closer view."""
        members, first = mark.members, int(mark.members[0])
        neediest = self._sites[members.min()]
        counts = Counter(self._sites[n].state for n in np.sort(members).tolist())
        role = "" if first not in self._circle else "chosen" if first == self._circle[0] else "neighbour"
        title, tally = f"{neediest.site.id}: {STATES[neediest.state]}", ""
        is_spot = self._places.are_one_spot(members)
        if len(members) > 1:
            states = ", ".join(f"{number:,} {STATES[state]}" for state, number in counts.items())
            title = f"{len(members):,} sites {'at' if is_spot else 'around'} {self._id(first)}: {states}"
            tally = _compact(len(members))
            if len(counts) > 1:
                tally = f"{_compact(counts[neediest.state])}/{tally}"
        if is_spot:
            address = self._visit.changed(site=neediest.site.id, view=frame.view, page=None)
        else:
            address = self._visit.changed(view=self._around(frame, members).view, page=None)
        source = first if role == "chosen" else int(members.min())
        lines = marks.path(self._pairs([source])) if is_spot or role == "chosen" else ""
        return Pin(mark, neediest.site.id, neediest.state, title, tally, name, role, lines, address)

    def _pairs(self, sites: Iterable[int]) -> Iterator[tuple[int, int]]:
        """Each of them with each of its neighbours."""
        neighbours = self._visit.layout.neighbours
        return ((number, self._numbers[name]) for number in sites for name in neighbours[self._id(number)])

    def _id(self, number: int) -> str:
        return self._sites[number].site.id

    def _numbered(self, names: Iterable[str]) -> Ints:
        return np.array([self._numbers[name] for name in names], np.int64)


def _compact(count: int) -> str:
    return str(count) if count < _THOUSAND else f"{count / _THOUSAND:.0f}k"
