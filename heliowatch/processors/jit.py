"""Compilation of kernels with Numba, cached on disk.

Numba notices a change only in a kernel's own file, not in the kernels that it calls. So the cache
folder is named after the content of every file that holds a kernel, and can never be stale.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Record = Any  # one element of a structured array; its fields are attributes

_F = TypeVar("_F", bound=Callable[..., Any])


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: under NUMBA_CACHE_DIR, or else the user's cache folder."""
    digest = hashlib.sha256()
    package = Path(__file__).parents[1]
    for part in ("processors", "engine"):
        for path in sorted((package / part).rglob("*.py")):
            source = path.read_bytes()
            if b"@kernel" in source or b"Compiled into kernels" in source:
                digest.update(source)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home / "heliowatch") / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="heliowatch-"))
    return folder


def kernel(function: _F) -> _F:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
        return cast(_F, compile_(function))
    finally:
        numba.config.CACHE_DIR = usual
