"""A site's rows as CSV, streamed a day at a time."""

import asyncio
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from aiohttp import web

from heliowatch.engine.tables import EMPTY
from heliowatch.web.console.pages.visit import Visit


async def download(visit: Visit, request: web.Request) -> web.StreamResponse:
    site, table = visit.site.id, visit.choice("table", ("live", "final", "readings", "daily"))
    span = await asyncio.to_thread(visit.span, site)
    period, clock = visit.period(span[1] if span else visit.now, days=3), visit.clock(site)
    name = f"{site}-{table}-{clock.wall(period.start)[:10]}-{clock.wall(period.end - 1)[:10]}.csv"
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{name}"'})
    response.content_type, response.charset = "text/csv", "utf-8"
    await response.prepare(request)

    def pieces() -> Iterator[bytes]:
        yield _csv(EMPTY[table], header=True)
        edges = visit.site.as_dates(period.start, period.end) if table == "daily" else (period.start, period.end)
        for rows in visit.store.blocks(table, site, None, *edges):
            yield _csv(rows, header=False)

    remaining = pieces()
    try:
        while piece := await asyncio.to_thread(next, remaining, b""):
            await response.write(piece)
        await response.write_eof()
    except ConnectionError:
        pass  # the reader cancelled the download
    return response


def _csv(rows: pa.Table, header: bool) -> bytes:
    sink = pa.BufferOutputStream()
    texts = pa.table([_cells(column) for column in rows.columns], names=rows.column_names)
    pyarrow.csv.write_csv(texts, sink, pyarrow.csv.WriteOptions(include_header=header))
    return bytes(sink.getvalue())


def _cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        return pc.strftime(column.cast(pa.timestamp("s")), "%Y-%m-%dT%H:%M:%SZ")
    if pa.types.is_dictionary(column.type) or pa.types.is_string(column.type):
        # An id may start with a minus sign, which a spreadsheet would take for a formula.
        return pc.replace_substring_regex(column.cast(pa.string()), r"^([-+=@])", r"'\1")
    return column
