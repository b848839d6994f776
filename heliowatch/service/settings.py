"""How a service is run."""

import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pyarrow as pa

# Writes tables by name, returns once they are safe, and gives back what was refused for good as `rejected` rows.
# If it raises, the same rows are offered again, after `error.retry_after` seconds if the error has that.
Sink = Callable[[Mapping[str, pa.Table]], Awaitable[pa.Table]]


@dataclass(frozen=True)
class Settings:
    """Durations are in seconds. A retention of None keeps everything."""

    folder: Path
    clock: Literal["wall", "data"] = "wall"
    host: str = "127.0.0.1"
    port: int = 0  # 0 takes any free port
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    fleet_file: Path | None = None  # that `Service.reload` reads, and the console compares with
    public_url: str | None = None  # where people reach the console, if through a proxy or another name
    notice: str | None = None

    notify: Sequence[str] = field(default=(), repr=False)  # Apprise URLs, for warnings and critical alerts
    notify_critical: Sequence[str] = field(default=(), repr=False)
    sinks: Mapping[str, Sink] = field(default_factory=dict)

    keep_series: int | None = None
    keep_daily: int | None = None
    keep_rejected: int | None = 30 * 86400
    max_backlog: int = 2_000_000  # values accepted but not yet through the engine
    relearn: bool = False  # start without learned state if no snapshot can be restored

    snapshot_every: float = 600
    tick_every: float = 5
    chores_every: float = 10
    history_quiet: float = 2  # without more history for a site, before it is rebuilt
    first_retry: float = 2
    stall_timeout: float = 30  # for a client that has stopped sending its body or reading its stream
    wall: Callable[[], float] = time.time
    steady: Callable[[], float] = time.monotonic
