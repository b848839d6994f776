"""Where results are read from: the tables in a folder that `replay` wrote, or anything with the same methods."""

from pathlib import Path
from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from heliowatch.engine.tables import SCHEMAS
from heliowatch.errors import InputError
from heliowatch.fleet.loading import load_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.outputs.display.columns import widened


class Results(Protocol):
    """Periods are in seconds, and hold what has `start < time <= end`."""

    def fleet(self) -> Fleet: ...

    def span(self, site: str, table: str) -> tuple[int, int] | None:
        """A site's first and last time in readings, live or final."""

    def read(self, table: str, site: str, *, start: int | None = None, end: int | None = None) -> pa.Table:
        """A site's rows of readings, live, final, daily or health. The last two are read whole."""

    def alerts(self) -> pa.Table: ...

    def rejected(self) -> pa.Table: ...


class ReplayFolder:
    def __init__(self, folder: Path) -> None:
        if not (folder / "fleet.yaml").is_file() or not (folder / "live.parquet").is_file():
            raise InputError(f"{folder} is neither the --data folder of `serve` nor the --out folder of `replay`")
        self._folder = folder

    def fleet(self) -> Fleet:
        return load_fleet(self._folder / "fleet.yaml")

    def span(self, site: str, table: str) -> tuple[int, int] | None:
        import pyarrow.dataset as ds

        edges = []
        try:
            for batch in ds.dataset(self._folder / f"{table}.parquet").to_batches(["time"], pc.field("site") == site):
                edges += [round(edge.as_py().timestamp()) for edge in pc.min_max(batch["time"]).values() if len(batch)]
        except (pa.ArrowException, OSError) as error:
            raise self._unreadable(table, error) from None
        return (min(edges), max(edges)) if edges else None

    def read(self, table: str, site: str, *, start: int | None = None, end: int | None = None) -> pa.Table:
        wanted = pc.field("site") == site
        if start is not None and end is not None:
            after, until = (pa.scalar(edge * 1_000_000, pa.timestamp("us", "UTC")) for edge in (start, end))
            wanted &= (pc.field("time") > after) & (pc.field("time") <= until)
        return self._read(table, wanted)

    def alerts(self) -> pa.Table:
        return self._read("alerts", None)

    def rejected(self) -> pa.Table:
        return self._read("rejected", None)

    def _read(self, table: str, wanted: pc.Expression | None) -> pa.Table:
        try:
            return widened(pq.read_table(self._folder / f"{table}.parquet", filters=wanted), SCHEMAS[table])
        except (pa.ArrowException, OSError) as error:
            raise self._unreadable(table, error) from None

    def _unreadable(self, table: str, error: Exception) -> InputError:
        return InputError(f"{self._folder / table}.parquet is missing or damaged; run `replay` again ({error})")
