"""The routes that take input. They answer once it is on the disk."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from aiohttp import web

from heliowatch.inputs.messages import MAX_PAYLOAD, Decoded, Decoder, Kind, Oldest, Rejection
from heliowatch.store.writer import UnwritableError
from heliowatch.web.backend import Backend, Receipt, UnconfirmedError
from heliowatch.web.replies import RequestError, refusal, reply

BYTES_IN_HAND = 4 * MAX_PAYLOAD  # of all the bodies being received or waiting their turn
LARGE = 1 << 18  # bodies of more bytes are decoded and logged one at a time: decoded, they are many times the size
RETRY_AFTER = 5
UNWRITABLE_RETRY_AFTER = 30
WAIT_SECONDS = 10
PRECISIONS = ("ns", "us", "ms", "s")
Decode = Callable[[bytes, int, Oldest | None], Decoded]
_TOO_LARGE = "a request can be 16 MiB at most; send fewer messages at a time"


class Writes:
    def __init__(self, backend: Backend, stall_timeout: float) -> None:
        self._backend, self._inlet, self._stall_timeout = backend, backend.inlet, stall_timeout
        self._decoder = Decoder(backend.fleet)
        self._thread = ThreadPoolExecutor(1, "decode")  # one, since the decoder has a memory
        self._large = asyncio.Lock()
        self._in_hand = 0

    def add_to(self, app: web.Application) -> None:
        kinds: tuple[Kind, ...] = ("readings", "satellite", "events")
        for kind in kinds:
            app.router.add_post(f"/v1/{kind}", partial(self._messages, kind))
        app.router.add_post("/api/v2/write", self._lines)
        app.on_cleanup.append(self._close)

    async def _close(self, _: web.Application) -> None:
        self._thread.shutdown(wait=False)

    async def _messages(self, kind: Kind, request: web.Request) -> web.Response:
        receipt = await self._take(
            kind, request, lambda body, now, oldest: self._current.decode(kind, body, now, oldest)
        )
        if request.query.get("wait") == "true":
            await self._inlet.wait_until_stored(WAIT_SECONDS, rebuilt=receipt.history > 0)
        history = {"history": receipt.history} if receipt.history else {}
        return reply(
            {"accepted": receipt.accepted, **history, "rejected": [item._asdict() for item in receipt.rejected]}, 202
        )

    @property
    def _current(self) -> Decoder:
        """The decoder, for the fleet as it is now."""
        self._decoder.use(self._backend.fleet)
        return self._decoder

    async def _lines(self, request: web.Request) -> web.Response:
        """Answers as InfluxDB does, so that Telegraf logs bad lines and does not send the good ones again."""
        precision = request.query.get("precision") or "ns"
        if precision not in PRECISIONS:
            raise RequestError(400, "invalid", f"precision must be one of {', '.join(PRECISIONS)}")
        accepted, _, rejected = await self._take(
            "readings", request, lambda body, now, oldest: self._current.decode_lines(body, precision, now, oldest)
        )
        if not rejected:
            return web.Response(status=204)
        reasons = "; ".join(f"line {item.index + 1}: {item.reason}" for item in rejected[:3])
        message = f"{len(rejected)} rejected, listed at /v1/rejected; {reasons}"
        if accepted:
            return refusal(422, "unprocessable entity", f"partial write: {accepted} accepted, {message}")
        return refusal(400, "invalid", message)

    async def _take(self, kind: Kind, request: web.Request, decode: Decode) -> Receipt:
        """Receive, decode and log a request."""
        body = bytearray()
        try:
            self._check_room(kind)
            if not await self._receive(request, body):
                start = bytes(body[:200]).decode(errors="replace")
                await self._log(kind, Decoded([], [Rejection(-1, None, "too_large", _TOO_LARGE, start)]))
                raise RequestError(413, "too_large", _TOO_LARGE)
            if len(body) < LARGE:
                return await self._decode(kind, body, decode)
            async with self._large:
                self._check_room(kind)
                return await self._decode(kind, body, decode)
        finally:
            self._in_hand -= len(body)

    async def _receive(self, request: web.Request, body: bytearray) -> bool:
        """Read the body, unzipped. Returns False as soon as it is known to be too large."""
        if (request.content_length or 0) > MAX_PAYLOAD:
            return False
        while True:
            try:
                async with asyncio.timeout(self._stall_timeout):
                    chunk = await request.content.readany()
            except TimeoutError:
                raise RequestError(408, "timeout", "the rest of the body did not come") from None
            except (web.RequestPayloadError, ConnectionError):
                raise RequestError(400, "invalid", "the body is cut short, or not in its Content-Encoding") from None
            if not chunk:
                return True
            body += chunk
            self._in_hand += len(chunk)
            if len(body) > MAX_PAYLOAD:
                return False
            if len(body) >= LARGE and self._in_hand > BYTES_IN_HAND:
                raise self._later(429, "too_many_requests", "too many large requests at once", RETRY_AFTER)

    async def _decode(self, kind: Kind, body: bytearray, decode: Decode) -> Receipt:
        loop = asyncio.get_running_loop()
        decoded = await loop.run_in_executor(
            self._thread, decode, bytes(body), self._inlet.horizon(), self._inlet.oldest()
        )
        receipt = await self._log(kind, decoded)
        for item in decoded.rejected:
            if item.index < 0 and item.code == "too_large":
                raise RequestError(413, item.code, item.reason)
        return receipt

    async def _log(self, kind: Kind, decoded: Decoded) -> Receipt:
        try:
            return await self._inlet.accept(kind, decoded)
        except UnconfirmedError as error:
            reason = f"{error}; send it again in {RETRY_AFTER} s, as a repeat does no harm"
            raise RequestError(503, "unavailable", reason, RETRY_AFTER) from None
        except UnwritableError as error:
            raise self._later(507, "insufficient_storage", str(error), UNWRITABLE_RETRY_AFTER) from None

    def _check_room(self, kind: Kind) -> None:
        if self._inlet.overloaded and kind != "events":  # those are few, and a person may be waiting
            raise self._later(429, "too_many_requests", "the engine is behind", RETRY_AFTER)

    def _later(self, status: int, code: str, reason: str, seconds: int) -> RequestError:
        """Refuse for now, and keep the clock from declaring the sender silent meanwhile."""
        self._inlet.expect_retry(2 * seconds)
        return RequestError(status, code, f"{reason}; nothing was stored, so send it again in {seconds} s", seconds)
