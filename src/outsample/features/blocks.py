"""Working through arrays of dates by series a few dates at a time."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray

P = ParamSpec("P")

VALUES_AT_ONCE = 50_000


def in_blocks(compute: Callable[P, NDArray[Any]]) -> Callable[P, NDArray[Any]]:
    """Apply a function of each date alone to a few dates at a time, which stay in the cache.

    Its positional arguments and its result have a row per date. Keywords are passed whole.
    """

    @wraps(compute)
    def blockwise(*arrays: Any, **options: Any) -> NDArray[Any]:
        dates, width = arrays[0].shape
        if dates <= (size := max(1, VALUES_AT_ONCE // max(1, width))):
            return compute(*arrays, **options)
        for start in range(0, dates, size):
            part = compute(*(values[start : start + size] for values in arrays), **options)
            if not start:
                found = np.empty((dates, *part.shape[1:]), part.dtype)
            found[start : start + size] = part
        return found

    return blockwise
