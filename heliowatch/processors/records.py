"""Records: small annotated classes that kernels, plain Python and the type checker all read alike.

    class Silence(Record):
        quiet_minutes: float = 0.0
        alerted: bool = False

The annotations give the NumPy dtype, and the values are those that a fresh record starts with. A field is a `bool`,
`int`, `Int32`, `float`, a `Code`, another record, or an array, which takes its shape and type from its starting value.
A record is a view into its table: it is passed by reference, and so are the records and arrays inside it.
"""

from collections.abc import Callable, Iterator
from enum import Enum, EnumType, IntEnum, auto
from inspect import get_annotations
from operator import itemgetter
from typing import (
    TYPE_CHECKING,
    Annotated,
    NamedTuple,
    Protocol,
    Self,
    TypeVar,
    cast,
    dataclass_transform,
    get_args,
    get_origin,
    overload,
)

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heliowatch.processors.arrays import Bools, Floats, Ints


class CodeType(EnumType):
    """The class of every `Code` enum, by which `jit` tells Numba how to read them."""


class Code(IntEnum, metaclass=CodeType):
    """An enum whose members are plain integers inside a kernel, and in a record."""

    @property
    def label(self) -> str:
        """The name that users see."""
        return self.name.lower()

    @property
    def plain(self) -> Self:
        """The member as an `int`. Kernels and NumPy take that from plain Python many times faster."""
        return cast(Self, int(self))

    @classmethod
    def named(cls, label: str) -> Self:
        return cls[label.upper()]


class Lifetime(Enum):
    """For how long a field's value holds. A field that states none has that of the record around it."""

    FIXED = auto()  # from the fleet file or the open alerts; never stored
    SCRATCH = auto()  # written anew at each step; stored only while a step is half done
    RECENT = auto()  # carried from step to step, and started afresh when settlement takes a day again
    RUNNING = auto()  # carried from step to step; lost when the site's `step` is changed
    LASTING = auto()  # the same, but kept then
    LEARNED = auto()  # changes only at settlement, and is always kept


_T = TypeVar("_T")
Fixed = Annotated[_T, Lifetime.FIXED]
Scratch = Annotated[_T, Lifetime.SCRATCH]
Recent = Annotated[_T, Lifetime.RECENT]
Running = Annotated[_T, Lifetime.RUNNING]
Lasting = Annotated[_T, Lifetime.LASTING]
Learned = Annotated[_T, Lifetime.LEARNED]
Int32 = Annotated[int, np.int32]
Int32Code = Annotated[_T, np.int32]
Raw = NDArray[np.void]
_WIDEST = 8  # bytes of the widest number, to which every record is aligned


class _Field(property):
    """One field of a record class: its attribute in plain Python, and its place in the dtype."""

    def __init__(self, name: str, annotation: object, start: ArrayLike | None) -> None:
        hint, *notes = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
        self.name, self.start = name, start
        self.lifetime = next((note for note in notes if isinstance(note, Lifetime)), None)
        self.part = hint if isinstance(hint, type) and issubclass(hint, Record) else None
        self.dtype: np.dtype[np.generic]
        read: Callable[[np.void], object] = itemgetter(name)
        if self.part:
            self.dtype = dtype_of(self.part)
        elif isinstance(start, np.ndarray):
            self.dtype = np.dtype((start.dtype, start.shape))
        elif isinstance(hint, type) and issubclass(hint, int | float) and start is not None:
            self.dtype = np.dtype(np.int32 if np.int32 in notes else np.int64 if issubclass(hint, Code) else hint)
            read = _reader(name, hint)
        else:
            raise TypeError(f"the field {name} must be a record, or a number or array with a starting value")
        self.alignment = _WIDEST if self.part else self.dtype.alignment
        super().__init__(read, lambda record, value: record.__setitem__(name, value))


def _reader(name: str, hint: type[int | float]) -> Callable[[np.void], object]:
    """Read a field as the type that it is declared with, rather than as a NumPy scalar."""
    if issubclass(hint, Code):
        members = {member.value: member for member in hint}
        return lambda record: members[record[name]]
    return lambda record: hint(record[name])


class Leaf(NamedTuple):
    """A field that is no record, wherever it lies inside one."""

    path: str  # such as `silence.quiet_minutes`
    lifetime: Lifetime | None
    offset: int  # bytes
    dtype: np.dtype[np.generic]
    start: ArrayLike | None


def _struct(names: list[str], formats: list[np.dtype[np.generic]], offsets: list[int], size: int) -> np.dtype[np.void]:
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size, "aligned": True})


class _Layout:
    """How one class of record lies in memory."""

    def __init__(self, kind: type, fields: list[_Field]) -> None:
        self.leaves: list[Leaf] = []
        offsets, end = [], 0
        for field in fields:  # NumPy would align them itself, but forgets the alignment of a dtype that has a class
            offset = -(-end // field.alignment) * field.alignment
            offsets.append(offset)
            end = offset + field.dtype.itemsize
            if field.part is None:
                self.leaves.append(Leaf(field.name, field.lifetime, offset, field.dtype, field.start))
                continue
            for leaf in _LAYOUTS[field.part].leaves:
                path, lifetime = f"{field.name}.{leaf.path}", leaf.lifetime or field.lifetime
                self.leaves.append(leaf._replace(path=path, lifetime=lifetime, offset=offset + leaf.offset))
        names, formats = [field.name for field in fields], [field.dtype for field in fields]
        plain = _struct(names, formats, offsets, -(-end // _WIDEST) * _WIDEST)
        self.dtype: np.dtype[np.void] = np.dtype((kind, plain))
        self.fresh = np.zeros(1, self.dtype)
        for field in fields:
            self.fresh[field.name] = _LAYOUTS[field.part].fresh if field.part else field.start
        self.fresh_bytes = self.fresh.view(np.uint8)
        self._flat: dict[tuple[Lifetime, ...], np.dtype[np.void]] = {}
        self._places: dict[Lifetime, Ints] = {}

    def places(self, lifetime: Lifetime) -> Ints:
        """Of the bytes that hold the fields of this lifetime."""
        if lifetime not in self._places:
            is_held = np.zeros(self.dtype.itemsize, bool)
            for leaf in self.leaves:
                is_held[leaf.offset : leaf.offset + leaf.dtype.itemsize] = leaf.lifetime == lifetime
            self._places[lifetime] = np.flatnonzero(is_held)
        return self._places[lifetime]

    def flat(self, lifetimes: tuple[Lifetime, ...]) -> np.dtype[np.void]:
        """The dtype of `by_path`."""
        if lifetimes not in self._flat:
            chosen = [leaf for leaf in self.leaves if leaf.lifetime in lifetimes or not lifetimes]
            paths, formats = [leaf.path for leaf in chosen], [leaf.dtype for leaf in chosen]
            self._flat[lifetimes] = _struct(paths, formats, [leaf.offset for leaf in chosen], self.dtype.itemsize)
        return self._flat[lifetimes]


_LAYOUTS: dict[type, _Layout] = {}
if TYPE_CHECKING:
    _Storage = object  # hides NumPy's `record["name"]`, which mypy could not check
else:
    _Storage = np.void


@dataclass_transform(kw_only_default=True, eq_default=False)
class Record(_Storage):
    """The base of every record. `Silence(alerted=True)` makes one on its own, as a test would."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        fields = [_Field(name, hint, vars(cls).get(name)) for name, hint in get_annotations(cls).items()]
        _LAYOUTS[cls] = _Layout(cls, fields)
        for field in fields:
            setattr(cls, field.name, field)

    def __new__(cls, **values: object) -> Self:
        record = blank(cls, 1)[0]
        for name, value in values.items():
            getattr(cls, name).fset(record, value)
        return record


_R = TypeVar("_R", bound=Record)
_Part = TypeVar("_Part", bound=Record)


class Table(Protocol[_R]):
    """A structured NumPy array of one class of record, as the type checker should see it."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[_R]: ...

    @overload
    def __getitem__(self, place: int, /) -> _R: ...

    @overload
    def __getitem__(self, places: slice | Ints | Bools, /) -> "Table[_R]": ...

    def __setitem__(self, place: int, record: _R, /) -> None: ...


class Sheet(Protocol[_R]):
    """The same in two dimensions."""

    def __len__(self) -> int: ...

    @overload
    def __getitem__(self, row: int, /) -> Table[_R]: ...

    @overload
    def __getitem__(self, rows: slice, /) -> "Sheet[_R]": ...

    @overload
    def __getitem__(self, part_of_column: tuple[slice, int], /) -> Table[_R]: ...

    def ravel(self) -> Table[_R]: ...


def dtype_of(kind: type[Record]) -> np.dtype[np.void]:
    return _LAYOUTS[kind].dtype


def leaves(kind: type[Record]) -> list[Leaf]:
    return _LAYOUTS[kind].leaves


def raw(records: Table[_R] | Sheet[_R]) -> Raw:
    """The array itself, for code that treats all fields alike."""
    return cast(Raw, records)


def as_table(array: NDArray[np.generic], kind: type[_R]) -> Table[_R]:
    """The same bytes, read as records."""
    return cast("Table[_R]", array.view(dtype_of(kind)))


def by_path(records: Table[_R], *lifetimes: Lifetime) -> Raw:
    """A view whose fields are the leaves of these lifetimes, or all of them, each named by its path."""
    array = raw(records)
    return array.view(_LAYOUTS[array.dtype.type].flat(lifetimes))


def blank(kind: type[_R], count: int) -> Table[_R]:
    """Records with their starting values."""
    return as_table(_LAYOUTS[kind].fresh_bytes[None].repeat(count, axis=0).ravel(), kind)


def zeroed(kind: type[_R], count: int) -> Table[_R]:
    """Records of all zeros, for a kernel to write into."""
    return cast("Table[_R]", np.zeros(count, dtype_of(kind)))


def unwritten(kind: type[_R], rows: int, columns: int) -> Sheet[_R]:
    """Records that hold nothing yet, for a kernel that writes every field."""
    return cast("Sheet[_R]", np.empty((rows, columns), dtype_of(kind)))


def joined(parts: list[Table[_R]]) -> Table[_R]:
    """A copy of the records end to end. Made as bytes, which NumPy copies many times faster than fields."""
    return cast("Table[_R]", np.concatenate([raw(part).view(np.uint8) for part in parts]).view(raw(parts[0]).dtype))


def selected(records: Table[_R], which: Ints | Bools) -> Table[_R]:
    """`records[which]`, made as bytes too."""
    array = raw(records)
    return cast("Table[_R]", array.view(f"V{array.itemsize}")[which].view(array.dtype))


def restarted(records: Table[_R], lifetime: Lifetime) -> Table[_R]:
    """A copy in which the fields of this lifetime have their starting values."""
    layout = _LAYOUTS[raw(records).dtype.type]
    copy, places = raw(records).view(np.uint8).copy(), layout.places(lifetime)
    copy.reshape(-1, layout.dtype.itemsize)[:, places] = layout.fresh_bytes[places]
    return cast("Table[_R]", copy.view(layout.dtype))


@overload
def column(records: Table[_R] | Sheet[_R], field: bool) -> Bools: ...  # type: ignore[overload-overlap]
@overload
def column(records: Table[_R] | Sheet[_R], field: int) -> Ints: ...
@overload
def column(records: Table[_R] | Sheet[_R], field: float) -> Floats: ...
@overload
def column(records: Table[_R], field: _Part) -> Table[_Part]: ...
def column(records: Table[_R] | Sheet[_R], field: object) -> object:
    """A view of one field of every record: `column(suns, Sun.zenith)`."""
    return raw(records)[cast(_Field, field).name]
