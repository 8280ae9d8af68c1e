"""Plain solves with controls held, which share nothing with the searches."""

import opfmodels as opf

# Most ways of holding controls are infeasible, and this method spends the least on finding that.
QUICKLY = {"preset": "textbook", "tol": 1e-5, "max_iterations": 12}


def least(net, holds):
    """The best optimum over several ways of holding controls, each a dict by (variable, index)."""

    def holding(held):
        def change(model):
            for (name, index), value in held.items():
                variable = model.component(name)[index]
                variable.bounds = max(value, variable.lb), min(value, variable.ub)

        return change

    table = opf.sweep(net, over=[*map(holding, holds)], infeasible="stop", **QUICKLY)
    return table["objective"].min() if table["objective"].notna().any() else None
