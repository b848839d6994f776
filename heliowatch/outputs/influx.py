"""Writing the tables to InfluxDB, for `worker`, `serve` and `replay` alike."""

import asyncio
import gzip
import json
import logging
import re
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Self
from urllib.parse import urlsplit

import pyarrow as pa
from influxdb_client import InfluxDBClient, WriteService
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.environment import variable
from heliowatch.errors import InputError
from heliowatch.outputs.influx_points import latest, lines

log = logging.getLogger(__name__)

BATCH_LINES = 5000
IN_FLIGHT = 8  # requests at once: InfluxDB 3 answers each only at its next flush, which comes once a second
# A 400 that says none of this is about the request, and may not even be from InfluxDB.
_BAD_POINTS = re.compile("partial write|pars|line protocol|conflict|retention|exceeded|outside range", re.IGNORECASE)
_BAD_SETTINGS = {
    401: "check HELIOWATCH_INFLUX_TOKEN",
    403: "the token may not write to the bucket",
    404: "check the URL, HELIOWATCH_INFLUX_ORG and HELIOWATCH_INFLUX_BUCKET; InfluxDB 1.8 or later is needed",
}


@dataclass(frozen=True)
class InfluxSettings:
    url: str
    bucket: str = "heliowatch"
    org: str = "heliowatch"
    token: str = field(default="", repr=False)
    ca_file: str | None = None

    @classmethod
    def load(cls, url: str | None = None, bucket: str | None = None, org: str | None = None) -> Self | None:
        """The arguments, and the `HELIOWATCH_INFLUX_*` variables for the rest. None if no URL is given."""
        url = url or variable("INFLUX_URL")
        if not url:
            return None
        if "@" in url:
            raise InputError("give InfluxDB's credentials in HELIOWATCH_INFLUX_TOKEN, as a token or USER:PASSWORD")
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError(f"{url!r} is not an InfluxDB address; write it like http://localhost:8086")
        return cls(
            url.rstrip("/"),
            bucket or variable("INFLUX_BUCKET") or cls.bucket,
            org or variable("INFLUX_ORG") or cls.org,
            variable("INFLUX_TOKEN") or "",
            variable("INFLUX_CA_FILE"),
        )


class InfluxError(InputError):
    """A write failed for a reason other than its points. It can be repeated."""

    def __init__(self, message: str, status: int | None = None, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after

    def pause(self, failures: int) -> float:
        """Seconds to wait after that many failures in a row: what the server asked for, or doubling up to 15."""
        return min(0.5 * 2.0 ** min(failures - 1, 8), 15) if self.retry_after is None else self.retry_after


class InfluxWriter:
    """Writes tables in gzipped batches, several at once. Writing the same rows again is harmless.

    No row can overtake a newer one of its key: a call writes only the last row for each, and neither returns nor
    raises while one of its requests is under way.

    Every method returns the points that InfluxDB refused for good, as rows of the `rejected` table.
    Those rows are written to InfluxDB as well.
    """

    def __init__(self, settings: InfluxSettings) -> None:
        self.settings = settings
        self.failures = 0  # requests that have failed, ever
        self._client = InfluxDBClient(
            settings.url,
            settings.token,
            timeout=30_000,
            ssl_ca_cert=settings.ca_file,
            connection_pool_maxsize=IN_FLIGHT,
        )
        self._threads = ThreadPoolExecutor(IN_FLIGHT, "influxdb")
        # The client's write API hides the status, and would take a proxy's login page for a confirmation.
        self._service = WriteService(self._client.api_client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._threads.shutdown(wait=False)
        self._client.close()

    def write(self, output: Output | Mapping[str, pa.Table], attempts: int = 8) -> pa.Table:
        """Write and wait. Raises InfluxError after that many failures, or at once if the settings are refused."""
        for failures in range(1, attempts):
            try:
                return self.attempt(output)
            except InfluxError as error:
                if error.status in _BAD_SETTINGS:
                    raise
                log.warning("%s; trying again in %g s", error, pause := error.pause(failures))
                time.sleep(pause)
        return self.attempt(output)

    def attempt(self, output: Output | Mapping[str, pa.Table]) -> pa.Table:
        """Write without retrying."""
        writes = [self._threads.submit(self._write_batch, *batch) for batch in _batches(output)]
        try:
            wait(writes, return_when=FIRST_EXCEPTION)
        finally:
            begun = [write for write in writes if not write.cancel()]
        wait(begun)
        return pa.concat_tables([EMPTY["rejected"], *(write.result() for write in begun)])

    async def attempt_guarded(self, tables: Mapping[str, pa.Table], guard: Callable[[], Awaitable[None]]) -> pa.Table:
        """Write without retrying, and await `guard` right before each batch. Once cancelled, it begins no more."""
        waiting = deque(await asyncio.to_thread(_batches, tables))
        refused, errors = [EMPTY["rejected"]], list[InfluxError]()

        async def work() -> None:
            while waiting and not errors:
                batch = waiting.popleft()
                await guard()
                try:
                    refused.append(await asyncio.wrap_future(self._threads.submit(self._write_batch, *batch)))
                except InfluxError as error:
                    errors.append(error)

        async with asyncio.TaskGroup() as workers:
            for _ in range(IN_FLIGHT):
                workers.create_task(work())
        if errors:
            raise errors[0]
        return pa.concat_tables(refused)

    def _write_batch(self, name: str, rows: pa.Table) -> pa.Table:
        points, refused = lines(name, rows), []
        for place, reason in self._sift(points, 0):
            row = rows.slice(place, 1).to_pylist()[0]
            when = datetime.fromtimestamp(int(points[place].rpartition(b" ")[2]) // 10**9, UTC)
            item = json.dumps({"table": name, **row}, default=lambda value: value.isoformat())
            refused.append({"time": when, "site": row["site"], "reason": reason, "item": item})
        if not refused or name == "rejected":
            return EMPTY["rejected"]
        log.warning("%s (%d points)", refused[0]["reason"], len(refused))
        rejected = pa.Table.from_pylist(refused, SCHEMAS["rejected"])
        self._write_batch("rejected", rejected)
        return rejected

    def _sift(self, points: list[bytes], first: int) -> list[tuple[int, str]]:
        """Write the points, halving a refused batch until the places of the bad ones are known."""
        reason = self._post(points)
        if reason is None:
            return []
        dropped = re.search(r"dropped=(\d+)", reason)
        if len(points) == 1 or (dropped and int(dropped[1]) == len(points)):
            reason = re.sub(r" ?dropped=\d+", "", reason)
            return [(first + place, f"InfluxDB refused it: {reason[:500]}") for place in range(len(points))]
        half = len(points) // 2
        return self._sift(points[:half], first) + self._sift(points[half:], first + half)

    def _post(self, points: list[bytes]) -> str | None:
        """One request. Returns why, if the server objects to some of its points."""
        url = self.settings.url
        try:
            _, status, _ = self._service.post_write_with_http_info(
                self.settings.org, self.settings.bucket, gzip.compress(b"\n".join(points), 1),
                precision="ns", content_encoding="gzip", content_type="text/plain; charset=utf-8",
            )  # fmt: skip
        except ApiException as error:
            reason = _reason(error)
            if error.status in (413, 422) or (error.status == 400 and _BAD_POINTS.search(reason)):
                return reason
            self.failures += 1
            advice = f" ({_BAD_SETTINGS[error.status]})" if error.status in _BAD_SETTINGS else ""
            after = _retry_after((error.headers or {}).get("Retry-After"))
            message = f"InfluxDB at {url} answered {error.status}: {reason[:200]}{advice}"
            raise InfluxError(message, error.status, after) from error
        except (HTTPError, OSError) as error:
            self.failures += 1
            raise InfluxError(f"can't reach InfluxDB at {url}: {error}") from error
        if status != 204:
            self.failures += 1
            raise InfluxError(f"{url} answered {status}, where InfluxDB confirms a write with 204", status)
        return None


def _batches(output: Output | Mapping[str, pa.Table]) -> list[tuple[str, pa.Table]]:
    """Slices of the tables, with their names. No point is in two of them."""
    tables = output.tables() if isinstance(output, Output) else output
    newest = {name: latest(name, table) for name, table in tables.items() if len(table)}
    return [
        (name, rows.slice(start, BATCH_LINES))
        for name, rows in newest.items()
        for start in range(0, len(rows), BATCH_LINES)
    ]


def _reason(error: ApiException) -> str:
    try:
        body = json.loads(error.body)
        return str(body.get("message") or body["error"])
    except (ValueError, TypeError, KeyError, AttributeError):
        return str(error.reason)


def _retry_after(text: str | None) -> float | None:
    """The header as seconds, at most an hour."""
    if not text:
        return None
    try:
        seconds = int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return None
    return min(max(seconds, 0.1), 3600)
