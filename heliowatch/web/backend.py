"""What the routes need of whatever runs the engine behind them. Times and durations are in seconds."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol

from heliowatch.fleet.model import Fleet
from heliowatch.inputs.messages import Decoded, Kind, Oldest, Rejection
from heliowatch.outputs.metrics import Metrics
from heliowatch.rebuilding.status import Activity
from heliowatch.store import Store


class Trouble(NamedTuple):
    """Something that is wrong with the service itself. `page` is where to read more."""

    severity: Literal["critical", "warning", "info"]
    text: str
    page: str | None = None


class UnconfirmedError(Exception):
    """Input was sent on, and it is not known to have arrived."""


class Receipt(NamedTuple):
    accepted: int
    history: int  # of those, the ones that are too old for the live engine
    rejected: list[Rejection]


class ServiceView(Protocol):
    """What the routes that only read can see."""

    @property
    def fleet(self) -> Fleet: ...

    @property
    def store(self) -> Store: ...

    @property
    def now(self) -> int:
        """The engine's clock; 0 before any input."""

    @property
    def notice(self) -> str | None:
        """A line for every page, such as the credit for the demo's data."""

    @property
    def guarded(self) -> bool:
        """Whether people have to sign in."""

    @property
    def troubles(self) -> list[Trouble]: ...

    @property
    def rebuilding(self) -> Mapping[str, Activity]:
        """By site: the rebuilds that are under way, or have failed."""

    async def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        """Azimuth and elevation of the centres of a sensor's shaded cells."""


class Inlet(Protocol):
    """Somewhere to send input."""

    @property
    def overloaded(self) -> bool:
        """Whether the engine is so far behind that senders should wait."""

    def horizon(self) -> int:
        """The time against which a stamp is judged to be in the future."""

    def oldest(self) -> Oldest | None:
        """How far back the past can be changed, if there is a limit."""

    async def reprocess(self, site: str) -> None:
        """Have a site rebuilt. Raises UnwritableError."""

    async def accept(self, kind: Kind, decoded: Decoded) -> Receipt:
        """Return once the entries and the rejected items are safe. Raises UnwritableError or UnconfirmedError."""

    def expect_retry(self, within: float) -> None:
        """A sender was turned away, and must not be taken for silent meanwhile."""

    async def wait_until_stored(self, timeout: float, rebuilt: bool = False) -> None:
        """Wait, for `timeout` at most, until the rows of all input are stored; if `rebuilt`, of history too."""


class RowNews(Protocol):
    """Word of the rows that reach the store, by their numbers in `store.recent_rows`."""

    @property
    def outputs(self) -> int:
        """The number of the newest row."""

    @property
    def stopping(self) -> bool:
        """Whether streams must end."""

    async def wait_for_rows(self, after: int, timeout: float) -> bool:
        """Wait for a newer row, or for `stopping`. Returns whether either came in time."""


class Backend(ServiceView, Protocol):
    @property
    def inlet(self) -> Inlet: ...

    @property
    def progress(self) -> RowNews: ...

    @property
    def metrics(self) -> Metrics: ...

    @property
    def unready(self) -> str | None:
        """Why it is not ready to serve, if it is not."""
