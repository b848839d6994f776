"""JSON replies, and errors in the shape that InfluxDB's clients also understand."""

from collections.abc import Mapping
from typing import Any

import msgspec
from aiohttp import web

JSON = "application/json"


def reply(content: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), status=status, headers=headers, content_type=JSON)


def refusal(status: int, code: str, message: str, headers: Mapping[str, str] | None = None) -> web.Response:
    return reply({"code": code, "message": message}, status, headers)


class RequestError(Exception):
    """Raised by a handler to answer with a `refusal`."""

    def __init__(self, status: int, code: str, message: str, retry_after: int | None = None) -> None:
        super().__init__(message)
        self.status, self.code, self.retry_after = status, code, retry_after

    def response(self) -> web.Response:
        headers = None if self.retry_after is None else {"Retry-After": str(self.retry_after)}
        return refusal(self.status, self.code, str(self), headers)
