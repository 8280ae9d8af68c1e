"""Network files ⇄ `Network`. This package knows no Pyomo and no solver."""

from typing import TYPE_CHECKING, Any

from parsers.costs import Piecewise, Polynomial
from parsers.errors import InputError
from parsers.network import Network
from parsers.reading import read
from parsers.topology import islands

if TYPE_CHECKING:
    from parsers.writing import write

__all__ = ["InputError", "Network", "Piecewise", "Polynomial", "islands", "read", "write"]


def __getattr__(name: str) -> Any:
    """The writers of all formats are imported when they are first wanted."""
    if name != "write":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from parsers.writing import write

    return write


def __dir__() -> list[str]:
    return list(__all__)
