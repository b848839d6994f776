"""Following a logger file as it grows, is rotated or is written anew.

The last lines that were read are kept. They are read again with the new ones, and whatever the new
ones add or change is sent: so a step that is averaged from many lines, or a repeated autumn hour,
comes out as it does from the whole file.
"""

import codecs
import io
import os
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path

import msgspec
import numpy as np

from heliowatch.engine.history import Rows
from heliowatch.errors import InputError, NewerFormatError
from heliowatch.fleet.model import FileSettings, Fleet
from heliowatch.inputs.file_history import FileHistory, Loader, split_argument
from heliowatch.inputs.files.date_order import UnclearOrder, decide_order
from heliowatch.inputs.files.delimited import BLOCK, MAX_LINE
from heliowatch.inputs.files.opening import matching_files, open_table, text_encoding, text_table
from heliowatch.inputs.files.remarks import NothingToUse, Remarks
from heliowatch.inputs.files.table import Table
from heliowatch.inputs.files.table_pass import Source
from heliowatch.inputs.files.times import read_times, unordered_dates
from heliowatch.inputs.messages import Kind
from heliowatch.inputs.sending import Message, row_messages
from heliowatch.inputs.stamps import LATEST

STATE_VERSION = 1
_MARK = 256  # bytes
_HEAD = 1 << 18
_LEAST_KEPT, _MOST_KEPT = 24, 20_000  # lines
_QUIET = 10**9  # nanoseconds by which another file must be newer for this one to count as finished
_Status = tuple[int, int]  # the time of the last change, and the size
_Deliver = Callable[[Kind, list[Message]], None]
_WITHOUT_MARK = {
    codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF32_BE: "utf-32-be", codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be", codecs.BOM_UTF8: "utf-8",
}  # fmt: skip


class _Position(msgspec.Struct):
    """How far a file was read. `mark` is the bytes just before, by which the file is known under any name."""

    offset: int = 0
    line: int = 0
    mark: bytes = b""


class _State(msgspec.Struct):
    v: int = STATE_VERSION
    positions: dict[str, _Position] = {}
    header: str = ""
    kept: list[str] = []
    date_order: str | None = None
    decimal: str | None = None


class Follower:
    """Follows one `[SITE=]FILE`, which may be a pattern. Its place is saved in `state` after each delivery."""

    def __init__(self, fleet: Fleet, argument: str, satellite: bool, state: Path, tell: Callable[[str], None]) -> None:
        self._fleet, self._satellite, self._path, self._tell = fleet, satellite, state, tell
        self._site, self._pattern = split_argument(fleet, argument)
        self._settings = FileSettings() if satellite else (self._site or fleet.sites[0]).files
        self._told: set[str] = set()
        self._idle: dict[str, tuple[_Status, bool]] = {}  # how each file was when it had nothing new
        self._state = self._load()
        self._opening: Table | None = None  # the start of the file in hand
        self.share = 0.0  # of the file in hand that has been read

    def poll(self, deliver: _Deliver) -> int:
        """Deliver what is new, and return the number of messages. If `deliver` raises, the next poll has them again."""
        sent = 0
        for path, status, finished in self._files():
            try:
                position = self._state.positions.get(str(path)) or _Position()
                while (count := self._advance(path, position, finished, deliver)) is not None:
                    sent, position = sent + count, self._state.positions[str(path)]
                self._idle[str(path)] = (status, finished)
            except (FileNotFoundError, PermissionError) as error:  # being rotated, or locked by the logger
                self._once(f"{path}: {error.strerror}; waiting for it")
        return sent

    def _files(self) -> Iterator[tuple[Path, _Status, bool]]:
        """The files that changed, oldest first, and whether each has a successor.

        One that was renamed or copied away is found again, so that its last rows aren't lost.
        """
        found = []
        for path in (Path(name).absolute() for name in matching_files(self._pattern)):
            if path.is_dir():
                raise InputError(f"{path}: is a folder; name a file, or a pattern such as '{path}/*.csv'")
            try:
                status = path.stat()
                found.append((path, (status.st_mtime_ns, status.st_size)))
            except OSError as error:
                self._once(f"{path}: {error.strerror}; waiting for it")
        found.sort(key=lambda one: (one[1][0], one[0]))
        for path, changed in found:
            finished = path != found[-1][0] and changed[0] < found[-1][1][0] - _QUIET
            if self._idle.get(str(path)) == (changed, finished):
                continue
            known = self._state.positions.get(str(path))
            if known and not _is_at(path, known):
                others = (other for other in sorted(path.parent.iterdir()) if other.is_file() and _is_at(other, known))
                if moved := next(others, None):
                    self._state.positions[str(moved)] = known
                    yield moved, (0, 0), True
                self._state.positions.pop(str(path), None)
            yield path, changed, finished

    def _advance(self, path: Path, position: _Position, finished: bool, deliver: _Deliver) -> int | None:
        """Deliver the next stretch of whole lines; None if there is none. A finished file's last line needs no end."""
        with path.open("rb") as file:
            start = file.read(_HEAD)
            file.seek(position.offset)
            new = file.read(BLOCK + 4 * MAX_LINE)
            self.share = file.tell() / max(1, file.tell(), os.fstat(file.fileno()).st_size)
        if start.startswith((b"\x1f\x8b", b"PAR1", b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"*C0001", b"*U0001")):
            raise InputError(f"{path}: only plain text with a row on each line can be followed; leave out --follow")
        encoding = text_encoding(str(path), start, self._settings)
        encoding = next((name for mark, name in _WITHOUT_MARK.items() if start.startswith(mark)), encoding)
        whole = _whole_lines(new, encoding) or (new if finished else b"")
        if not whole:
            if len(new) > MAX_LINE:
                raise InputError(f"{path}, line {position.line + 1}: a line can be 1 MiB at most")
            return None
        head, lines = _lines(_whole_lines(start, encoding), encoding), _lines(whole, encoding)
        if position.mark.endswith("\r".encode(encoding)) and whole.startswith("\n".encode(encoding)):
            lines = lines[1:]  # the second half of a line end
        try:
            self._opening = self._table(path, head, 1)
            above = self._opening.header_lines
        except NothingToUse as fault:
            self._once(f"{fault}; waiting for some")
            return None
        header, data = head[:above], lines[max(0, above - position.line) :]
        first = position.line + len(lines) - len(data) + 1
        kept = self._state.kept if self._state.header == "".join(header) else []
        messages, lines_to_keep = self._news(path, header, kept, data, first)
        if messages:
            deliver("satellite" if self._satellite else "readings", messages)
        mark = (position.mark + whole[-_MARK:])[-_MARK:]
        self._state.positions[str(path)] = _Position(position.offset + len(whole), position.line + len(lines), mark)
        self._state.header, self._state.kept = (
            "".join(header),
            [line for line in (kept + data)[-lines_to_keep:] if line.endswith("\n")],
        )
        self._save()
        return len(messages)

    def _table(self, path: Path, lines: list[str], first: int, roles: dict[str, int] | None = None) -> Table:
        text = "".join(lines)
        return text_table(str(path), lambda: nullcontext(io.StringIO(text)), self._settings, first=first, roles=roles)

    def _read(self, path: Path, lines: list[str], first: int, remarks: Remarks) -> FileHistory | None:
        try:
            table = self._table(path, lines, first, self._opening.time_roles if self._opening else None)
            self._state.decimal = table.decimal = table.decimal or self._state.decimal
            if self._opening and {*self._opening.time_roles.values()} == {*table.time_roles.values()}:
                table.time_roles = self._opening.time_roles  # a few lines can't tell hhmm from a minute of the day
            source = Source(table, self._site, self._satellite, date_order=self._date_order(path))
            history = Loader(self._fleet, None, remarks).load([source])
        except NothingToUse as fault:
            remarks.note(str(fault))
            return None
        self._state.date_order = source.date_order
        return history

    def _date_order(self, path: Path) -> str | None:
        """That of the settings, or as decided before, or as the whole file shows it."""
        if known := self._settings.date_order or self._state.date_order:
            return known
        table = open_table(str(path), self._settings, Remarks())
        with suppress(UnclearOrder):
            return table.date_order or decide_order(str(path), set(unordered_dates(table)), LATEST).order
        return None

    def _news(
        self, path: Path, header: list[str], kept: list[str], data: list[str], first: int
    ) -> tuple[list[Message], int]:
        """The messages that the lines `data` add, and how many lines must be kept for the next."""
        remarks = Remarks(first)
        after = self._read(path, header + kept + data, first - len(header) - len(kept), remarks) if data else None
        before = self._read(path, header + kept, 1, Remarks()) if after and kept else None
        for note in remarks.notes:
            self._once(note)
        for skipped in remarks.skipped:
            self._tell(str(skipped))
        messages, lines = [], _LEAST_KEPT if after else len(kept)
        for key, feed in after.feeds.items() if after else ():
            site = self._fleet.site(key[0])
            old = {msgspec.json.encode(message) for message in self._closed(before, key)}
            messages += [message for message in self._closed(after, key) if msgspec.json.encode(message) not in old]
            lines += (3600 + 2 * site.step) // max(feed.interval, 1)
        if after and (self._settings.sensor_column or self._settings.station_column or self._site is None):
            lines = max(lines, _LEAST_KEPT + self._recent_lines(path, header, (kept + data)[-_MOST_KEPT:]))
        return sorted(messages, key=lambda message: message["time"]), min(max(lines, 1), _MOST_KEPT)

    def _recent_lines(self, path: Path, header: list[str], lines: list[str]) -> int:
        """How many of the last lines later ones may bear on, where several sensors or stations each have their own."""
        reach = (3600 + 2 * max(site.step for site in ([self._site] if self._site else self._fleet.sites))) * 1000
        with suppress(NothingToUse):
            table = self._table(path, header + lines, 1)
            chunks = [chunk for chunk in table.read([*table.time_roles.values()], Remarks()) if len(chunk.lines)]
            times = np.concatenate(
                [[], *(read_times(table, one, self._state.date_order or "dmy")[0] for one in chunks)]
            )
            if len(times := times[~np.isnan(times)]):
                return len(times) - int(np.argmax(times > times[-1] - reach))
        return 0

    def _closed(self, history: FileHistory | None, key: tuple[str, bool]) -> list[Message]:
        """The messages of the steps that have all their rows."""
        if history is None or (feed := history.feeds.get(key)) is None:
            return []
        site = self._fleet.site(key[0])
        awaits_samples = not key[1] and feed.interval < site.step
        rows = Rows(*feed.rows.between(0, feed.reached + (1 if awaits_samples else feed.interval // 2)))
        measured = ~np.isnan(rows.values).all(axis=1)
        return row_messages(site, key[1], feed.columns, Rows(*(part[measured] for part in rows)))  # type: ignore[arg-type]

    def _once(self, text: str) -> None:
        if text not in self._told and len(self._told) < 1000:
            self._told.add(text)
            self._tell(text)

    def _load(self) -> _State:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            content = msgspec.json.decode(self._path.read_bytes(), type=dict)
            if isinstance(version := content.get("v"), int) and version > STATE_VERSION:
                raise NewerFormatError(f"{self._path} was written by a later Heliowatch; upgrade, or delete it")
            return msgspec.convert(content, _State)
        except FileNotFoundError:
            return _State()
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}; name another folder with --state") from None
        except (msgspec.DecodeError, UnicodeError):
            self._tell(f"{self._path} is damaged, so the file is sent from its start; repeats are harmless")
            return _State()

    def _save(self) -> None:
        self._state.positions = {name: one for name, one in self._state.positions.items() if Path(name).exists()}
        fresh = self._path.with_suffix(".new")
        try:
            fresh.write_bytes(msgspec.json.encode(self._state))
            fresh.replace(self._path)
        except OSError as error:
            self._once(f"{self._path}: {error.strerror}; after a restart, rows will be sent again")


def _is_at(path: Path, position: _Position) -> bool:
    with suppress(OSError), path.open("rb") as file:
        file.seek(position.offset - len(position.mark), os.SEEK_SET)
        return file.read(len(position.mark)) == position.mark
    return False


def _whole_lines(content: bytes, encoding: str) -> bytes:
    """Up to the last line end."""
    ends = [end.encode(encoding) for end in "\n\r"]
    width = len(ends[0])
    units = np.frombuffer(content, f"u{width}", len(content) // width)
    found = np.flatnonzero(np.isin(units, np.frombuffer(b"".join(ends), f"u{width}")))
    return content[: (found[-1] + 1) * width] if len(found) else b""


def _lines(content: bytes, encoding: str) -> list[str]:
    return io.StringIO(content.decode(encoding, "replace").lstrip("\ufeff"), newline=None).readlines()
