"""The tables as a folder of Parquet files."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.compute  # now, as loading it changes a registry that the writing thread reads without a lock
import pyarrow.parquet as pq

from heliowatch.engine.tables import EMPTY, SCHEMAS

Tables = dict[str, pa.Table]
GROUP_ROWS = 250_000  # rows gathered into one row group
ENCODED_ROWS = 16_384  # at a time: Arrow's usual 1,024 are slower


class ParquetFolder:
    """Writes the tables on a thread of its own. The files appear only once they are whole."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._thread = folder, ThreadPoolExecutor(1)
        self._writers = {name: self._open(name) for name in SCHEMAS}
        self._waiting: dict[str, list[pa.Table]] = {name: [] for name in SCHEMAS}
        self._writing: list[Future[None]] = []

    def _open(self, name: str) -> pq.ParquetWriter:
        schema = SCHEMAS[name]
        repetitive = [field.name for field in schema if not pa.types.is_floating(field.type) and field.name != "time"]
        return pq.ParquetWriter(
            self.folder / f".{name}.partial", schema, compression="snappy", use_dictionary=repetitive,
            write_batch_size=ENCODED_ROWS,
            column_encoding={"time": "DELTA_BINARY_PACKED"} if "time" in schema.names else None,
            write_statistics=[column for column in ("time", "date", "site") if column in schema.names],
        )  # fmt: skip

    def write(self, tables: Tables, least: int = GROUP_ROWS) -> None:
        for name, table in tables.items():
            waiting = self._waiting[name]
            waiting += [table] if len(table) else []
            if waiting and sum(map(len, waiting)) >= least:
                self._writing.append(self._thread.submit(self._writers[name].write_table, pa.concat_tables(waiting)))
                waiting.clear()
        while len(self._writing) > 4:
            self._writing.pop(0).result()

    def __enter__(self) -> "ParquetFolder":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self.write(EMPTY, 0)
                for writing in self._writing:
                    writing.result()
            self._thread.shutdown()
            for name, writer in self._writers.items():
                writer.close()
                if failure is None:
                    (self.folder / f".{name}.partial").replace(self.folder / f"{name}.parquet")
        finally:
            for name in SCHEMAS:
                (self.folder / f".{name}.partial").unlink(missing_ok=True)
