"""How a search compares its trials, and which of them it may hand in."""

from dataclasses import replace

import numpy as np
import pytest

import opfmodels as opf
from custom_ipm import Status
from opfmodels.solving.hooks import Hooks
from opfmodels.stopwatch import Stopwatch
from opfmodels.studies.few_moves import Chooser
from opfmodels.studies.search import Search
from opfmodels.studies.study import Study
from tests.support import five_buses


def study_of(net, problem="losses", **settings):
    model = opf.build(net, problem, **settings)
    return Study(model, model.settings, Stopwatch(), Hooks())


def test_meeting_the_limits_comes_before_any_merit():
    clear = study_of(five_buses()).solve()
    breaking = replace(clear, merit=clear.merit - 1, excess=np.ones_like(clear.excess))
    assert (clear.beats(breaking, 0.1), breaking.beats(clear, 0)) == (True, False)


@pytest.mark.parametrize(
    ("status", "as_a_failure"),
    [
        (Status.INFEASIBLE, Status.NUMERICAL_FAILURE),
        (Status.ITERATION_LIMIT, Status.ITERATION_LIMIT),
    ],
)
def test_a_point_within_the_limits_that_was_not_solved_is_not_acceptable(status, as_a_failure):
    study = study_of(five_buses())
    trial = study.at(study.solve().solution.x, status)
    assert (trial.acceptable, trial.merit) == (False, np.inf)
    assert trial.as_a_failure().solution.status is as_a_failure


def test_a_failed_trial_is_no_start():
    study = study_of(five_buses())
    lost = study.at(np.full(len(study.nlp.x0), 50.0), Status.NUMERICAL_FAILURE)
    assert np.array_equal(study.solve(near=lost).solution.x, study.solve().solution.x)


def test_a_search_never_keeps_a_trial_with_too_many_moves_or_without_a_solution(monkeypatch):
    study = study_of(five_buses(), max_moves=1)
    relaxed = study.solve()
    search, held = Search(study, relaxed), {c: c.held for c in study.controls}
    search._attempt({}, relaxed)
    monkeypatch.setattr("opfmodels.studies.search.ATTEMPT_ITERATIONS", 1)
    search._attempt(held, relaxed)
    assert search.best is None


def test_a_search_hands_in_a_trial_without_prices():
    study = study_of(five_buses(), max_moves=1)
    assert len(Search(study, study.solve()).run().pulls) == len(study.nlp.x0)


def test_too_low_a_price_on_the_limits_breaks_none_in_the_end(monkeypatch):
    monkeypatch.setattr(Study, "search_prices", lambda study, _: 1e-4 * study.limits.severity)
    study = study_of(five_buses(), max_moves=2)
    assert Search(study, study.solve()).run().clear


def test_a_search_softens_no_controls_range():
    study = study_of(five_buses().update("generators", "20", p_max_mw=30), "cost", max_moves=1)
    assert not study.search_prices(study.solve())[study.limits.is_control].any()


def test_leaving_a_control_between_two_steps_is_one_of_the_choices():
    study = study_of(five_buses().update("branches", 3, tap=0.98), discrete=True, max_moves=5)
    choices = Chooser(study, study.solve(), None)._every_choice(5)
    left_out = [[c.kind.name for c in study.controls if c not in choice] for choice in choices]
    assert sorted(left_out) == [[], ["tap"]]


def test_a_control_that_must_move_is_in_every_choice_once():
    study = study_of(five_buses().update("branches", 3, tap_min=0.98), max_moves=2)
    choices = Chooser(study, study.solve(), None)._every_choice(2)
    assert [len(choice) for choice in choices] == [2] * 4


@pytest.mark.parametrize(
    ("priced", "least", "expected"),
    [
        (Status.OPTIMAL, Status.ITERATION_LIMIT, Status.NUMERICAL_FAILURE),
        (Status.ITERATION_LIMIT, Status.INFEASIBLE, Status.INFEASIBLE),
        (Status.NUMERICAL_FAILURE, Status.ITERATION_LIMIT, Status.ITERATION_LIMIT),
    ],
)
def test_a_choice_that_breaks_a_limit_needs_its_least_violation(
    monkeypatch, priced, least, expected
):
    study = study_of(five_buses(), max_moves=1)
    search, outside = Search(study, study.solve()), 1.2 * study.nlp.x0
    monkeypatch.setattr(
        "opfmodels.studies.search.least_violation", lambda *_: study.at(outside, least)
    )
    assert search._without_prices(study.at(outside, priced)).solution.status is expected
