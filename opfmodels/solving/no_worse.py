"""A result whose limits were widened to the base case, told against the limits as declared."""

import pandas as pd

from opfmodels.model.model import Model
from opfmodels.preparation.base_case import with_limits
from opfmodels.preparation.changes import with_dispatch
from opfmodels.results.result import ResultData, network_of
from opfmodels.results.verification import Verification
from opfmodels.solving.solver_call import feasibility_tolerance


def against_declared_limits(result: ResultData, model: Model) -> ResultData:
    """The status and `max_violation_pu` stay those of the widened limits."""
    if not model.widenings:
        return result
    widened = network_of(result)
    result.network = with_limits(widened, model.widenings, widened=False)
    eased = widened.branches["rating_mva"] / result.network.branches["rating_mva"]
    result.branches["loading_percent"] *= eased.fillna(1.0)
    result._base = None
    enforced = with_dispatch(result.network, redispatch=model.redispatch)
    physics, scale = model.formulation.physics, model.grid.scale
    check = Verification(enforced, result, physics, scale)
    broken, listed = check.violations(feasibility_tolerance(model.settings)), result.violations
    if len(listed):  # those of other states, and loads not served, stand as they are
        broken = broken.assign(**dict.fromkeys(listed.columns.difference(broken.columns), ""))
        names = [name for name in ("kind", "element", "contingency") if name in listed]
        broken = pd.concat([broken, listed]).drop_duplicates(names, ignore_index=True)
    result.violations = broken
    if result.solved and len(broken):
        result.notes.append(
            f"The base case breaks limits. Those that are still broken ({len(broken)}) are no "
            "worse than they were."
        )
    return result
