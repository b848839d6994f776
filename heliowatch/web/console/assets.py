"""The files that the console's pages load."""

import gzip
import hashlib
from functools import cache
from pathlib import Path

from heliowatch.outputs.rendering import asset_path

CONTENT_TYPES = {
    "console.css": "text/css",
    "plots.js": "text/javascript",
    "console.js": "text/javascript",
    "logbook.js": "text/javascript",
    "map.css": "text/css",
    "map.js": "text/javascript",
    "plotly.min.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
_OWN = Path(__file__).with_name("static")  # the rest are shared with the report


@cache
def content(name: str, compress: bool) -> bytes:
    own = _OWN / name
    data = (own if own.exists() else asset_path(name)).read_bytes()
    return gzip.compress(data, 3) if compress else data


@cache
def address(name: str) -> str:
    """Changes with the content, so that browsers can keep a file for good."""
    return f"static/{name}?v={hashlib.sha256(content(name, False)).hexdigest()[:10]}"
