"""Output for a terminal or a pipe that can't take every character."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "heliowatch-plain"
_PLAIN = {"°": "deg", "×": "x", "µ": "u", "±": "+/-", "–": "-", "—": "-", "−": "-", "·": ".", "≤": "<=", "≥": ">="}


def allow_any_character() -> None:
    """Have standard output and error spell out what their encoding lacks: W/m2, degC."""
    codecs.register_error(_HANDLER, _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not codecs.lookup(stream.encoding).name.startswith("utf"):
            stream.reconfigure(errors=_HANDLER)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


def _plain(char: str) -> str:
    bare = _PLAIN.get(char) or unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
    return bare or char.encode("ascii", "backslashreplace").decode()
