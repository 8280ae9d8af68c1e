import gc

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfmodels as opf
from custom_ipm import PyomoNLP, UnsupportedModelError
from custom_ipm.export.operations import FUNCTIONS
from tests.oracles import assert_exact_derivatives, exported
from tests.support import PROBLEMS, five_buses

# Each function, with its argument squeezed into its domain.
INSIDE = {
    **dict.fromkeys(["sqrt", "log", "log10", "acosh"], lambda e: 1.5 + e**2),
    **dict.fromkeys(
        ["asin", "acos", "atanh", "tan", "exp", "sinh", "cosh"], lambda e: pyo.sin(e) / 2
    ),
}
BINARY = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / (2 + b**2),
    "**": lambda a, b: (1.2 + pyo.sin(a) ** 2) ** pyo.cos(b),
    "twice": lambda a, b: a * a + b * a,
}
UNARY = {
    "neg": lambda a: -a,
    "scale": lambda a: a * 1.7,
    "halve": lambda a: a / 2,
    "square": lambda a: a**2,
    "cube": lambda a: a**3,
    "root": lambda a: (1 + a**2) ** -0.5,
    "exponential": lambda a: 2 ** pyo.sin(a),
    "reciprocal": lambda a: 3 / (1 + a**2),
}
trees = st.recursive(
    st.sampled_from(["x0", "x1", "x2", "x3", "fixed", "parameter", "shared", "number"]),
    lambda inner: (
        st.tuples(st.sampled_from([*FUNCTIONS, *UNARY, "named"]), inner)
        | st.tuples(st.sampled_from(list(BINARY)), inner, inner)
    ),
    max_leaves=7,
)


def blank_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), initialize=dict(enumerate([0.3, -0.7, 1.1, 0.5])))
    model.fixed = pyo.Var(initialize=0.8)
    model.fixed.fix()
    model.parameter = pyo.Param(initialize=-0.6, mutable=True)
    model.shared = pyo.Expression(expr=model.x[0] * model.x[1] + 2 * model.x[2] - 1)
    model.named = pyo.Expression(pyo.Any)
    return model


def grown(model, tree):
    if isinstance(tree, str):
        return (
            0.4
            if tree == "number"
            else model.x[int(tree[1])]
            if tree[0] == "x"
            else getattr(model, tree)
        )
    name, *arguments = tree[0], *(grown(model, branch) for branch in tree[1:])
    if name == "named":
        return model.named.add(len(model.named), *arguments)
    if name in FUNCTIONS:
        return getattr(pyo, name)(INSIDE.get(name, lambda e: e)(*arguments))
    return (UNARY | BINARY)[name](*arguments)


def check(model):
    nlp = PyomoNLP(model)
    assert_exact_derivatives(model, nlp, nlp.x0)


@settings(max_examples=150)
@given(st.lists(trees, min_size=1, max_size=4), st.sampled_from([pyo.minimize, pyo.maximize]))
def test_generated_expressions(forest, sense):
    model = blank_model()
    model.objective = pyo.Objective(expr=grown(model, forest[0]) + model.x[0], sense=sense)
    model.rows = pyo.ConstraintList()
    for tree in forest[1:]:
        model.rows.add(grown(model, tree) + model.x[1] <= model.x[3])
    check(model)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function(name):
    model = blank_model()
    model.objective = pyo.Objective(expr=grown(model, (name, ("*", "x0", "shared"))))
    check(model)


def test_every_smooth_function_of_pyomo_is_covered():
    from pyomo.core.expr import numeric_expr

    model = blank_model()
    found = set()
    for name in dir(pyo):
        function = getattr(pyo, name)
        if getattr(function, "__module__", "") == numeric_expr.__name__ and name.islower():
            found.add(function(model.x[0]).getname() if name[0] != "m" and "_" not in name else "")
    assert found - {"", "ceil", "floor"} == set(FUNCTIONS)


@pytest.mark.parametrize("flow_limit", ["mva", "mw", "current"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_each_problem(problem, flow_limit):
    model = opf.build(five_buses(), PROBLEMS[problem], flow_limit=flow_limit)
    nlp = PyomoNLP(model)
    x = nlp.x0 + np.random.default_rng(1).normal(scale=0.05, size=len(nlp.x0))
    assert_exact_derivatives(model, nlp, x)


def test_powers_are_finite_at_zero_and_below():
    model = blank_model()
    model.parameter = 1
    x = model.x
    model.objective = pyo.Objective(expr=x[0] ** model.parameter + x[1] ** 3 + x[2] ** 4)
    nlp = PyomoNLP(model)
    _, _, gradient, _, hessian = exported(nlp, np.array([0.0, -2.0, 0.0]), np.empty(0), 1.0)
    assert gradient.tolist() == [1, 12, 0]
    assert np.diag(hessian).tolist() == [0, -12, 0]


def test_depth_and_sharing_are_no_obstacle():
    model = blank_model()
    deep = doubling = model.x[0]
    for _ in range(1500):
        deep = pyo.sin(deep)
    for _ in range(60):  # a tree of 2⁶⁰ leaves, if shared nodes were walked twice
        doubling = pyo.cos(doubling) * pyo.cos(doubling)
    model.objective = pyo.Objective(expr=deep + doubling)
    first = second = 0.3
    for _ in range(1500):
        first = np.sin(first)
    for _ in range(60):
        second = np.cos(second) ** 2
    assert PyomoNLP(model).objective(np.array([0.3])) == pytest.approx(first + second)


def test_bounds_and_order():
    model = blank_model()
    model.x[3].setlb(model.parameter)
    model.x[1].domain = pyo.NonPositiveReals
    model.objective = pyo.Objective(expr=model.x[3] + model.x[1])
    model.ranged = pyo.Constraint(expr=(2 * model.parameter, model.x[0], 4))
    model.off = pyo.Constraint(expr=model.x[2] == 1)
    model.off.deactivate()
    nlp = PyomoNLP(model)
    assert [variable.name for variable in nlp.variables] == ["x[0]", "x[1]", "x[3]"]
    assert nlp.x_lower.tolist() == [-np.inf, -np.inf, -0.6]
    assert nlp.x_upper.tolist() == [np.inf, 0, np.inf]
    assert (nlp.c_lower.tolist(), nlp.c_upper.tolist()) == ([-1.2], [4])


@pytest.mark.parametrize(
    ("function", "word"),
    [
        (abs, "abs"),
        (pyo.floor, "floor"),
        (pyo.ceil, "ceil"),
        (lambda x: pyo.Expr_if(x >= 0, x, 0), "Expr_if"),
    ],
)
def test_nonsmooth_expression_is_refused_by_name(function, word):
    model = blank_model()
    model.objective = pyo.Objective(expr=model.x[0])
    model.inner = pyo.Expression(expr=2 * function(model.x[1]))
    model.rows = pyo.Constraint([7, 8], rule=lambda m, i: (m.inner if i == 8 else m.x[2]) <= 1)
    with pytest.raises(UnsupportedModelError, match=rf"'rows\[8\]' uses {word}"):
        PyomoNLP(model)


def test_integer_variable_is_refused_unless_fixed():
    model = blank_model()
    model.count = pyo.Var(domain=pyo.Integers, initialize=2)
    model.objective = pyo.Objective(expr=model.x[0] * model.count)
    with pytest.raises(UnsupportedModelError, match="'count' is discrete"):
        PyomoNLP(model)
    model.count.fix()
    assert PyomoNLP(model).gradient(np.ones(1)).tolist() == [2]


def test_other_unusable_models_are_refused():
    model = blank_model()
    with pytest.raises(UnsupportedModelError, match="no active objective"):
        PyomoNLP(model)
    model.unset = pyo.Param(mutable=True)
    model.first = pyo.Objective(expr=model.unset * model.x[0])
    with pytest.raises(UnsupportedModelError, match="'unset' has no numeric value"):
        PyomoNLP(model)
    model.second = pyo.Objective(expr=model.x[1])
    with pytest.raises(UnsupportedModelError, match="'first', 'second'"):
        PyomoNLP(model)
    model.special = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(UnsupportedModelError, match="'special' is a SOSConstraint"):
        PyomoNLP(model)


@pytest.mark.parametrize("enabled", [True, False])
def test_collector_is_left_as_found(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        opf.solve(five_buses())
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
