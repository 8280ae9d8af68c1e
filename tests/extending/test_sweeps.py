"""Each scenario starts from the model as it was given."""

import io

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import opfmodels as opf
from tests.support import five_buses


def furnished():
    model = opf.build(five_buses())
    model.cuts, model.spare = pyo.ConstraintList(), pyo.VarList()
    model.cuts.add(model.vm[30] <= 1.09)
    model.watched = pyo.Set(initialize=[30])
    model.low = pyo.Constraint(model.watched, rule=lambda m, i: m.vm[i] >= 0.5)
    model.inner = pyo.Block()
    model.inner.level = pyo.Param(initialize=1.08, mutable=True)
    model.inner.cap = pyo.Constraint(expr=model.vm[40] <= model.inner.level)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def printed(model):
    model.pprint(ostream=(text := io.StringIO()))
    return text.getvalue()


def grow_a_set(m):
    m.watched.add(40)
    m.low[40] = m.vm[40] <= 1.0


def replace_the_objective(m):
    m.del_component("objective")
    m.objective = pyo.Objective(expr=m.vm[30])


def delete_a_row(m):
    del m.cuts[1]


CHANGES = [
    lambda m: m.cuts.add(m.vm[30] <= m.spare.add() * 0 + 1.0),
    lambda m: m.inner.deactivate(),
    lambda m: m.inner.level.set_value(1.0),
    lambda m: m.del_component("inner"),
    lambda m: m.add_component("more", pyo.Constraint(expr=m.vm[30] <= 1)),
    lambda m: m.p_load[30].set_value(0.55),
    lambda m: m.from_limit.deactivate(),
    lambda m: opf.inject(m, 30, p=0.1),
    lambda m: m.vm[30].setub(1.0),
    lambda m: setattr(m.shift[4], "domain", pyo.NonPositiveReals),
    lambda m: m.dual.set_value(m.cuts[1], 3),
    lambda m: m.objective.set_sense(pyo.maximize),
    grow_a_set,
    replace_the_objective,
    delete_a_row,
]


@pytest.mark.parametrize("change", CHANGES)
def test_a_scenario_leaves_nothing_behind(change):
    model = furnished()
    table = opf.sweep(model, over=[1.0, change, 1.0], infeasible="stop")
    assert table["objective"].iloc[2] == approx(table["objective"].iloc[0], rel=1e-4)
    assert table["result"].iloc[2].injections.empty
    assert (table["result"].iloc[2].problem, printed(model)) == ("losses", printed(furnished()))


def test_nor_does_one_that_raises_nor_a_warm_start():
    def fail(model):
        model.cuts.add(model.vm[30] <= 1)
        raise ZeroDivisionError

    model = furnished()
    with pytest.raises(ZeroDivisionError):
        opf.sweep(model, over=[1.2, fail])
    assert printed(model) == printed(furnished())
    assert opf.solve(model).objective == opf.solve(furnished()).objective


def test_a_frame_is_rows_of_factors_by_bus():
    frame = pd.read_csv(io.StringIO("hour,40,50\nnight,0.5,1\nnoon,1,1.2\n"), index_col=0)
    table = opf.sweep(five_buses(), over=frame, extend=lambda s: opf.inject(s, 30, p=0.1))
    loads = [each.buses["p_load_mw"][[40, 50]].tolist() for each in table["result"]]
    assert (table.index.tolist(), loads) == (
        ["night", "noon"],
        [approx([22.5, 35]), approx([45, 42])],
    )
    assert len(table["result"]["noon"].injections) == 1


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"hour": [1]}), "no energised bus 'hour'"),
        (pd.DataFrame({40: [1, None]}), "bus 40 must be a number"),
        (pd.DataFrame({40: [1], "40": [1]}), "more than one column"),
        (0.9, "Give a list of scenarios"),
    ],
)
def test_a_bad_frame_is_named(frame, message):
    with pytest.raises(opf.InputError, match=message):
        opf.sweep(five_buses(), over=frame)


def test_limits_keep_one_order_whatever_binds():
    light, heavy = (r.limits for r in opf.sweep(five_buses(), "cost", over=[0.4, 1.2])["result"])
    assert light[["kind", "element"]].equals(heavy[["kind", "element"]])
    assert light["gain"].argsort().tolist() != heavy["gain"].argsort().tolist()


def test_a_result_keeps_its_values_though_its_model_moves_on():
    model = opf.build(five_buses())
    first, expected = opf.solve(model), opf.solve(five_buses())
    model.pd[40], model.rating[3] = 0.6, 0.5
    opf.solve(model).load_into(model)
    assert first.variables["vm"].to_numpy() == approx(expected.variables["vm"].to_numpy(), abs=1e-3)
    assert first.limits["limit"].to_numpy() == approx(expected.limits["limit"].to_numpy())
