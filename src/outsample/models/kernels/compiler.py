"""The decorators that compile a kernel and cache it."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config


def _cache_folder() -> str:
    """Numba notices a change to a kernel's own file, but not to a file that it calls into."""
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    root = Path(_CONFIG.CACHE_DIR or here / "__pycache__")
    return str(root / hashlib.sha256(sources).hexdigest()[:12])


_CACHE_FOLDER = _cache_folder()


def _compiled(function: Function, flags: set[str], allocates: bool) -> Function:
    options = {"error_model": "numpy", "fastmath": flags, "_nrt": allocates}
    users_folder, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(Function, numba.jit(nopython=True, cache=True, **cast(Any, options))(function))
    finally:
        _CONFIG.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Keeps the order of operations and the meaning of NaN; may fuse a multiply and an add."""
    return _compiled(function, {"contract"}, allocates=True)


def in_place_kernel(function: Function) -> Function:
    """Neither makes nor returns an array, and so is spared the counting of references."""
    return _compiled(function, {"contract"}, allocates=False)


def summing_kernel(function: Function) -> Function:
    """In place, and may reorder a sum, which lets it use vector instructions."""
    return _compiled(function, {"contract", "reassoc"}, allocates=False)
