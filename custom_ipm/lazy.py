"""Import a package's public names when they are used, so that start-up pays only for those."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from custom_ipm.memory import collector_paused


def lazy_exports(
    package: dict[str, Any], homes: Sequence[str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. It looks in `homes`, so put light ones first."""

    def find(name: str) -> Any:
        if (subpackage := f"{package['__name__']}.{name}") in homes and name in package["__all__"]:
            return import_module(subpackage)
        for home in homes if name in package["__all__"] else ():
            with collector_paused():
                module = import_module(home)
            if hasattr(module, name):
                return package.setdefault(name, getattr(module, name))
        raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")

    return find, lambda: list(package["__all__"])
