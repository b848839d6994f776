"""An answer of any length, made in a thread and sent a piece at a time."""

import asyncio
from collections.abc import Iterator, Mapping

from aiohttp import web

CSV = "text/csv; charset=utf-8"


async def send_pieces(request: web.Request, pieces: Iterator[bytes], headers: Mapping[str, str]) -> web.StreamResponse:
    response = web.StreamResponse(headers=headers)
    try:
        await response.prepare(request)
        while request.method != "HEAD" and (piece := await asyncio.to_thread(next, pieces, None)) is not None:
            await response.write(piece)
        await response.write_eof()
    except ConnectionError:
        pass  # the reader cancelled the download
    return response
