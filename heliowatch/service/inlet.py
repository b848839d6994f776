"""Where the HTTP API hands its input to the service."""

from collections.abc import Mapping
from itertools import count

from heliowatch.engine.log import Reading
from heliowatch.inputs.messages import Decoded, Kind, Oldest, Rejection
from heliowatch.inputs.stamps import Refused
from heliowatch.service.log_writer import LogWriter, refusal
from heliowatch.service.progress import Progress
from heliowatch.service.rebuilder import Rebuilder
from heliowatch.service.tally import Tally
from heliowatch.service.wall_clock import WallClock
from heliowatch.store.results import Rejected
from heliowatch.web.backend import Receipt


class LogInlet:
    """The `Inlet` of `web.backend`, onto the log in the store."""

    def __init__(
        self, log_writer: LogWriter, rebuilder: Rebuilder, progress: Progress, clock: WallClock, tally: Tally,
        max_backlog: int,
    ) -> None:  # fmt: skip
        self._log_writer, self._rebuilder, self._progress, self._clock = log_writer, rebuilder, progress, clock
        self._tally, self._max_backlog = tally, max_backlog

    @property
    def overloaded(self) -> bool:
        return self._progress.backlog >= self._max_backlog

    def horizon(self) -> int:
        return self._clock.horizon()

    def oldest(self) -> Oldest | None:
        return self._log_writer.oldest()

    async def accept(self, kind: Kind, decoded: Decoded) -> Receipt:
        if newest := max((entry.time for entry in decoded.entries if isinstance(entry, Reading)), default=0):
            self._clock.witness(newest, self._progress.log_clock)
        now = int(self._clock.now())
        admitted = await self._log_writer.submit(decoded.entries, as_stored(kind, decoded.rejected, now))
        rejected = [*decoded.rejected, *refusals(kind, decoded, admitted.refused, now)]
        accepted = len(decoded.entries) - len(admitted.refused)
        self._tally.count_input(kind, accepted, rejected)
        return Receipt(accepted, admitted.history, rejected)

    async def reprocess(self, site: str) -> None:
        await self._rebuilder.ask(site)

    def expect_retry(self, within: float) -> None:
        self._clock.hold(within)

    async def wait_until_stored(self, timeout: float, rebuilt: bool = False) -> None:
        progress = self._progress
        position = progress.logged

        def stored() -> bool:
            return progress.stored >= position and (self._rebuilder.idle or not rebuilt)

        await progress.until(lambda: stored() or progress.stopping, timeout)


def as_stored(kind: Kind, rejected: list[Rejection], now: int) -> list[Rejected]:
    return [Rejected(now, item.site, kind, item.code, item.reason, item.item) for item in rejected]


def refusals(kind: Kind, decoded: Decoded, refused: Mapping[int, Refused], now: int) -> list[Rejection]:
    """For the entries that were refused after decoding, which are given by their places."""
    # An event is one entry or one rejection, so its place in the payload can be told. A reading may be both.
    taken, found = {item.index for item in decoded.rejected}, []
    for n, index in zip(
        range(len(decoded.entries) if refused else 0), (n for n in count() if n not in taken), strict=False
    ):
        if fault := refused.get(n):
            row = refusal(decoded.entries[n], fault, now)
            found.append(Rejection(index if kind == "events" else -1, row.site, row.code, row.reason, row.item))
    return found
