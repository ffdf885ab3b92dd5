"""For threads that work side by side: compiled loops, and cached properties."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, TypeVar, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba, free of the GIL so that threads run side by side."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # a locked-down PC may have nowhere to keep the cache
        return numba.njit(nogil=True, error_model="numpy")(function)


T = TypeVar("T")


class threaded_cached_property(cached_property[T]):
    """Python 3.11's own holds one lock for all instances; 3.12 dropped it."""

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type | None = None) -> T: ...
    def __get__(self, instance: Any, owner: type | None = None) -> Self | T:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))
