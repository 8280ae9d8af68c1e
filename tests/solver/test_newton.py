"""The linear algebra, against the full 4 × 4 block system solved densely."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array, csr_array, random_array, tril

import opfmodels as opf
from custom_ipm import Guess, Options, PyomoNLP
from custom_ipm.algorithm.presets.robust import Robust
from custom_ipm.algorithm.presets.starting import interior_start
from custom_ipm.linalg.congruence import Congruence
from custom_ipm.linalg.ldl import FixedOrderLDL, PivotingLDL
from custom_ipm.linalg.sparse import Pattern
from tests.support import five_buses

seeds = st.integers(0, 10**6)


def linearised(model):
    nlp, options = PyomoNLP(model), Options(tol=1e-10)
    start = interior_start(nlp, Guess(nlp.x0), options)
    return Robust(start, options).linearise(start)


def long_row_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(80), bounds=(0, 3), initialize=1)
    model.objective = pyo.Objective(expr=sum((x - i / 40) ** 2 for i, x in model.x.items()))
    model.budget = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 30)
    model.link = pyo.Constraint(expr=model.x[0] * model.x[1] == 0.5)
    return model


@pytest.mark.parametrize("build", [lambda: opf.build(five_buses(), "cost"), long_row_model])
def test_direction_solves_the_unreduced_system(build):
    newton = linearised(build())
    point, form = newton.point, newton.point.form
    n, m, p = len(point.x), len(point.y), len(point.s)
    entries = form.hessian(point.x, point.y, point.z)
    lower = coo_array((entries, (form.hessian_rows, form.hessian_columns)), (n, n)).toarray()
    hessian = lower + np.tril(lower, -1).T + newton.kkt.shift * np.eye(n)
    g, h, zeros = point.slopes.g.toarray(), point.slopes.h.toarray(), np.zeros
    matrix = np.block(
        [
            [hessian, zeros((n, p)), g.T, -h.T],
            [g, zeros((m, 2 * p + m))],
            [h, -np.eye(p), zeros((p, m + p))],
            [zeros((p, n)), np.diag(point.z), zeros((p, m)), np.diag(point.s)],
        ]
    )
    residuals = point.dual_residual, point.values.g, point.slack_residual, point.s * point.z - 0.3
    expected = np.linalg.solve(matrix, -np.concatenate(residuals))
    d = newton.refined(newton.direction(0.3))
    np.testing.assert_allclose(np.r_[d.x, d.s, d.y, d.z], expected, rtol=1e-3, atol=1e-4)
    assert (point.s + d.primal_step * d.s > 0).all()
    assert (point.z + d.dual_step * d.z > 0).all()


def test_a_long_inequality_does_not_fill_the_matrix():
    assert len(linearised(long_row_model()).kkt._lower.data) < 3 * 80


@pytest.mark.parametrize("factoriser", [FixedOrderLDL, PivotingLDL])
@given(seed=seeds)
def test_factorisers_count_inertia_and_solve(factoriser, seed):
    random = np.random.default_rng(seed)
    lower = np.tril(random_array((12, 12), density=0.3, rng=random).toarray(), -1)
    lower += np.diag(random.choice([-1, 1], 12) * random.uniform(1, 3, 12))
    full, rhs = lower + np.tril(lower, -1).T, random.normal(size=12)
    ldl = factoriser(csr_array(lower))
    assert ldl.factorise(csr_array(lower)) == (np.linalg.eigvalsh(full) < 0).sum()
    np.testing.assert_allclose(full @ ldl.solve(rhs), rhs, atol=1e-7)


def test_only_pivoting_survives_a_zero_diagonal():
    lower = csr_array(([0.0, 1.0, 0.0], [0, 0, 1], [0, 1, 3]))
    assert FixedOrderLDL(lower).factorise(lower) is None
    assert PivotingLDL(lower).factorise(lower) == 1


@given(seed=seeds)
def test_congruence_matches_dense_algebra(seed):
    random = np.random.default_rng(seed)
    outer = random_array((7, 5), density=0.4, rng=random).tocsr().tocoo()
    middle = random_array((7, 7), density=0.2, rng=random)
    middle = (middle + middle.T).tocoo()
    pattern = Pattern.of_sorted(outer.row.astype(int), outer.col.astype(int), outer.shape)
    triangle = tril(middle, format="coo")
    product = Congruence(pattern, triangle.row.astype(int), triangle.col.astype(int))
    found = product.pattern.matrix(product(outer.data, triangle.data)).toarray()
    np.testing.assert_allclose(found, np.tril((outer.T @ middle @ outer).toarray()), atol=1e-14)
