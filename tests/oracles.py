"""Independent derivatives: CasADi's automatic differentiation, and finite differences."""

import operator
from functools import reduce

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import coo_array


def exported(nlp, x, multipliers, factor):
    """Values, gradient, Jacobian and full Hessian, as dense arrays."""
    n, m = len(x), len(multipliers)
    rows, columns = nlp.hessianstructure()
    assert (rows >= columns).all()
    lower = coo_array((nlp.hessian(x, multipliers, factor), (rows, columns)), (n, n)).toarray()
    jacobian = coo_array((nlp.jacobian(x), nlp.jacobianstructure()), (m, n)).toarray()
    hessian = lower + np.tril(lower, -1).T
    return nlp.objective(x), nlp.constraints(x), nlp.gradient(x), jacobian, hessian


def by_casadi(model, nlp, x, multipliers, factor):
    casadi = pytest.importorskip("casadi")
    symbols = casadi.SX.sym("x", len(x))
    known = {id(variable): symbols[i] for i, variable in enumerate(nlp.variables)}
    operations = {
        "sum": lambda *terms: reduce(operator.add, terms, 0),
        "prod": operator.mul,
        "mon": operator.mul,
        "div": operator.truediv,
        "pow": operator.pow,
        "neg": operator.neg,
    }

    def convert(node):
        if id(node) in known:
            return known[id(node)]
        if pyo.is_fixed(node):
            return casadi.SX(pyo.value(node))
        if node.is_named_expression_type():
            return convert(node.expr)
        name = node.getname()
        return (operations.get(name) or getattr(casadi, name))(*map(convert, node.args))

    [objective] = model.component_data_objects(pyo.Objective, active=True)
    f = convert(objective.expr) * (-1 if objective.sense == pyo.maximize else 1)
    c = casadi.vertcat(casadi.SX(0, 1), *(convert(row.body) for row in nlp.rows))
    lagrangian = factor * f + casadi.sum1(c * multipliers)
    outputs = [f, c, casadi.gradient(f, symbols), casadi.jacobian(c, symbols)]
    outputs.append(casadi.hessian(lagrangian, symbols)[0])
    f, c, gradient, jacobian, hessian = (
        value.full() for value in casadi.Function("all", [symbols], outputs)(x)
    )
    return f.item(), c.ravel(), gradient.ravel(), jacobian, hessian


def central_difference(function, x, step=1e-6):
    """The derivative of an array function, with one entry of x along the last axis."""
    steps = step * np.eye(len(x))
    return np.stack([(function(x + e) - function(x - e)) / (2 * step) for e in steps], axis=-1)


def by_differences(nlp, x, multipliers, factor):
    def lagrangian_gradient(at):
        _, _, gradient, jacobian, _ = exported(nlp, at, multipliers, factor)
        return factor * gradient + multipliers @ jacobian

    functions = nlp.objective, nlp.constraints, lagrangian_gradient
    return [central_difference(function, x) for function in functions]


def assert_exact_derivatives(model, nlp, x, seed=0):
    random = np.random.default_rng(seed)
    weights = random.normal(size=len(nlp.rows)), random.uniform(0.5, 2)
    ours = exported(nlp, x, *weights)
    for tolerance, found, expected in (
        (1e-10, ours, by_casadi(model, nlp, x, *weights)),
        (1e-5, ours[2:], by_differences(nlp, x, *weights)),
    ):
        for mine, theirs in zip(found, expected, strict=True):
            size = max(1, np.abs(theirs).max(initial=0))
            np.testing.assert_allclose(mine, theirs, rtol=0, atol=tolerance * size)
