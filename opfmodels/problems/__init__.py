"""What is optimised. A problem is written once, against what every formulation offers."""

from opfmodels.problems.base import Problem
from opfmodels.problems.cost import MinCost
from opfmodels.problems.deviation import MinDeviation
from opfmodels.problems.load_change import MaxLoadability, MinShedding
from opfmodels.problems.losses import MinLosses, MinReactiveLosses
from opfmodels.problems.transfer import MaxTransfer

PROBLEMS: dict[str, type[Problem]] = {
    problem.name: problem
    for problem in (
        MinLosses,
        MinShedding,
        MaxLoadability,
        MaxTransfer,
        MinCost,
        MinReactiveLosses,
        MinDeviation,
    )
}
