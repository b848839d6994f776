"""Where the HTTP API hands its input to the service."""

from itertools import count

from heliowatch.engine.log import Reading
from heliowatch.inputs.messages import Decoded, Kind, Oldest, Rejection
from heliowatch.outputs.metrics import Metrics
from heliowatch.service.log_writer import LogWriter, refusal
from heliowatch.service.progress import Progress
from heliowatch.service.rebuilder import Rebuilder
from heliowatch.service.troubles import RecentInput
from heliowatch.service.wall_clock import WallClock
from heliowatch.store.results import Rejected
from heliowatch.web.backend import Receipt


class LogInlet:
    """The `Inlet` of `web.backend`, onto the log in the store."""

    def __init__(
        self, log_writer: LogWriter, rebuilder: Rebuilder, progress: Progress, clock: WallClock, metrics: Metrics,
        recent: RecentInput, max_backlog: int,
    ) -> None:  # fmt: skip
        self._log_writer, self._rebuilder, self._progress, self._clock = log_writer, rebuilder, progress, clock
        self._metrics, self._recent, self._max_backlog = metrics, recent, max_backlog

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
        now, rejected = int(self._clock.now()), list(decoded.rejected)
        kept = [Rejected(now, item.site, kind, item.code, item.reason, item.item) for item in rejected]
        admitted = await self._log_writer.submit(decoded.entries, kept)
        if admitted.refused:
            # An event is one entry or one rejection, so its place in the payload can be told. A reading may be both.
            taken = {item.index for item in rejected}
            for n, index in zip(range(len(decoded.entries)), (n for n in count() if n not in taken), strict=False):
                if fault := admitted.refused.get(n):
                    row = refusal(decoded.entries[n], fault, now)
                    rejected.append(
                        Rejection(index if kind == "events" else -1, row.site, row.code, row.reason, row.item)
                    )
        accepted = len(decoded.entries) - len(admitted.refused)
        self._metrics.count_input(kind, accepted, (item.code for item in rejected))
        if kind != "events":  # whoever logs one is told at once
            self._recent.count(accepted, len(rejected))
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
