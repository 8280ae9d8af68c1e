"""A result says each thing where it is true, and nowhere else."""

import numpy as np
import pytest

import opfmodels as opf
from custom_ipm import Status
from tests.studies.failing import Failing
from tests.support import five_buses, overloaded, said, with_a_parallel_tap

NOTES = {
    "interrupted": "The solve was interrupted.",
    "unbounded": "found the objective unbounded",
    "unconfirmed": "does not bear its point out",
    "balanced": "This point is balanced",
    "unbalanced": "No balanced point was found, even",
    "not minimised": "objective was not minimised",
    "sheds": "serves this load within",
    "sheds for an outage": "serves this load, also with 20-50,",
    "ranges give": "so those give",
    "too little": "the generators can give",
    "too much": "the generators must give",
    "not carried out": "and it is not screened",
    "no choice in time": "no choice was made in time",
    "free would do": "With every control free and continuous",
    "targets": "takes new targets",
    "by itself": "moves by itself",
    "positions": "is taken to have",
    "margin": "also carry 1.1",
    "no worse": "no worse than they were",
    "some contingencies": "contingencies, ",
    "fixed": "Fixed beyond its bounds",
    "base case alone": "in the base case alone",
    "idle": "Controls left as they are",
    "unsettled": "did not settle",
}


def topics(result):
    return {name for name, words in NOTES.items() if said(result, words)}


def surplus():
    return five_buses().update("generators", "10", p_min_mw=240).update("loads", p_z=0, p_i=0)


def weak():
    return five_buses().update("branches", "40-50", x_pu=3.0).update("loads", "50", p_mw=90)


def freed_tap():
    return five_buses().update("branches", 3, tap_positions=0)


def automatic():
    return five_buses().replace(controls=["taps"])


SHORT = {"problem": "cost", "load_scale": 3}
CASES = {
    "optimal": (five_buses, {}, set()),
    "secure": (five_buses, {"contingencies": "20-30"}, set()),
    "discrete": (automatic, {"discrete": True}, set()),
    "every move allowed": (five_buses, {"max_moves": 99}, set()),
    "tied": (with_a_parallel_tap, {"discrete": True}, set()),
    "positions assumed": (freed_tap, {"discrete": True}, {"positions"}),
    "positions given": (freed_tap, {"discrete": True, "tap_positions": 5}, set()),
    "positions unused": (freed_tap, {"max_moves": 1}, set()),
    "margin": (five_buses, {"margin": 0.1}, {"margin"}),
    "overloaded": (overloaded, {}, {"balanced"}),
    "overloaded, in a search": (overloaded, {"max_moves": 1}, {"balanced"}),
    "overloaded, and stopped": (overloaded, {"infeasible": "stop", "discrete": True}, set()),
    "overloaded, and no worse": (overloaded, {"no_worse": True}, {"no worse"}),
    "no longer worse": (five_buses, {"no_worse": True, "voltage": (1.0, 1.1)}, set()),
    "short": (five_buses, SHORT, {"balanced", "sheds", "too little"}),
    "short, in a search": (
        five_buses,
        SHORT | {"discrete": True},
        {"balanced", "sheds", "too little", "not carried out"},
    ),
    "short after an outage": (
        weak,
        {"contingencies": "20-50"},
        {"balanced", "sheds for an outage", "not carried out"},
    ),
    "surplus": (surplus, {"problem": "cost"}, {"balanced", "ranges give", "too much"}),
    "surplus, under n-1": (
        surplus,
        {"problem": "cost", "n_1": True},
        {"balanced", "ranges give", "too much", "not carried out"},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_notes_of_a_study(name):
    case, settings, expected = CASES[name]
    assert topics(opf.solve(case(), **settings)) == expected


@pytest.mark.parametrize(
    ("claim", "status", "expected"),
    [
        (Status.INTERRUPTED, "time_limit", {"interrupted"}),
        (Status.UNBOUNDED, "numerical_failure", {"unbounded"}),
        (Status.OPTIMAL, "numerical_failure", {"unconfirmed"}),
        (Status.NUMERICAL_FAILURE, "numerical_failure", set()),
    ],
)
def test_a_solvers_claim_after_one_step(claim, status, expected):
    result = opf.solve(five_buses(), "cost", solver=Failing(bool, claim), infeasible="stop")
    assert (result.status, topics(result)) == (status, expected)
    assert result.limits["multiplier"].fillna(0).any() == (claim is Status.OPTIMAL)


def test_a_built_model_with_nothing_amiss_gets_no_note():
    model = opf.build(five_buses())
    model.vm[30].set_value(1.2, skip_validation=True)  # only a start
    assert topics(opf.solve(model)) == set()


def test_a_named_outage_that_is_secure_adds_nothing_to_the_violations():
    assert "contingency" not in opf.solve(five_buses(), contingencies="20-30").violations


def test_a_failed_search_claims_nothing_of_the_contingencies():
    solver = Failing(lambda n: n > 1)
    result = opf.solve(five_buses(), contingencies="20-30", max_moves=1, solver=solver)
    assert (result.status, len(result.contingencies)) == ("numerical_failure", 0)
    assert topics(result) == set()


def test_only_a_search_has_a_gap_and_only_a_discrete_one_has_positions():
    assert opf.solve(five_buses(), margin=0.1).gap is None
    assert opf.solve(five_buses(), max_moves=99).gap is None
    assert "tap_position" not in opf.solve(five_buses(), max_moves=1).branches
    no_steps = five_buses().update("shunts", 0, steps_mvar=())
    assert np.isnan(opf.solve(no_steps, discrete=True).shunts["modules"]).all()


def with_loads(**mix):
    return five_buses().update("loads", **{"p_z": 0, "p_i": 0} | mix)


@pytest.mark.parametrize(
    ("words", "where", "nowhere"),
    [
        (
            "MW more than in the base",
            [
                (with_loads(p_z=1), {"voltage": (1.05, 1.1)}),
                (with_loads(p_i=1), {"voltage": (1.05, 1.1)}),
            ],
            [
                (with_loads(), {}),
                (with_loads(p_z=1), {"voltage": (0.85, 0.95)}),
                (with_loads(p_z=1), {"max_moves": 0}),
            ],
        ),
        (
            "MW less than in the base",
            [(with_loads(p_z=1), {"voltage": (0.85, 0.95)})],
            [
                (with_loads(p_z=1), {"voltage": (1.05, 1.1)}),
                (with_loads(p_z=1), {"max_moves": 0}),
                (with_loads(p_z=1), {"voltage": (0.85, 0.95), "max_iterations": 2}),
            ],
        ),
        (
            "τ is negative",
            [(overloaded(), {"problem": "loadability", "load_scale": 2})],
            [
                (five_buses(), {"problem": "loadability"}),
                (five_buses(), {"problem": lambda m: -m.vm[30]}),
            ],
        ),
        (
            "outside its range of",
            [
                (five_buses().update("generators", 0, p_min_mw=200), {}),
                (five_buses().update("generators", 0, p_max_mw=20), {}),
            ],
            [(five_buses(), {})],
        ),
        (
            "is above the base case",
            [(with_loads(), {"voltage": (0.85, 0.92)})],
            [
                (with_loads(), {"voltage": (1.05, 1.1)}),
                (with_loads(), {"voltage": (0.85, 0.92), "problem": "cost"}),
                (with_loads(), {"voltage": (0.85, 0.92), "areas": 2}),
                (with_loads(), {"voltage": (0.85, 0.92), "formulation": "soc"}),
            ],
        ),
        (
            "largest mismatch in the AC",
            [(with_loads(), {"formulation": "soc"})],
            [(with_loads(), {})],
        ),
    ],
    ids=["more load", "less load", "negative", "reference", "above", "mismatch"],
)
def test_a_remark_is_made_where_it_is_true(words, where, nowhere):
    made = [said(opf.solve(net, **asked), words) for net, asked in (*where, *nowhere)]
    assert made == [True] * len(where) + [False] * len(nowhere)
