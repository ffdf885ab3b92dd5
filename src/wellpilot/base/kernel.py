"""The one way hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba, free of the GIL so that threads run side by side."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # a locked-down PC may have nowhere to keep the cache
        return numba.njit(nogil=True, error_model="numpy")(function)
