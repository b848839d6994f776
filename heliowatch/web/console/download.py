"""A site's rows as a file: CSV, streamed a day at a time, or an Excel workbook."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import takewhile
from tempfile import TemporaryFile

import pyarrow as pa
from aiohttp import web

from heliowatch.engine.tables import EMPTY
from heliowatch.errors import InputError
from heliowatch.outputs.derived_columns import for_export
from heliowatch.outputs.export.table_files import csv_pieces, write_pieces
from heliowatch.web.console.pages.visit import Visit
from heliowatch.web.streamed_files import CSV, send_pieces

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
WORKBOOK_ROWS = 250_000  # more would keep the browser waiting, and the service busy, for minutes
_PIECE_BYTES = 1 << 18
_WORKBOOKS = ThreadPoolExecutor(1, "workbook")


async def download(visit: Visit, request: web.Request) -> web.StreamResponse:
    site, table = visit.site.id, visit.choice("table", ("live", "final", "readings", "daily"))
    format_ = visit.choice("format", ("csv", "xlsx"))
    span = await asyncio.to_thread(visit.span, site)
    period, clock = visit.period(span[1] if span else visit.now, days=3), visit.clock(site)
    name = f"{site}-{table}-{clock.wall(period.start)[:10]}-{clock.wall(period.end - 1)[:10]}.{format_}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    edges = visit.site.as_dates(period.start, period.end) if table == "daily" else (period.start, period.end)
    blocks = partial(visit.store.blocks, table, site, None, *edges)
    schema = (await asyncio.to_thread(for_export, table, EMPTY[table], visit.fleet)).schema
    pieces = (for_export(table, rows, visit.fleet) for rows in blocks())
    if format_ == "csv":
        return await send_pieces(request, csv_pieces(pieces, schema), headers | {"Content-Type": CSV})
    if (count := await asyncio.to_thread(sum, map(len, blocks(["site"])))) > WORKBOOK_ROWS:
        raise InputError(
            f"This period has {count:,} rows, and the console makes workbooks of up to {WORKBOOK_ROWS:,}. "
            "Choose a shorter period or CSV, or run heliowatch export."
        )
    return await _send_workbook(request, pieces, schema, table, headers)


async def _send_workbook(
    request: web.Request, pieces: Iterator[pa.Table], schema: pa.Schema, title: str, headers: dict[str, str]
) -> web.StreamResponse:
    """One is made at a time, and no further once its reader has gone."""
    wanted = takewhile(lambda _: request.transport is not None, pieces)
    loop = asyncio.get_running_loop()
    with ExitStack() as stack:
        try:
            file = stack.enter_context(TemporaryFile())
            await loop.run_in_executor(_WORKBOOKS, write_pieces, wanted, schema, file, "xlsx", title)
        except OSError as error:
            raise InputError(f"The workbook can't be made in the temporary folder: {error.strerror}.") from None
        headers = headers | {"Content-Type": XLSX, "Content-Length": str(file.tell())}
        file.seek(0)
        return await send_pieces(request, iter(partial(file.read, _PIECE_BYTES), b""), headers)
