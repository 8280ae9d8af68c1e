"""The kinds of Pyomo model that are solved, and those that are refused."""

import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.core.expr import MaxExpression
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

from custom_ipm import PyomoNLP, UnsupportedModelError
from tests.oracles import exported
from tests.support import IPOPT


def solve(model, **options):
    return pyo.SolverFactory("custom_ipm").solve(model, options={"tol": 1e-8, **options})


def solved(model, **options):
    pyo.assert_optimal_termination(solve(model, **options))
    return model


def transformed(model, name, **keywords):
    pyo.TransformationFactory(name).apply_to(model, **keywords)
    return model


def refused(model, words):
    with pytest.raises(UnsupportedModelError, match=words):
        solve(model)


def nearest():
    """The point nearest to (3, 2)."""
    model = pyo.ConcreteModel()
    model.x, model.y = (pyo.Var(initialize=1, bounds=(-5, 5)) for _ in "xy")
    model.p, model.fixed = pyo.Param(initialize=0, mutable=True), pyo.Var(initialize=0)
    model.fixed.fix()
    model.distance = pyo.Objective(expr=(model.x - 3) ** 2 + (model.y - 2) ** 2)
    return model


def point(model):
    return pytest.approx([model.x.value, model.y.value], abs=1e-5)


def test_a_block_is_solved_without_the_rest_of_its_model():
    model = nearest()
    model.outside = pyo.Constraint(expr=model.x <= 0)
    model.parts = pyo.Block([1, 2])
    part = model.parts[2]
    part.z, part.dual = pyo.Var(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    part.link = pyo.Constraint(expr=part.z + model.x >= 4)
    part.size = pyo.Objective(expr=part.z**2 + model.x**2)
    solved(part)
    assert [part.z.value, part.dual[part.link]] == pytest.approx([2, 4])
    assert point(model) == [2, 1]
    refused(model.parts, "'parts' is indexed")
    part.deactivate()
    refused(part, r"'parts\[2\]' is deactivated")


def test_nested_blocks_count_while_active_and_references_count_once():
    model = nearest()
    model.parts = pyo.Block([1, 2])
    for i, part in model.parts.items():
        part.inner = pyo.Block()
        part.inner.z = pyo.Var(bounds=(None, i / 2))
        part.inner.cap = pyo.Constraint(expr=model.x <= i)
    model.link = pyo.Constraint(expr=model.y == model.parts[1].inner.z)
    model.every_z = pyo.Reference(model.parts[:].inner.z)
    model.second_cap = pyo.Reference(model.parts[2].inner.cap)
    assert (len(PyomoNLP(model).rows), point(solved(model))) == (3, [1, 0.5])
    model.parts[1].deactivate()
    assert point(solved(model)) == [2, 0.5]


def test_arcs_once_expanded():
    model = nearest()
    model.out, model.into = Port(initialize={"v": model.x}), Port(initialize={"v": model.y})
    model.pipe = Arc(source=model.out, destination=model.into)
    refused(model, "'pipe' is an Arc.*network.expand_arcs")
    assert point(solved(transformed(model, "network.expand_arcs"))) == [2.5, 2.5]


def regulator():
    """min ∫ x² + u² with x' = u and x(0) = 1. Riccati's equation gives tanh 1."""
    model = pyo.ConcreteModel()
    model.t = ContinuousSet(bounds=(0, 1))
    model.x, model.u = pyo.Var(model.t), pyo.Var(model.t)
    model.rate = DerivativeVar(model.x)
    model.ode = pyo.Constraint(model.t, rule=lambda m, t: m.rate[t] == m.u[t])
    model.x[0].fix(1)
    model.effort = Integral(model.t, wrt=model.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    model.cost = pyo.Objective(rule=lambda m: m.effort)
    return model


@pytest.mark.parametrize("scheme", ["finite_difference", "collocation"])
def test_a_dae_once_discretised(scheme):
    model, discretiser = regulator(), pyo.TransformationFactory(f"dae.{scheme}")
    refused(model, "is not discretised")
    discretiser.apply_to(model, nfe=100)
    if scheme == "collocation":  # or u would exploit the integral's trapezoidal weights
        discretiser.reduce_collocation_points(model, var=model.u, ncp=1, contset=model.t)
    assert solved(model).cost() == pytest.approx(math.tanh(1), rel=5e-3)


def test_a_derivative_and_an_integral_are_each_refused_until_discretised():
    model = regulator()
    model.ode.deactivate()
    refused(model, "'effort' is not discretised")
    model.ode.activate()
    model.cost.deactivate()
    refused(model, r"'rate\[\d\]' is not discretised")


def test_a_simulation_needs_no_objective():
    model = regulator()
    model.cost.deactivate()
    model.del_component(model.effort)
    model.feedback = pyo.Constraint(model.t, rule=lambda m, t: m.u[t] == -m.x[t])
    solved(transformed(model, "dae.collocation", nfe=5))
    assert model.x[1].value == pytest.approx(math.exp(-1))


def two_discs():
    model = nearest()
    discs = [[(model.x - centre) ** 2 + model.y**2 <= 1] for centre in (0, 3)]
    model.either = Disjunction(expr=discs)
    return model


@pytest.mark.parametrize("chosen", [0, 1])
@pytest.mark.parametrize("name", ["bigm", "hull", "fix_disjuncts"])
def test_a_disjunction_once_transformed_and_decided(name, chosen):
    model = two_discs()
    refused(model, "is a Disjunct.*gdp.bigm")
    for i, disjunct in enumerate(model.either.disjuncts):
        disjunct.indicator_var.fix(i == chosen)
    solved(transformed(model, f"gdp.{name}"))
    assert math.sqrt(model.distance()) == pytest.approx([13**0.5 - 1, 1][chosen], abs=1e-3)


def test_a_disjunction_once_relaxed():
    model = transformed(two_discs(), "gdp.hull")
    refused(model, "binary_indicator_var' is discrete")
    solved(transformed(model, "core.relax_integer_vars"))
    assert model.distance() == pytest.approx(1, abs=1e-3)  # the hull's top edge is y = 1


def test_logic_once_transformed():
    model = nearest()
    model.a, model.b = pyo.BooleanVar(), pyo.BooleanVar()
    model.logic = pyo.LogicalConstraint(expr=model.a.implies(model.b))
    refused(model, "'logic' is a LogicalConstraint")
    transformed(model, "contrib.logical_to_disjunctive")
    model.a.get_associated_binary().fix(1)
    model.cap = pyo.Constraint(expr=model.x + model.b.get_associated_binary() <= 2)
    assert point(solved(transformed(model, "core.relax_integer_vars"))) == [1, 2]


def test_complementarity_and_ordered_sets_are_refused():
    model = nearest()
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    refused(model, "'pair' is a Complementarity")
    model.pair.deactivate()
    model.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.sosno[model.x] = model.sosno[model.y] = 1
    refused(model, "'sosno' is a special ordered set")
    refused("model.nl", "not a str")
    refused(pyo.AbstractModel(), "create_instance")


def test_a_kernel_block():
    block = pmo.block()
    block.x, block.y = pmo.variable(ub=5), pmo.variable()
    block.cap = pmo.constraint(block.x + block.y <= 4)
    block.distance = pmo.objective((block.x - 3) ** 2 + (block.y - 2) ** 2)
    block.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    assert point(solved(block)) == [2.5, 1.5]
    assert block.dual[block.cap] == pytest.approx(-1)
    block.one_of = pmo.sos1([block.x, block.y])
    refused(block, "'one_of'")


def test_units():
    pytest.importorskip("pint")
    model, units = nearest(), pyo.units
    model.cap = pyo.Constraint(expr=model.x * units.m <= units.convert(150 * units.cm, units.m))
    assert point(solved(model)) == [1.5, 2]


OF_FIXED = {
    "abs": lambda m, v: abs(v - 1) * m.x,
    "floor": lambda m, v: pyo.floor(v + 1.5) * m.x + pyo.ceil(v),
    "max": lambda m, v: MaxExpression((v, 0.5)) * m.x,
    "external": lambda m, v: m.external(v, 2) * m.x,
    "branch": lambda m, v: pyo.Expr_if(v >= 1, m.x * pyo.exp(v), m.x**2),
    "fixed branch": lambda m, v: abs(pyo.Expr_if(v >= 1, v + 1, -2)) * m.x,
    "root": lambda m, v: pyo.sqrt(v) * m.x + v**0.5,
    "root of a product": lambda m, v: m.x + pyo.sqrt(v * m.y) + (v * m.x * m.y) ** 1.5,
    "root of a quotient": lambda m, v: pyo.sqrt(v / m.y + v * m.x),
    "base": lambda m, v: v ** (m.x / 2) + 0**m.y,
    "exponent": lambda m, v: (m.x - 1) ** v,
}


@pytest.mark.parametrize("datum", ["p", "fixed"])
@pytest.mark.parametrize("name", OF_FIXED)
def test_a_function_of_fixed_values_follows_them(name, datum):
    model = nearest()
    model.external = pyo.ExternalFunction(math.hypot)
    model.row = pyo.Constraint(expr=OF_FIXED[name](model, getattr(model, datum)) + model.y <= 1)
    nlp, step = PyomoNLP(model), 1e-4

    def by_pyomo(x):
        model.x.value, model.y.value = x.tolist()
        return pyo.value(model.row.body)

    for getattr(model, datum).value in (0, 2, 0):
        nlp = nlp if nlp.refresh() else PyomoNLP(model)
        x, moves = np.ones(2), step * np.eye(2)
        _, value, _, jacobian, hessian = exported(nlp, x, np.ones(1), 0.0)
        ahead, behind = (np.array([by_pyomo(x + s * e) for e in moves]) for s in (1, -1))
        assert value == pytest.approx([by_pyomo(x)])
        assert jacobian[0] == pytest.approx((ahead - behind) / (2 * step), abs=1e-6)
        assert np.diag(hessian) == pytest.approx((ahead + behind - 2 * value) / step**2, abs=1e-5)
        assert np.isfinite(hessian).all()


@pytest.mark.parametrize("name", ["abs", "external", "branch"])
def test_such_a_function_is_refused_once_its_variable_is_free(name):
    model = nearest()
    model.external = pyo.ExternalFunction(math.hypot)
    model.row = pyo.Constraint(expr=OF_FIXED[name](model, model.fixed) <= 1)
    nlp = PyomoNLP(model)
    model.fixed.unfix()
    assert not nlp.refresh()
    refused(model, "'row' uses")


@pytest.mark.parametrize(
    ("relation", "words"),
    [
        (lambda m: pyo.log(m.fixed) * m.x <= 1, r"'row'.*log\(0\)"),
        (lambda m: pyo.sqrt(m.fixed - 1) + m.x <= 1, r"'row'.*sqrt\(-1\)"),
        (lambda m: m.x / m.p <= 1, r"'row'.*div\(1, 0\)"),
        (lambda m: m.x <= (m.p - 1) ** 0.5, r"'row'.*pow\(-1, 0.5\)"),
        (lambda m: m.x <= math.nan, "bounds of 'row'"),
        (lambda m: m.x == math.inf, "bounds of 'row'"),
        (lambda m: pyo.inequality(m.y, m.x, 4), "'row' is a range with a variable"),
    ],
)
def test_a_row_without_a_meaning_is_named(relation, words):
    model = nearest()
    model.sound = pyo.Constraint(expr=model.x + abs(model.fixed) <= 9)
    model.row = pyo.Constraint(rule=relation)
    refused(model, words)


def test_a_parameter_that_is_no_number_is_named():
    model = nearest()
    model.word = pyo.Param(initialize="two", mutable=True, within=pyo.Any)
    model.row = pyo.Constraint(expr=model.word * model.x <= 1)
    refused(model, "'word' has no numeric value")


def test_the_branch_not_taken_needs_no_value():
    model = nearest()
    guarded = pyo.Expr_if(model.fixed >= 1, pyo.log(model.fixed), -2)
    model.row = pyo.Constraint(expr=abs(guarded) * model.x + guarded <= 1)
    assert point(solved(model)) == [1.5, 2]


def test_a_range_follows_its_fixed_bounds():
    model = nearest()
    model.row = pyo.Constraint(expr=pyo.inequality(model.p, model.x, abs(model.fixed - 1)))
    nlp = PyomoNLP(model)
    model.p.value, model.fixed.value = -1, 4
    assert nlp.refresh()
    assert (nlp.c_lower.tolist(), nlp.c_upper.tolist()) == ([-1], [3])


@pytest.mark.parametrize("method", ["pd", "mcc", IPOPT])
def test_rows_that_no_variable_moves(method):
    model = nearest()
    model.rows = pyo.ConstraintList()
    for relation in (model.p * model.x == 0, model.fixed == 0, model.fixed + 0.1 + 0.2 <= 0.3):
        model.rows.add(relation)
    model.always = pyo.Constraint(rule=lambda _: pyo.Constraint.Feasible)
    assert point(solved(model, method=method)) == [3, 2]
    model.fixed.value = 1e-4
    outcome = solve(model, method=method).solver
    assert outcome.termination_condition == pyo.TerminationCondition.infeasible
    assert "'rows[2]' does not hold" in outcome.message
    model.fixed.value = 0
    model.x.fix(1), model.y.fix(1)
    assert solved(model, method=method).distance() == 5


@pytest.mark.parametrize(("value", "holds"), [(-0.1, False), (1, True), (1.1, False)])
def test_a_variable_that_is_fixed_outside_its_bounds_is_named(value, holds):
    model = nearest()
    model.row = pyo.Constraint(expr=model.x <= model.fixed)
    model.fixed.bounds = 0, 1
    model.fixed.fix(value, skip_validation=True)
    outcome = solve(model).solver
    assert outcome.termination_condition == ("optimal" if holds else "infeasible")
    assert (f"'fixed' is fixed at {value}" in outcome.message) != holds
