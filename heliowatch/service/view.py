"""What the console sees of the running service."""

from typing import Protocol

from heliowatch.fleet.model import Fleet
from heliowatch.store import Store


class ServiceView(Protocol):
    @property
    def fleet(self) -> Fleet: ...

    @property
    def store(self) -> Store: ...

    @property
    def now(self) -> int:
        """The engine's clock in seconds; 0 before any input."""

    @property
    def notice(self) -> str | None:
        """A line for every page, such as the credit for the demo's data."""

    @property
    def guarded(self) -> bool:
        """Whether people have to sign in."""

    async def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        """Azimuth and elevation of the centres of a sensor's shaded cells."""
