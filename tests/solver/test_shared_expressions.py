"""Deep expressions, and those that use a subexpression more than once."""

import cProfile
import math
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

from custom_ipm import PyomoNLP, UnsupportedModelError
from custom_ipm.export.numbering import Numbering
from tests.oracles import by_differences, exported

# The next value from the last. `s` holds either Pyomo's objects or plain numbers.
STEPS = {
    "relaxation": lambda s, e, k: e + 0.1 * (s.y - e),
    "cancellation": lambda s, e, k: 3 * e - 2.5 * e + s.y,
    "parameter": lambda s, e, k: e + s.p * (s.y - e),
    "named": lambda s, e, k: s.name(e + 0.1 * (s.y - e)),
    "scaling": lambda s, e, k: -(e / 1.001) if k else e * s.y,
    "partial sums": lambda s, e, k: e + s.sin(k + s.y),
    "logistic": lambda s, e, k: 2.5 * e * (1 - e),
}
LAST_ONLY = {
    "inputs": lambda s, e, k: e + 0.1 * (s.u[k] - e),
    "named inputs": lambda s, e, k: s.name(e + s.u[k]),
    "fixed under abs": lambda s, e, k: abs(e - 0.3 * e) + s.fixed if k else s.fixed,
}


def blank(steps):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0.3), pyo.Var(initialize=0.7)
    model.u = pyo.Var(range(steps), initialize=lambda _, k: math.cos(k))
    model.p, model.fixed = pyo.Param(initialize=0.1, mutable=True), pyo.Var(initialize=0.2)
    model.fixed.fix()
    model.named, model.rows = pyo.Expression(pyo.Any), pyo.ConstraintList()
    return model


def symbols(model):
    def name(expression):
        return model.named.add(len(model.named), expression)

    parts = {key: getattr(model, key) for key in ("x", "y", "u", "p", "fixed")}
    return SimpleNamespace(**parts, sin=pyo.sin, name=name)


def numbers(model):
    parts = {key: getattr(model, key).value for key in ("x", "y", "p", "fixed")}
    return SimpleNamespace(**parts, u=model.u.extract_values(), sin=math.sin, name=float)


def run(kind, steps, s):
    values = [s.x]
    for k in range(steps):
        values.append((STEPS | LAST_ONLY)[kind](s, values[-1], k))
    return values[1:]


def recurrence(kind, steps):
    model = blank(steps)
    values = run(kind, steps, symbols(model))
    model.objective = pyo.Objective(expr=values[-1] + model.x)
    for k, value in enumerate(values if kind in STEPS else []):
        model.rows.add(model.u[k] >= value)
    return model


def work(model):
    """The calls and the memory of an export. Array operations show only in the second."""
    profile = cProfile.Profile()
    tracemalloc.start()
    try:
        profile.runcall(PyomoNLP, model)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return np.array([sum(entry.callcount for entry in profile.getstats()), peak])


@pytest.mark.parametrize("kind", [*STEPS, *LAST_ONLY])
def test_work_is_linear_in_the_depth(kind):
    steps = 20 if kind in ("parameter", "logistic") else 100
    PyomoNLP(recurrence(kind, 3))  # so that no import is counted
    assert (work(recurrence(kind, 4 * steps)) < 5.5 * work(recurrence(kind, steps))).all()


@pytest.mark.parametrize("kind", [*STEPS, *LAST_ONLY])
def test_a_deep_recurrence_has_the_values_of_plain_arithmetic(kind):
    model = recurrence(kind, 1100)
    nlp, s = PyomoNLP(model), numbers(model)
    values = run(kind, 1100, s)
    assert nlp.objective(nlp.x0) == pytest.approx(values[-1] + s.x, rel=1e-10)
    rows = [value - s.u[k] for k, value in enumerate(values if kind in STEPS else [])]
    np.testing.assert_allclose(nlp.constraints(nlp.x0), rows, atol=1e-10)


def test_a_refusal_finds_its_row_beyond_a_shared_recurrence():
    model = recurrence("relaxation", 200)
    model.kink = pyo.Constraint(expr=abs(model.objective.expr) <= 1)
    with pytest.raises(UnsupportedModelError, match="'kink' uses abs"):
        PyomoNLP(model)


@pytest.mark.parametrize("function", [pyo.sin, lambda e: 2 * e])
def test_an_expression_that_contains_itself_is_refused(function):
    model = blank(0)
    model.loop = pyo.Expression(expr=model.x)
    model.loop.set_value(function(model.loop) + model.y)
    model.objective = pyo.Objective(expr=model.loop)
    with pytest.raises(UnsupportedModelError, match="in terms of itself"):
        PyomoNLP(model)


def random_graph(seed, s):
    """Each node is made of earlier ones. Long sums grow from each other, as Pyomo's do."""
    random = np.random.default_rng(seed)
    nodes = [s.x, s.y, s.p, s.fixed, abs(s.fixed - 1), *s.u.values()]
    makers = [
        lambda a, b: a + b,
        lambda a, b: a - 0.7 * b,
        lambda a, b: -(a / 3),
        lambda a, b: s.name(0.5 * (a + b)),
        lambda a, b: sum((nodes[i] / 9 for i in random.integers(len(nodes), size=11)), a),
        lambda a, b: s.p * a + s.fixed * b,
        lambda a, b: s.sin(a / 4) * b,
        lambda a, b: a / (2 + b**2),
    ]
    for _ in range(50):
        a, b = nodes[-random.integers(1, 5)], nodes[random.integers(len(nodes))]
        nodes.append(makers[random.integers(5 if seed % 2 else len(makers))](a, b))
    return [nodes[i] + s.x for i in (-1, *random.integers(len(nodes), size=seed % 5 * 6))]


@pytest.mark.parametrize("seed", range(20))
def test_random_graphs_before_and_after_their_data_change(seed):
    model = blank(10)
    goal, *rows = random_graph(seed, symbols(model))
    model.objective = pyo.Objective(expr=goal)
    for row in rows:
        model.rows.add(row <= 1)
    nlp, multipliers = PyomoNLP(model), np.cos(np.arange(len(rows)))
    for model.p.value, model.fixed.value in [(0, 0), (-0.4, 1.3)]:
        assert nlp.refresh()
        f, c, *derivatives = exported(nlp, nlp.x0, multipliers, 2.0)
        np.testing.assert_allclose([f, *c], random_graph(seed, numbers(model)), atol=1e-10)
        differences = by_differences(nlp, nlp.x0, multipliers, 2.0)
        for ours, theirs in zip(derivatives, differences, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-6 * abs(theirs).max(initial=1))


def test_numbering_agrees_with_a_dict():
    random, objects = np.random.default_rng(0), np.array([object() for _ in range(3000)])
    numbering, expected = Numbering(), {}
    for size in [900, 0, *random.integers(60, size=100)]:
        batch, known = random.choice(objects, size), len(expected)
        wanted = [expected.setdefault(each, len(expected) + 1) for each in batch]
        found, new = numbering(batch)
        assert found.tolist() == wanted
        assert new.tolist() == [wanted.index(n + 1) for n in range(known, len(expected))]
