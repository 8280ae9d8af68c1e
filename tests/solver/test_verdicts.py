"""What a status claims is true, whatever the start, the units and the clock."""

import time
from itertools import product

import numpy as np
import pytest
from pyomo.environ import ConstraintList, cosh, exp, log

import custom_ipm
import opfmodels as opf
from benchmarks.general.cops.geometry import camshape
from custom_ipm import Guess, Options, PyomoNLP, Status
from custom_ipm.algorithm.kkt import KKTSystem
from custom_ipm.algorithm.presets.starting import interior_start
from custom_ipm.algorithm.presets.stopping import StoppingTest
from tests.solver.hock_schittkowski import POSITIVE, model_of, none
from tests.support import METHODS, SOLVERS, five_buses, needs_ipopt, network


def solve(*problem, method="mcc", **options):
    return custom_ipm.solve(PyomoNLP(model_of(*problem)), method, **options)


def assert_minimum(solution, minimum, rel=1e-5):
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(minimum, rel=rel, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [2, 3, 5])
def test_no_method_runs_away_on_an_open_set(method, count):
    """Numbers whose product is at least 1 have a mean of at least 1."""
    for start in 10 ** np.random.default_rng(count).uniform(-0.5, 2, (4, count)):
        problem = start, lambda *x: sum(x), lambda *x: [np.prod(x) >= 1], POSITIVE
        assert_minimum(solve(*problem, method=method, max_iterations=100), count)


STEEP = {
    "exponential": ((40, 0), lambda a, b: exp(a) - a + (b - 3) ** 4, none, 1),
    "cosh": ((30, -5), lambda a, b: cosh(a) + (b - 1) ** 2, none, 1),
    "power": ((50, 9), lambda a, b: a**10 + (b - 2) ** 2, lambda a, b: [b <= 1], 1),
    "row": ((30, 25), lambda a, b: 1 - a - b, lambda a, b: [exp(a) + exp(b) <= 2], 1),
    "flat": ((0,), lambda a: (a / 1e7 - 1) ** 2 + 1, none, 1),
    "one steep slope": ((1, 9), lambda a, b: 1e5 * a + (b - 3) ** 4 + 1, lambda a, b: [a >= 0], 1),
    "far and flat": ((1, 0), lambda a, b: (a / 1e8 - 1) ** 2 + (b - 1) ** 2 + 1, none, 1),
    "small beside its slope": ((1, 1), lambda a, b: a + b**2, lambda a, b: [a >= 1e-3], 1e-3),
}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("name", STEEP)
def test_accuracy_depends_on_neither_the_start_nor_the_unit(name, unit):
    start, objective, constraints, minimum = STEEP[name]
    assert_minimum(solve(start, lambda *x: unit * objective(*x), constraints), unit * minimum)


def test_a_constant_in_the_objective_costs_no_accuracy():
    solution = solve((5,), lambda a: 1e9 + a, lambda a: [a >= 2])
    assert solution.x == pytest.approx([2], abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_faint_slope_is_followed_to_its_distant_end(method):
    problem = (0, 1), lambda a, b: (a - 2) ** 2 - 1e-7 * b, lambda a, b: [b >= 0, b <= 1e10]
    assert_minimum(solve(*problem, method=method), -1000)


def test_faint_slopes_that_their_bounds_soon_end_are_not_crawled_along():
    """Turning down some very cheap units would gain a hundred-thousandth, in 200 steps."""
    result = opf.solve(network("pglib_opf_case2746wp_k__api"), "cost")
    assert result.objective == pytest.approx(5.8183e5, rel=2e-5) and result.iterations < 40


@pytest.mark.parametrize("solver", ["pd", "mcc", pytest.param("ipopt", marks=needs_ipopt)])
def test_a_huge_price_on_an_unused_unit_costs_no_accuracy(solver):
    limits = {"p_min_mw": 0, "p_max_mw": 100, "q_min_mvar": 0, "q_max_mvar": 0}
    net = five_buses().add("generators", bus=30, cost=opf.Polynomial((0, 1e13)), **limits)
    without = opf.solve(five_buses(), "cost").objective
    assert opf.solve(net, "cost", solver=solver).objective == pytest.approx(without, rel=1e-5)


def test_a_tiny_objective_of_tiny_variables_gets_its_relative_accuracy():
    assert_minimum(solve((1e-5,), lambda a: a, none, (1e-8, 1e-4)), 1e-8, rel=1e-2)


@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e6])
def test_the_unit_of_a_row_changes_no_verdict(unit):
    def on_a_circle(side):
        def rows(a, b):
            return [unit * (a**2 + b**2) == unit * 2, unit * a >= unit * side]

        return solve((3, 1), lambda a, b: a + b, rows)

    assert_minimum(on_a_circle(-5), -2)
    assert on_a_circle(1.5).status is Status.INFEASIBLE


NOT_UNBOUNDED = {
    "huge values": (((1,), lambda a: -1e25 * a, lambda a: [a**2 <= 4]), Status.OPTIMAL),
    "a deep minimum": (((1,), lambda a: -exp(a), none, (0, 60)), Status.OPTIMAL),
    "no feasible point": (((2, 1), lambda a, b: -(a**3), lambda a, b: [b**2 == -1]), "infeasible"),
    "a gap that rounding hides": (
        ((1, 1), lambda a, b: -a - b, lambda a, b: [a - b >= 1, a - b <= -1]),
        Status.INFEASIBLE,
    ),
}


@pytest.mark.parametrize(("method", "name"), list(product(METHODS, NOT_UNBOUNDED)))
def test_a_plunging_objective_alone_is_not_unbounded(method, name):
    problem, status = NOT_UNBOUNDED[name]
    assert solve(*problem, method=method).status == status


SYMMETRIC = {
    "maximum": (((0,), lambda a: -(a**2), none, (-1, 1)), -1),
    "saddle": (((0, 1), lambda a, b: a**4 - 2 * a**2 + b**2, none), -1),
    "top of a circle": (((0, 1), lambda a, b: b, lambda a, b: [a**2 + b**2 == 1]), -1),
    "greatest violation": (((0, 0), lambda a, b: a**2 + b**2, lambda a, b: [a * b == -1]), 2),
}


@pytest.mark.parametrize(("method", "name"), list(product(METHODS, SYMMETRIC)))
def test_a_start_on_a_symmetry_does_not_end_on_it(method, name):
    problem, minimum = SYMMETRIC[name]
    assert_minimum(solve(*problem, method=method), minimum)


@needs_ipopt
@pytest.mark.parametrize("name", ["maximum", "saddle", "top of a circle"])
def test_ipopt_is_sent_on_from_a_symmetry(name):
    problem, minimum = SYMMETRIC[name]
    assert_minimum(solve(*problem, method="ipopt"), minimum)


INFLECTED = {
    "cubic": (((1,), lambda a: a**3 + a**4 / 4, none), -6.75),
    "on a curve": (((1, 1), lambda a, b: a * b + b**2 / 4, lambda a, b: [b == a**2]), -6.75),
    "beside a flat minimum": (((1, 1), lambda a, b: a**3 + a**4 / 4 + b**4, none), -6.75),
    "in a curved valley": (
        ((1, 1), lambda a, b: a**3 + a**4 / 4 + 10 * (b - a**2) ** 2, none),
        -6.75,
    ),
    "at the start": (((0,), lambda a: a**3 + a**4 / 4, none), -6.75),
    "flat minimum": (((1,), lambda a: a**4 + 1, none), 1),
}


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("name", INFLECTED)
def test_an_inflection_is_no_minimum(method, name):
    problem, minimum = INFLECTED[name]
    assert_minimum(solve(*problem, method=method), minimum)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("start", "goal", "limits", "minimum"),
    [
        (0, lambda a: -exp(a), (None, 5), -np.exp(5)),
        (5, lambda a: -exp(-a), (0, None), -1),
        (1, lambda a: -exp(-(a**2)), (-5, None), -1),
    ],
)
def test_a_plateau_above_the_start_is_no_minimum(method, start, goal, limits, minimum):
    model = model_of((start,), goal, none)
    model.x[0].bounds = limits
    assert_minimum(custom_ipm.solve(PyomoNLP(model), method), minimum)


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_that_pushes_downhill_does_not_hide_a_faint_slope(method):
    model = model_of((1, 1), lambda a, b: a - 1e-8 * b, none)
    model.x[0].bounds, model.x[1].bounds = (0, None), (0, 1e9)
    assert_minimum(custom_ipm.solve(PyomoNLP(model), method), -10)


@needs_ipopt
def test_ipopt_does_not_stop_early_on_a_tiny_objective_without_bounds():
    rosenbrock = (30, -30), lambda a, b: 1e-8 * (100 * (b - a**2) ** 2 + (1 - a) ** 2), none
    assert solve(*rosenbrock, method="ipopt").x == pytest.approx([1, 1], abs=1e-2)


@pytest.mark.parametrize("method", METHODS)
def test_an_optimum_needs_no_multipliers(method):
    """The discs share one point, where their normals are parallel."""
    discs = (2, 2), lambda a, b: b, lambda a, b: [(a + d) ** 2 + b**2 <= 1 for d in (-1, 1)]
    solution = solve(*discs, method=method)
    assert (solution.status, solution.objective) == (Status.OPTIMAL, pytest.approx(0, abs=2e-3))


def test_multipliers_that_cancel_excuse_no_slope():
    nlp = PyomoNLP(model_of((1, 1), lambda a, b: a, lambda a, b: [a + b == 2, a + b == 2]))
    start = interior_start(nlp, Guess(nlp.x0, np.array([1e12, -1e12])), Options())
    test = StoppingTest(start, 1e-6, 1e-6)
    for _ in range(10):
        test.observe(start, start, held_back=True)
    assert not test.passes(start, settled=False)


def test_an_objective_that_levels_off_is_not_unbounded():
    solution = solve((1,), lambda a: 1 / a, none, (1, None), tol=1e-12)
    assert solution.status is not Status.UNBOUNDED


def test_a_crawl_along_many_limits_is_cut_short():
    solution = custom_ipm.solve(PyomoNLP(camshape(200)), max_iterations=170)
    assert_minimum(solution, -4.2785, rel=1e-3)  # Ipopt's too


def test_a_fading_slope_is_no_optimum():
    solution = solve((2,), lambda a: -log(a), none, (1, None), max_iterations=80)
    assert solution.status in (Status.UNBOUNDED, Status.ITERATION_LIMIT)


DISCS = (0, 2), lambda a, b: b, lambda a, b: [a**2 + b**2 <= 1, (a - 3) ** 2 + b**2 <= 1]


@pytest.mark.parametrize("method", METHODS)
def test_infeasible_comes_with_the_least_violation(method):
    solution = solve(*DISCS, method=method)
    assert solution.status is Status.INFEASIBLE
    assert solution.x == pytest.approx([1.5, 0], abs=1e-5)


def test_a_restoration_that_is_cut_short_proves_nothing():
    for limit in range(solve(*DISCS).iterations):
        assert solve(*DISCS, max_iterations=limit).status is Status.ITERATION_LIMIT


def test_no_work_begins_after_the_time_limit(monkeypatch):
    """Each ordering and each factorisation takes a second, and nothing else takes any time."""
    now = 0

    def slow(work):
        def timed(*arguments, **keywords):
            nonlocal now
            now += 1
            return work(*arguments, **keywords)

        return timed

    monkeypatch.setattr(time, "perf_counter", lambda: now)
    for name in ("__init__", "factorise"):
        monkeypatch.setattr(KKTSystem, name, slow(getattr(KKTSystem, name)))
    assert any(row.restoration for row in solve(*DISCS).history)
    for seconds in range(1, now):
        now = 0
        assert solve(*DISCS, time_limit=seconds - 0.5).status is Status.TIME_LIMIT
        assert now == seconds


def to_the_nose(case, voltage):
    """Raise the loads and the generation in step, with no limit but the voltage collapse."""
    grid = network(case)
    grid.generators[["p_min_mw", "q_min_mvar"]] = -1e4
    grid.generators[["p_max_mw", "q_max_mvar"]] = 1e4
    grid.branches["rating_mva"] = 0.0
    model = opf.build(grid, "loadability", voltage=voltage)
    model.tied = ConstraintList()
    for k, unit in grid.generators.iterrows():
        model.tied.add(model.vm[unit.bus] == unit.vm_set_pu)
        if unit.bus not in model.reference_buses:
            model.tied.add(model.pg[k] == unit.p_mw / 100 * (1 + model.tau))
    return opf.solve(model)


# Ipopt finds the same noses.
@pytest.mark.parametrize(("case", "nose"), [("case9", 1.6412), ("case14", 3.0603)])
@pytest.mark.parametrize("voltage", [(0.2, 2), (0.4, 1.5)])
def test_wide_limits_do_not_let_the_first_steps_go_astray(case, nose, voltage):
    result = to_the_nose(case, voltage)
    assert (result.status, result.objective) == ("optimal", pytest.approx(nose, abs=1e-4))
    assert not result.history["restoration"].any()
