"""Text whose columns are kept in line with spaces: which column a word stands in."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from heliowatch.inputs.files.time_text import CLOCK_WORDS

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_AFTER_A_CLOCK = re.compile(r"(?::\d\d(?:\.\d+)?|\b\d{4}) [A-Za-z]")
_CLOCK_END = re.compile(r"\d:\d\d(?:\.\d+)?(?: [ap]m)?$", re.IGNORECASE)
_PACKED_ZONES = ("UTC", "GMT", "Z")


class Word(NamedTuple):
    start: int
    end: int
    text: str


class Span(NamedTuple):
    """The characters that a column takes. `edge` is the side on which its cells line up, if on just one."""

    start: int
    end: int
    edge: str = ""


def words_in(line: str) -> list[Word]:
    """A time of day keeps the AM, PM or zone that follows it."""
    words: list[Word] = []
    for match in _WORD.finditer(line):
        word = Word(*match.span(), match[2] or match[1])
        if words and word.start == words[-1].end + 1 and _ends_a_time(words[-1].text, word.text):
            before = words.pop()
            word = Word(before.start, word.end, f"{before.text} {word.text}")
        words.append(word)
    return words


def _ends_a_time(before: str, word: str) -> bool:
    if word in _PACKED_ZONES and len(before) == len("hhmm") and before.isdigit():
        return True
    return bool(word[:1].isalpha() and _CLOCK_END.search(before) and CLOCK_WORDS.fullmatch(word))


def split_at_spaces(line: str) -> list[str]:
    return [word.text for word in words_in(line)] if '"' in line or _AFTER_A_CLOCK.search(line) else line.split()


def spans_of(lines: Iterable[str]) -> list[Span]:
    """The columns of rows of data; none if they aren't in line."""
    rows = [words_in(line) for line in lines]
    spans: list[Span] = []
    for start, end in sorted({word[:2] for row in rows for word in row}):
        if spans and start <= spans[-1].end:
            start, end = spans[-1].start, max(end, spans.pop().end)
        spans.append(Span(start, end))
    ends = [span.end for span in spans]
    whole: list[list[Word]] = [[] for _ in spans]
    for row in rows:
        places = [bisect_left(ends, word.end) for word in row]
        if len(set(places)) < len(row):
            return []
        for place, word in zip(places, row, strict=True):
            if word is not row[-1] or place == len(spans) - 1:  # a row that ends early may be cut off
                whole[place].append(word)
    return [span._replace(edge=_edge(words)) for span, words in zip(spans, whole, strict=True)]


def _edge(words: list[Word]) -> str:
    starts, ends = {word.start for word in words}, {word.end for word in words}
    return "" if (len(starts) == 1) == (len(ends) == 1) else "start" if len(starts) == 1 else "end"


def under_names(spans: Sequence[Span], line: str) -> list[Span]:
    """The spans, and one for each name that stands clear of them all: a column that is blank so far."""
    phrases = (Span(*match.span()) for match in re.finditer(r"\S+(?: \S+)*", _uncommented(line)))
    return sorted([*spans, *(one for one in phrases if all(_overlap(one, span) < -1 for span in spans))])


def names_over(spans: Sequence[Span], line: str) -> list[str]:
    """A header row's words for each column. One between two goes with the rest of its phrase, or as the cells lean."""
    words = words_in(_uncommented(line))
    overlaps = [[_overlap(word, span) for span in spans] for word in words]
    places = [row.index(max(row)) for row in overlaps]
    leans_left = sum(span.edge == "start" for span in spans) > sum(span.edge == "end" for span in spans)
    for at, word in enumerate(words):
        if max(overlaps[at]) <= 0:
            before = places[at - 1 : at] if at and words[at - 1].end + 1 == word.start else []
            after = places[at + 1 : at + 2] if at + 1 < len(words) and word.end + 1 == words[at + 1].start else []
            places[at] = [*(before + after if leans_left or word.text[:1] in "([" else after + before), places[at]][0]
    names: list[list[str]] = [[] for _ in spans]
    for place, word in zip(places, words, strict=True):
        names[place].append(word.text)
    return [" ".join(name) for name in names]


def cells_in(spans: Sequence[Span], line: str) -> list[str] | None:
    """The cells of a row that leaves some blank; None if its words aren't in line."""
    cells, ends = [""] * len(spans), [span.end for span in spans]
    for word in words_in(line):
        near = range(max(0, (first := bisect_left(ends, word.end)) - 1), min(first + 1, len(spans)))
        place = max(near, key=lambda at: _overlap(word, spans[at]))
        span = spans[place]
        in_line = {"start": word.start == span.start, "end": word.end == span.end}.get(span.edge, True)
        if cells[place] or not in_line or _overlap(word, span) <= 0:
            return None
        cells[place] = word.text
    return cells


def _uncommented(line: str) -> str:
    return re.sub("^#", " ", line.lstrip("\ufeff"))


def _overlap(one: Word | Span, span: Span) -> int:
    """The characters in common; below 0 by the gap between them."""
    return min(one.end, span.end) - max(one.start, span.start)
