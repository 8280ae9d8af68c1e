"""Import SciPy and Pyomo without the half second that they spend on what they seldom use."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# SciPy imports all of NumPy, to copy its names. Pyomo imports these parts of SciPy.
_UNUSED = ("numpy.f2py", "numpy.testing", "scipy.stats", "scipy.integrate", "scipy.spatial")


class _Placeholder(ModuleType):
    """Whoever gets one may keep it, so it gives way to the real module as soon as it is used."""

    def stand_in(self) -> None:
        sys.modules[self.__name__] = self
        package, _, name = self.__name__.partition(".")
        if package == "numpy":  # which would otherwise look for the attribute without end
            setattr(import_module(package), name, self)

    def withdraw(self) -> None:
        package, _, name = self.__name__.partition(".")
        for names, key in (
            (sys.modules, self.__name__),
            (vars(sys.modules.get(package, self)), name),
        ):
            if names.get(key) is self:
                del names[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)


def import_quickly(*modules: str) -> None:
    """Placeholders stand in during the import alone. The real ones are imported on first use."""
    import_module("numpy")
    placeholders = [_Placeholder(name) for name in _UNUSED if name not in sys.modules]
    try:
        for each in placeholders:
            each.stand_in()
        for name in (*modules, "scipy.sparse"):  # Pyomo waits for SciPy, if it came first
            import_module(name)
    finally:
        for each in placeholders:
            each.withdraw()
