"""AC optimal power flow: declarative Pyomo models, four interior-point methods and Ipopt."""

from typing import TYPE_CHECKING

from custom_ipm.lazy import lazy_exports

if TYPE_CHECKING:
    from opfmodels import plots
    from opfmodels.api import build, solve
    from opfmodels.checking import check
    from opfmodels.flowing import flow
    from opfmodels.formulations import Formulation, Polar, Rectangular
    from opfmodels.problems import (
        MaxLoadability,
        MaxTransfer,
        MinCost,
        MinDeviation,
        MinLosses,
        MinReactiveLosses,
        MinShedding,
        Problem,
    )
    from opfmodels.results.result import Result
    from opfmodels.sweeping import sweep
    from parsers import InputError, Network, Piecewise, Polynomial, read, write

__version__ = "0.1.0"

__all__ = [
    "Formulation",
    "InputError",
    "MaxLoadability",
    "MaxTransfer",
    "MinCost",
    "MinDeviation",
    "MinLosses",
    "MinReactiveLosses",
    "MinShedding",
    "Network",
    "Piecewise",
    "Polar",
    "Polynomial",
    "Problem",
    "Rectangular",
    "Result",
    "build",
    "check",
    "flow",
    "plots",
    "read",
    "solve",
    "sweep",
    "write",
]

_HOMES = (
    "parsers",
    "opfmodels.flowing",
    "opfmodels.checking",
    "opfmodels.problems",
    "opfmodels.formulations",
    "opfmodels.api",
    "opfmodels.sweeping",
    "opfmodels.plots",
)
__getattr__, __dir__ = lazy_exports(globals(), _HOMES)
