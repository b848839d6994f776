"""Compilation of kernels with Numba, cached on disk.

Numba notices a change only in a kernel's own file, not in the kernels, records and constants that it uses. So the cache
folder is named after the content of every file that is compiled, and can never be stale.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba
from numba.extending import models, register_model, typeof_impl

from heliowatch.processors.linking import Kernel
from heliowatch.processors.records import Code, CodeType

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Codes(numba.types.IntEnumClass):  # type: ignore[misc]
    """A `Code` enum as Numba sees it. Members of Numba's own enums can't index arrays, and compile each callee anew."""

    @property
    def member_type(self) -> object:
        return numba.types.int64


register_model(_Codes)(models.OpaqueModel)
typeof_impl.register(CodeType, lambda codes, _: _Codes(codes, numba.types.int64))
typeof_impl.register(Code, lambda *_: numba.types.int64)


def compiled_sources() -> dict[Path, bytes]:
    """All of `processors`, and the engine's files that hold a kernel or a record. Kernels use no others."""
    package = Path(__file__).parents[1]
    sources = {path: path.read_bytes() for path in sorted((package / "processors").rglob("*.py"))}
    for path in sorted((package / "engine").rglob("*.py")):
        source = path.read_bytes()
        if b"kernel\ndef " in source or b"(Record)" in source:
            sources[path] = source
    return sources


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: under NUMBA_CACHE_DIR, or else the user's cache folder."""
    # With all else that sets compiled code apart, so that the folder's files tell what this process would find.
    setting = __file__, sys.version, numba.__version__, bool(numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(setting).encode())
    for source in compiled_sources().values():
        digest.update(source)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home / "heliowatch") / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="heliowatch-"))
    return folder


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return cast("Callable[_Arguments, _Result]", Kernel(function, cache_folder))
