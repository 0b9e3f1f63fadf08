"""The decorators that compile a kernel and cache it."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    """Numba notices a change to a kernel's own file, but not to a file that it calls into."""
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    root = Path(config.CACHE_DIR or here / "__pycache__")
    return str(root / hashlib.sha256(sources).hexdigest()[:12])


_CACHE_FOLDER = _cache_folder()


def _compiled(function: Function, flags: set[str]) -> Function:
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _CACHE_FOLDER
    try:
        jit = numba.njit(cache=True, error_model="numpy", fastmath=flags, no_cfunc_wrapper=True)
        return cast(Function, jit(function))
    finally:
        config.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Keeps the order of operations and the meaning of NaN; may fuse a multiply and an add."""
    return _compiled(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """May also reorder a sum, which lets it use vector instructions."""
    return _compiled(function, {"contract", "reassoc"})
