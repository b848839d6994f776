"""Finding what was typed in a search box among the words that a page shows."""

import re
import unicodedata
from collections.abc import Iterable

# What a keyboard gives, for the signs that pages and phones use. Backticks mark code, and are not shown.
_TYPED = str.maketrans("’‘“”„−–—·", '\'\'"""--- ', "`")
_ACCENTS = re.compile("[\u0300-\u036f]")
_TERMS = re.compile(r'"([^"]*)"|([^ "]+)')


class Search:
    """Every word must be there, as any part of a word; words in quotes must follow each other.

    Case and accents don't count. Among figures a bare number is found only whole, or `7` would match nearly any time.
    """

    def __init__(self, query: str) -> None:
        terms = (phrase.strip() or word for phrase, word in _TERMS.findall(_folded(query)))
        self._terms = {term: _among_figures(term) for term in terms if term}

    def __bool__(self) -> bool:
        return bool(self._terms)

    def finds(self, words: Iterable[str], figures: Iterable[str] = ()) -> bool:
        """`figures` are times, places and values. They are read only if the words are not enough."""
        text = _folded(" ".join(words))
        missing = [pattern for term, pattern in self._terms.items() if term not in text]
        if missing:
            text = _folded(" ".join(figures))
        return all(pattern.search(text) for pattern in missing)

    def touches(self, words: Iterable[str]) -> bool:
        """Whether any of its words is among them."""
        text = _folded(" ".join(words))
        return any(term in text for term in self._terms)


def _among_figures(term: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\d)(?<!\d[.,:]){term}(?![.,:]?\d)" if term.isdigit() else re.escape(term))


def _folded(text: str) -> str:
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return " ".join(text.translate(_TYPED).casefold().split())
