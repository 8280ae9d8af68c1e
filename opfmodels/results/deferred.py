"""Tables that are made when they are first read. In a loop of small solves, most never are."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """A dataclass field that takes its value, or a function that makes it."""

    def __init__(self, default: Callable[[], Value] | None = None) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:  # a dataclass asks for the field's default
            if self._default is None:
                raise AttributeError(self._name)
            return self._default  # type: ignore[return-value]
        stored = vars(instance)
        if callable(stored[self._name]):
            stored[self._name] = stored[self._name]()
        value: Value = stored[self._name]
        return value

    def __set__(self, instance: Any, value: Value | Callable[[], Value]) -> None:
        vars(instance)[self._name] = value
