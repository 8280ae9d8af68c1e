"""AC optimal power flow: declarative Pyomo models, four interior-point methods and Ipopt."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from opfmodels.api import build, solve
    from opfmodels.checking import check
    from opfmodels.flowing import flow
    from opfmodels.problems import (
        MaxLoadability,
        MaxTransfer,
        MinCost,
        MinLosses,
        MinShedding,
        Problem,
    )
    from opfmodels.results.result import Result
    from parsers import InputError, Network, Piecewise, Polynomial, read, write

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "MaxLoadability",
    "MaxTransfer",
    "MinCost",
    "MinLosses",
    "MinShedding",
    "Network",
    "Piecewise",
    "Polynomial",
    "Problem",
    "Result",
    "build",
    "check",
    "flow",
    "read",
    "solve",
    "write",
]

# Lightest first: a name is imported when it is used, so that no command pays for what it does not.
_HOMES = (
    "parsers",
    "opfmodels.flowing",
    "opfmodels.checking",
    "opfmodels.problems",
    "opfmodels.api",
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(home), name):
            return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
