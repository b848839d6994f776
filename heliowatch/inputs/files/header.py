"""Finding the separator, the header rows and the first row of data in the first lines of a text."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from heliowatch.errors import InputError
from heliowatch.fleet.units import UNITS, find_unit
from heliowatch.inputs.files import fixed_width
from heliowatch.inputs.files.fixed_width import Span
from heliowatch.inputs.files.numbers import is_missing, is_number
from heliowatch.inputs.files.remarks import NothingToUse
from heliowatch.inputs.files.table import Column, fold
from heliowatch.inputs.files.time_columns import is_time_name
from heliowatch.inputs.files.time_text import kind_of

SPACES = " "
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}
MAX_COLUMNS = 20_000
_HEADER_ROWS = 8
_JUDGED_ROWS, _JUDGED_CELLS = 24, 60
_ALIGNED_ROWS, _ALIGNED_COLUMNS = 400, 500
_UPPER_ROWS = 2
_FRAGMENT = re.compile(r"[^\W\d]{1,6}\.?(?: [^\W\d]{1,6}\.?)?")  # the upper half of a name that was too wide


class Header(NamedTuple):
    """`start` is the number of lines before the data, and `names` the place of the line that names the columns."""

    separator: str
    columns: list[Column]
    start: int
    names: int | None = None
    spans: Sequence[Span] = ()  # of columns of fixed width

    def cells(self, line: str) -> list[str]:
        cells = split_line(line, self.separator)
        return (len(cells) < len(self.spans) and fixed_width.cells_in(self.spans, line)) or cells


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return fixed_width.split_at_spaces(line)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if len(cells) == 1 and separator in cells[0]:  # a spreadsheet kept the whole line in one cell
                cells = next(csv.reader(cells, delimiter=separator, skipinitialspace=True))
            return cells
        except csv.Error:
            pass
    return line.split(separator)


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def header_cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split_line(line.lstrip("\ufeff").removeprefix("#"), separator)]


def _kind(cell: str) -> str | None:
    return "number" if is_number(cell) else "time" if kind_of(cell[:100]) else None


def _judged(lines: list[str]) -> list[str]:
    """Lines spread over the later part of the start, which is past any header and mostly data."""
    lines = [line for line in lines if re.search(r"[0-9]", line) and not line.startswith("#")]
    later = lines[len(lines) // 2 :] if len(lines) > 4 * _JUDGED_ROWS else lines
    return later[:: max(1, len(later) // _JUDGED_ROWS)]


def with_whole_names(lines: list[str]) -> list[str]:
    """The lines with a row joined up if a quoted name breaks it. Empty lines keep the others in their places."""
    lines = lines.copy()
    for start in range(min(len(lines), _HEADER_ROWS * 4)):
        if lines[start].count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', lines[start]):
            for end in range(start + 2, min(start + 200, len(lines)) + 1):
                if not (whole := " ".join(lines[start:end])).count('"') % 2:
                    lines[start:end] = [whole, *[""] * (end - start - 1)]
                    break
    return lines


def find_separator(lines: list[str]) -> str:
    """The separator that gives the most cells that are numbers or times."""
    judged = _judged(lines)

    def score(separator: str) -> int:
        rows = (split_line(line, separator)[:_JUDGED_CELLS] for line in judged)
        return sum(_kind(cell) is not None for row in rows if len(row) > 1 for cell in row)

    scores = {separator: score(separator) for separator in SEPARATORS if separator != SPACES}
    last = "".join(judged[-1:])
    best = max(scores, key=lambda separator: (scores[separator], last.count(separator)))
    spaced = any(is_number(cell) for line in judged for cell in split_line(line, SPACES)[:_JUDGED_CELLS])
    return SPACES if spaced and score(SPACES) > 2 * scores[best] else best


def find_header(name: str, lines: list[str], separator: str, names: int | None = None) -> Header:
    """`names` is the place of the line of names, if the format fixes it."""
    judged = [split_line(line, separator) for line in _judged(lines)]
    anchors = Counter((place, kind) for row in judged for place, kind in enumerate(map(_kind, row[:_JUDGED_CELLS])))
    timed = [(place, count) for (place, kind), count in anchors.items() if kind == "time"]
    place, count = max(timed, key=lambda pair: (pair[1], -pair[0]), default=(0, 0))
    numeric = sum(sum(map(is_number, row[:_JUDGED_CELLS])) >= 2 for row in judged)

    def is_data(row: list[str]) -> bool:
        if 2 * count >= max(numeric, 1):
            return len(row) > place and _kind(row[place]) == "time"
        cells = [cell for cell in row[:_JUDGED_CELLS] if not is_missing(cell)]
        return sum(map(is_number, cells)) >= max(2, len(cells) / 2)

    rows = [split_line(line, separator) if line.strip() else [] for line in lines[:2000]]
    filled = [number for number, row in enumerate(rows) if filled_width(row) and number > (names or -1)]
    data = [number for number in filled[:600] if is_data(rows[number]) and not lines[number].startswith("#")]
    if not data:
        raise NothingToUse(_no_rows(name, lines))
    # A date in a title is not followed by more data, as the first real row is.
    following = dict(zip(filled, filled[1:], strict=False))  # noqa: RUF007
    start = next((number for number in data if filled_width(rows[number]) > 1 and following.get(number) in data), None)
    start = next((number for number in data if filled_width(rows[number]) > 1), data[0]) if start is None else start
    stop = next(
        (number for number in filled if number > start and number not in data and _wordy(rows[number])), len(rows)
    )
    widths = Counter(filled_width(rows[number]) for number in data if start <= number < stop)
    width = max(width for width, rows_of_it in widths.items() if 4 * rows_of_it >= max(widths.values()))
    if width > MAX_COLUMNS:
        raise InputError(f"{name}: has more than {MAX_COLUMNS:,} columns")
    later_rows = set(data) & {following.get(number) for number in data}  # such as a night's, with only their times
    filled_above = (number for number in range(start) if filled_width(rows[number]) and number not in later_rows)
    above = {number: header_cells(lines[number], separator) for number in filled_above if not _is_rule(lines[number])}
    above = {number: above[number] for number in list(above)[-_HEADER_ROWS:] if number >= (names or 0)}
    if names is None:
        names = _names_row({number: row for number, row in above.items() if number not in data}, width, rows[start])
    if names is None or names not in above or (len(above[names]) == 1 and width > 2):
        return Header(separator, [Column(f"#{number + 1}") for number in range(width)], data[0])
    start = next(
        (number for number, row in above.items() if number > names and (number in data or _numeric(row))), start
    )
    spans: list[Span] = []
    if separator == SPACES and width <= _ALIGNED_COLUMNS:
        spans = _spans([lines[number] for number in data if start <= number < stop][:_ALIGNED_ROWS], lines[names])
    if spans:
        above = {
            number: row if len(row) == len(spans) else fixed_width.names_over(spans, lines[number])
            for number, row in above.items()
            if number >= names or _is_over_columns(lines[number], names - number)
        }
        above[names] = fixed_width.names_over(spans, lines[names])
    else:
        if separator == SPACES and len(apart := re.split(r"\s{2,}", lines[names].strip("# "))) in (width, width - 1):
            above[names] = above[names] if len(above[names]) == width else apart  # names with spaces in them
        above[names] = _aligned(name, above[names], rows[start], width, separator)
    below = [row for number, row in above.items() if names < number < start]
    over = [row for number, row in above.items() if number < names and 1 < filled_width(row) <= len(above[names])]
    if separator == SPACES:  # words that can't be placed would land on the wrong columns
        below, over = ([row for row in part if len(row) == len(above[names])] for part in (below, over))
    stacked = bool(over) and over[-1] is above.get(names - 1) and _is_upper_half(over[-1], above[names])
    return Header(separator, _columns([above[names], *below, *over[-3:]], stacked), start, names, spans)


def _is_rule(line: str) -> bool:
    """Whether it is a line drawn under the names."""
    return not line.strip("-=_+|,;# \t") and any(mark * 4 in line for mark in "-=_")


def _is_over_columns(line: str, distance: int) -> bool:
    """Whether a line that far above the names is laid out as they are, and no title."""
    return distance <= _UPPER_ROWS and len(re.split(r"\s{2,}", line.strip())) > 1


def _spans(data: list[str], names: str) -> list[Span]:
    """The columns, if they have a fixed width and the names stand over them."""
    if any("\t" in line for line in (names, *data)) or not (spans := fixed_width.spans_of(data)):
        return []
    spans = fixed_width.under_names(spans, names)
    if len(spans) > _ALIGNED_COLUMNS:
        return []
    first = fixed_width.cells_in(spans, data[0]) or [""] * len(spans)
    over = fixed_width.names_over(spans, names)
    return spans if all(name or kind_of(cell) for name, cell in zip(over, first, strict=True)) else []


def _is_upper_half(row: list[str], names: list[str]) -> bool:
    """Whether each name is broken over two rows, as `Hi Solar` over `Rad.` is."""
    filled = [cell for cell in row if cell]
    fragments = sum(bool(_FRAGMENT.fullmatch(cell)) and not is_unit(cell) for cell in filled)
    return not row[0] and 2 * len(filled) > len(names) and 4 * fragments >= 3 * len(filled)


def _no_rows(name: str, lines: list[str]) -> str:
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if len(filled) < 2:
        return f"{name}: {'has no rows of data' if filled else 'is empty'}"
    number, line = filled[min(len(filled) - 1, 100)]
    return f"{name}: no row holds a time and readings; line {number} is {line[:80]!r}"


def is_unit(cell: str) -> bool:
    return (1 < len(cell) < 16 or cell in ("%", "°", "W", "K")) and any(
        find_unit(quantity, cell.strip("[]()")) for quantity in UNITS
    )


def _wordy(row: list[str]) -> bool:
    return sum(not _kind(cell) and not is_missing(cell) for cell in row[:_JUDGED_CELLS]) > 1


def _numeric(row: list[str]) -> bool:
    return 2 * sum(map(is_number, row[:_JUDGED_CELLS])) >= len(row[:_JUDGED_CELLS])


def _names_row(above: dict[int, list[str]], width: int, first: list[str]) -> int | None:
    """The row that names the most columns differently; of equals, the first."""

    def score(number: int) -> float:
        row = above[number]
        if filled_width(row) > max(width, len(first)) and number != max(above):
            return 0.5 + 1.5 * is_time_name(row[0]) * width  # a title, unless rows leave out their last empty cells
        words = {fold(cell) for cell in row if cell and not _kind(cell) and not is_unit(cell)}
        timed = len(words) > 1 and any(map(is_time_name, row[:8]))
        return len(words) + 1.5 * timed + 0.25 * (len(row) == len(first))

    # Names with a row of numbers under them, and other names under that, are a table about the station.
    timed = [number for number, row in above.items() if _wordy(row) and row and is_time_name(row[0])]
    facts = [number for number, row in above.items() if _numeric(row) and number < max(timed, default=0)]
    later = [number for number in above if number > max(facts, default=-1)]
    is_full = any(filled_width(above[number]) >= width for number in later)
    return max(later if is_full else above, key=score, default=None)


def _aligned(name: str, names: list[str], first: list[str], width: int, separator: str) -> list[str]:
    """The names, with one for each cell of the data."""
    if separator == SPACES:
        joined: list[str] = []
        for word in names:
            joined += [f"{joined.pop()} {word}" if joined and word[:1] in ("(", "[") else word]
        names = joined
        timed = [place for place, cell in enumerate(first) if " " in cell and kind_of(cell) == "clock"]
        if timed and len(names) == width + 1:  # the word after the time of day has a name of its own
            del names[timed[0] + 1]
    if len(names) == width - 1 and width > 1 and len(first) > 1:
        if separator == SPACES and (kind_of(first[0]), kind_of(first[1])) == ("date", "clock"):
            return [names[0], "", *names[1:]]
        if kind_of(first[0]) and not is_time_name(names[0]):  # R leaves out the name of the index
            return ["", *names]
    if len(names) < width or (separator == SPACES and len(names) > width):
        cause = (
            "decimal commas in a file separated by commas" if separator == "," else f"{SEPARATORS[separator]} in them"
        )
        raise InputError(
            f"{name}: the header has {len(names)} names, but rows have {width} cells; "
            f"name every column, and put quotes around cells that have {cause}"
        )
    return names[: max(width, filled_width(names))]


def _columns(header: list[list[str]], stacked: bool) -> list[Column]:
    """Columns from the row of names and the other header rows. A name that isn't enough takes in the one above."""
    names, columns = header[0], []
    counts = Counter(map(fold, names))
    group = ""
    for place, name in enumerate(names):
        others = tuple(row[place] for row in header[1:] if place < len(row) and row[place])
        group = header[-1][place] or group if len(header) > 1 and place < len(header[-1]) else ""
        if name and stacked and place < len(header[-1]) and header[-1][place]:
            name, others = f"{group} {name}", (name, *others[:-1])
        elif name and counts[fold(name)] > 1 and group:
            name, others = f"{group} {name}", (name, *others)
        columns.append(Column(name or f"#{place + 1}", others))
    return columns
