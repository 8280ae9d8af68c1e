"""Network files ⇄ `Network`. This package knows no Pyomo and no solver."""

from parsers.costs import Piecewise, Polynomial
from parsers.errors import InputError
from parsers.network import Network
from parsers.reading import read
from parsers.topology import islands
from parsers.writing import write

__all__ = ["InputError", "Network", "Piecewise", "Polynomial", "islands", "read", "write"]
