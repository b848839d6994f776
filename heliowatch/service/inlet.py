"""Where the HTTP API hands its input to the service."""

from heliowatch.engine.log import Reading
from heliowatch.inputs.messages import Decoded, Kind
from heliowatch.outputs.metrics import Metrics
from heliowatch.service.log_writer import LogWriter
from heliowatch.service.progress import Progress
from heliowatch.service.wall_clock import WallClock
from heliowatch.store.results import Rejected


class LogInlet:
    """The `Inlet` of `web.backend`, onto the log in the store."""

    def __init__(
        self, log_writer: LogWriter, progress: Progress, clock: WallClock, metrics: Metrics, max_backlog: int
    ) -> None:
        self._log_writer, self._progress, self._clock = log_writer, progress, clock
        self._metrics, self._max_backlog = metrics, max_backlog

    @property
    def overloaded(self) -> bool:
        return self._progress.backlog >= self._max_backlog

    def horizon(self) -> int:
        return self._clock.horizon()

    async def accept(self, kind: Kind, decoded: Decoded) -> None:
        if newest := max((entry.time for entry in decoded.entries if isinstance(entry, Reading)), default=0):
            self._clock.witness(newest, self._progress.log_clock)
        now = int(self._clock.now())
        kept = [Rejected(now, item.site, kind, item.code, item.reason, item.item) for item in decoded.rejected]
        await self._log_writer.submit(decoded.entries, kept)
        self._metrics.count_input(kind, len(decoded.entries), (item.code for item in kept))

    def expect_retry(self, within: float) -> None:
        self._clock.hold(within)

    async def wait_until_stored(self, timeout: float) -> None:
        progress = self._progress
        position = progress.logged
        await progress.until(lambda: progress.stored >= position or progress.stopping, timeout)
