"""A cached property that threads can fill side by side."""

from functools import cached_property
from typing import Any, Self, TypeVar, overload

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
