"""The decorators that compile a kernel and cache it."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

from outsample.activity import waiting_for

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
_USUAL = _CONFIG.LOOP_VECTORIZE, _CONFIG.OPT
_LIGHT = False, min(_CONFIG.OPT, type(_CONFIG.OPT)(1))
_OF_SHORT_LOOPS = ("arma", "prediction", "search")  # over parameters, or else recursions


def _cache_folder() -> str:
    """Numba notices a change to a kernel's own file, but not to a file that it calls into."""
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    root = Path(_CONFIG.CACHE_DIR or here / "__pycache__")
    return str(root / hashlib.sha256(sources).hexdigest()[:12])


_CACHE_FOLDER = _cache_folder()


_FORMS = {"arma": "ARIMA", "garch": "GARCH", "smoothing": "ETS", "realized_garch": "Realized GARCH"}


def _compiled(
    function: Function,
    is_entry: bool = False,
    allocates: bool = True,
    reorders: bool = False,
    is_inlined: bool = False,
) -> Function:
    options = {
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"} if reorders else {"contract"},
        "_nrt": allocates,
        "inline": "always" if is_inlined else "never",
        # A wrapper for calls from Python can take longer to compile than the kernel.
        "no_cpython_wrapper": not is_entry,
        "no_cfunc_wrapper": True,
    }
    users_folder, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, _CACHE_FOLDER
    try:
        dispatcher: Any = numba.jit(nopython=True, cache=True, **cast(Any, options))(function)
    finally:
        _CONFIG.CACHE_DIR = users_folder
    if hasattr(dispatcher, "compile"):  # which it lacks under NUMBA_DISABLE_JIT
        dispatcher.compile = partial(_compile_once, dispatcher, dispatcher.compile)
    return cast(Function, dispatcher)


def _compile_once(dispatcher: Any, compile_for: Callable[[Any], Any], types: Any) -> Any:
    """Compile one version for all constant arguments, while other processes wait for it."""
    folder, module = Path(dispatcher.stats.cache_path), dispatcher.__module__.rpartition(".")[2]
    name = f"{module}.{dispatcher.__name__}"
    with global_compiler_lock, ExitStack() as stack:
        if not any(folder.glob(f"{name}-*.nbi")):
            if module in _FORMS:
                stack.enter_context(waiting_for(f"compiling {_FORMS[module]}, on its first use"))
            with suppress(OSError):  # as where files cannot be locked
                stack.enter_context(FileLock(folder / f"{name}.lock"))
        stack.enter_context(_optimising(module, dispatcher.__name__))
        return compile_for(tuple(map(numba.types.unliteral, types)))


@contextmanager
def _optimising(module: str, name: str) -> Iterator[None]:
    """Spare a kernel the passes that it gains nothing by. Those that it calls keep their own."""
    callers = _CONFIG.LOOP_VECTORIZE, _CONFIG.OPT
    is_light = name == "minimise" or module in _OF_SHORT_LOOPS
    _CONFIG.LOOP_VECTORIZE, _CONFIG.OPT = _LIGHT if is_light else _USUAL
    try:
        yield
    finally:
        _CONFIG.LOOP_VECTORIZE, _CONFIG.OPT = callers


def kernel(function: Function) -> Function:
    """Keeps the order of operations and the meaning of NaN; may fuse a multiply and an add."""
    return _compiled(function, is_entry=True)


def inlined_kernel(function: Function) -> Function:
    """Is pasted into its caller, since each level of calls compiles all below it once more."""
    return _compiled(function, is_entry=True, is_inlined=True)


def inner_kernel(function: Function) -> Function:
    """Can be called only by other kernels, like the two kinds below."""
    return _compiled(function)


def in_place_kernel(function: Function) -> Function:
    """Neither makes nor returns an array, and so is spared the counting of references."""
    return _compiled(function, allocates=False)


def summing_kernel(function: Function) -> Function:
    """In place, and may reorder a sum, which lets it use vector instructions."""
    return _compiled(function, allocates=False, reorders=True)
