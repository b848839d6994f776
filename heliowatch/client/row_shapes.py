"""The fields of the service's rows on which the client relies. Whatever lacks them comes from another server."""

from datetime import datetime
from typing import Annotated

import msgspec

Instant = Annotated[datetime, msgspec.Meta(tz=True)]


class SiteShape(msgspec.Struct):
    id: str


class SeriesShape(msgspec.Struct):
    site: str
    channel: str
    time: Instant


class AlertShape(msgspec.Struct):
    id: str
    site: str
    raised: Instant
    since: Instant | None = None
    cleared: Instant | None = None
    acknowledged: Instant | None = None


STREAMED: dict[str, type[msgspec.Struct]] = {"live": SeriesShape, "alerts": AlertShape}
