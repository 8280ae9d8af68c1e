"""AC optimal power flow: declarative Pyomo models, four interior-point methods and Ipopt."""

from typing import TYPE_CHECKING

from custom_ipm.lazy import lazy_exports
from opfmodels.version import VERSION

if TYPE_CHECKING:
    from opfmodels import matrices, plots
    from opfmodels.api.contingency_analysis import screen
    from opfmodels.api.data_check import check
    from opfmodels.api.optimisation import build, solve
    from opfmodels.api.power_flow import flow
    from opfmodels.api.result import Result
    from opfmodels.api.sweeps import sweep
    from opfmodels.model.formulations import (
        DC,
        Current,
        Formulation,
        Polar,
        Rectangular,
        SecondOrderCone,
    )
    from opfmodels.model.injections import inject
    from opfmodels.model.problems import (
        MaxLoadability,
        MaxTransfer,
        MinCost,
        MinDeviation,
        MinLosses,
        MinReactiveLosses,
        MinShedding,
        Problem,
    )
    from parsers import InputError, Network, Piecewise, Polynomial, read, write

__version__ = VERSION

__all__ = [
    "DC",
    "Current",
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
    "SecondOrderCone",
    "build",
    "check",
    "flow",
    "inject",
    "matrices",
    "plots",
    "read",
    "screen",
    "solve",
    "sweep",
    "write",
]

_HOMES = (
    "parsers",
    "opfmodels.api.power_flow",
    "opfmodels.api.data_check",
    "opfmodels.api.contingency_analysis",
    "opfmodels.model.problems",
    "opfmodels.model.formulations",
    "opfmodels.model.injections",
    "opfmodels.api.optimisation",
    "opfmodels.api.sweeps",
    "opfmodels.plots",
    "opfmodels.matrices",
)
__getattr__, __dir__ = lazy_exports(globals(), _HOMES)
