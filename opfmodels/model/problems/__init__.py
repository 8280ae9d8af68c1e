"""What is optimised. A problem is written once, against what every formulation offers."""

from opfmodels.model.problems.base import Problem
from opfmodels.model.problems.cost import MinCost
from opfmodels.model.problems.deviation import MinDeviation
from opfmodels.model.problems.load_change import MaxLoadability, MinShedding
from opfmodels.model.problems.losses import MinLosses, MinReactiveLosses
from opfmodels.model.problems.transfer import MaxTransfer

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
