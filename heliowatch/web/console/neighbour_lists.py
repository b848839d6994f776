"""Each site's neighbours, worked out once for each fleet that the console sees."""

from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout


class NeighbourLists:
    def __init__(self) -> None:
        self._layout: Layout | None = None

    def of(self, fleet: Fleet) -> Layout:
        layout = self._layout
        if layout is None or layout.fleet is not fleet:
            layout = self._layout = Layout(fleet)
        return layout
