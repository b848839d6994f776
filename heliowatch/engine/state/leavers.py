"""The state of sites that have left the fleet, which is kept for a while in case they come back."""

from collections.abc import Container

from heliowatch.engine.state.restoring import read_head
from heliowatch.engine.state.snapshot import Chunks
from heliowatch.processors.sun import DAY

KEPT_FOR = 30 * DAY
_PRESENT, _LEFT = "site/", "left/"


class Leavers:
    """Sorts a snapshot's chunks. `chunks` are for the engines, and `returned` says for how long each site was away.

    `now` counts if no site has stayed to tell the time.
    """

    def __init__(self, snapshot: Chunks, fleet: Container[str], now: int = 0) -> None:
        heads = [name for name in snapshot if name.startswith((_PRESENT, _LEFT)) and name.endswith("/head")]
        moving = [name for name in heads if name.startswith(_LEFT) or _site_of(name) not in fleet]
        self._left_at = {_site_of(name): read_head(name, snapshot)[0].now for name in moving}
        present = next((name for name in heads if name.startswith(_PRESENT)), None)
        now = read_head(present, snapshot)[0].now if present and moving else now
        self.returned = {site: now - self._left_at.pop(site) for site in list(self._left_at) if site in fleet}
        self.chunks: dict[str, bytes] = {}
        self._kept: dict[str, bytes] = {}
        for name, chunk in snapshot.items():
            if name.startswith((_PRESENT, _LEFT)) and _site_of(name) in self._left_at:
                self._kept[_LEFT + name.partition("/")[2]] = chunk
            if not name.startswith(_LEFT):
                self.chunks[name] = chunk
            elif self.returned.get(_site_of(name), KEPT_FOR + 1) <= KEPT_FOR:
                self.chunks[_PRESENT + name.partition("/")[2]] = chunk

    def kept(self, now: int) -> dict[str, bytes]:
        """The chunks that the next snapshot holds for them."""
        self._kept = {
            name: chunk for name, chunk in self._kept.items() if now - self._left_at[_site_of(name)] <= KEPT_FOR
        }
        return self._kept


def _site_of(name: str) -> str:
    return name.split("/")[-2]
