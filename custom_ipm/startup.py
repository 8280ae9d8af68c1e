"""Import Pyomo without the half second that it spends on parts of SciPy which it seldom uses."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


class _Placeholder(ModuleType):
    """Another thread may get one, so it gives way to the real module as soon as it is used."""

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)


def import_pyomo_quickly() -> None:
    """Placeholders stand in during the import alone. SciPy itself imports them on first use."""
    placeholders = [_Placeholder(name) for name in _UNUSED if name not in sys.modules]
    sys.modules.update((each.__name__, each) for each in placeholders)
    try:
        import_module("pyomo.common.dependencies")
        import_module("scipy")  # Pyomo waits for this, if it came first
    finally:
        for each in placeholders:
            each.withdraw()
