"""Telling how text was encoded, and reading its digits in whatever script."""

import codecs
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"), (codecs.BOM_UTF8, "utf-8-sig"),
)  # fmt: skip
_OTHER_FORMS = re.compile(r"(?![0-9])\d|[！-～]")  # digits of other scripts, and ASCII at full width


def in_ascii_forms(text: str) -> str:
    """With `２０２４／０６` as `2024/06`, and `٣` as `3`. All else stays as it is."""

    def plain(match: re.Match[str]) -> str:
        return str(int(match[0])) if match[0].isdecimal() else unicodedata.normalize("NFKC", match[0])

    return text if text.isascii() else _OTHER_FORMS.sub(plain, text)


def find_encoding(start: bytes, code_page: str | None = None) -> str:
    """The encoding of text that begins with `start`: the Unicode form that it shows, or else a code page."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd, pairs = start[:1024:2].count(0), start[1:1024:2].count(0), len(start[:1024]) // 2
    if max(even, odd) > pairs / 2 and min(even, odd) < pairs / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return code_page or _western_code_page(start)
    return code_page if code_page and start.isascii() else "utf-8"


def _western_code_page(start: bytes) -> str:
    """Windows-1252, unless the signs of units show DOS or the classic Mac, or some UTF-8 is merely damaged."""
    signs = ("°C", "°F", "m²", "(°)", "[°]")
    pages = ("utf-8", "cp1252", "cp850", "mac-roman")
    texts = {page: start.decode(page, "replace") for page in pages}
    counts = {page: sum(text.count(sign) for sign in signs) for page, text in texts.items()}
    return max(pages, key=counts.__getitem__) if any(counts.values()) else "cp1252"


def decode_text(content: bytes) -> str:
    """A whole small file as text."""
    return content.decode(find_encoding(content), "replace")
