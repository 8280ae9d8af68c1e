"""How a search compares its trials, and which of them it may hand in."""

from dataclasses import replace

import numpy as np
import pytest

import opfmodels as opf
from custom_ipm import Status
from opfmodels.model.scenarios import add_scenario
from opfmodels.model.states import Scenario
from opfmodels.powerflow.driver import solve_flow
from opfmodels.solving.deadline import Deadline, OutOfTimeError
from opfmodels.studies.feasibility.least_violation import _has_a_power_flow, _optimum_near
from opfmodels.studies.moves.discrete import _Search
from opfmodels.studies.moves.few_moves import Chooser
from opfmodels.studies.moves.ordering import DIVERGED, _Stage
from opfmodels.studies.moves.search import Search
from opfmodels.studies.security.contingencies import contingencies_of
from opfmodels.studies.security.rounds import Security
from opfmodels.studies.study import Study
from tests.studies.failing import Failing
from tests.studies.work import study_of
from tests.support import five_buses, spur_overloaded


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
    monkeypatch.setattr("opfmodels.studies.moves.search.ATTEMPT_ITERATIONS", 1)
    search._attempt(held, relaxed)
    assert search.best is None


def test_a_search_hands_in_a_trial_without_prices():
    study = study_of(five_buses(), max_moves=1)
    assert len(Search(study, study.solve()).run().range_multipliers) == len(study.nlp.x0)


def test_too_low_a_price_on_the_limits_breaks_none_in_the_end(monkeypatch):
    monkeypatch.setattr(Study, "search_prices", lambda study, _: 1e-4 * study.limits.severity)
    study = study_of(five_buses(), max_moves=2)
    assert Search(study, study.solve()).run().feasible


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
        "opfmodels.studies.moves.search.least_violation", lambda *_: study.at(outside, least)
    )
    assert search._without_prices(study.at(outside, priced)).solution.status is expected


def test_a_held_control_may_stay_outside_its_range():
    study = study_of(five_buses().update("branches", 3, tap_min=0.98), max_moves=2)
    [tap] = [control for control in study.controls if control.kind.name == "tap"]
    assert study.solve({tap: tap.held}).value(tap) == 0.975


def test_no_solve_or_screening_is_begun_after_the_deadline():
    study = study_of(five_buses(), n_1=True)
    trial, security = study.solve(), Security(study)
    study.deadline, findings = Deadline(-1), security.unscreened()
    for work in (study.solve, lambda: _has_a_power_flow(study)):
        with pytest.raises(OutOfTimeError):
            work()
    with pytest.raises(OutOfTimeError):
        security.tighten(findings, trial, trial)
    assert (study.solves, findings.screen) == (1, None)


def test_a_flow_that_diverges_proves_no_balance(monkeypatch):
    study = study_of(five_buses())
    assert _has_a_power_flow(study)
    monkeypatch.setattr(
        "opfmodels.studies.feasibility.least_violation.solve_flow",
        lambda *words, **named: replace(solve_flow(*words, **named), converged=False),
    )
    assert not _has_a_power_flow(study)


def test_the_least_violation_owes_nothing_to_the_objective():
    def least(costs):
        net = spur_overloaded().update("generators", cost=opf.Polynomial((0, costs)))
        study = study_of(net, "cost")
        return study.solve(prices=study.limits.severity, weight=0).solution

    cheap, dear = least(1e-9), least(1e9)
    assert (cheap.iterations, cheap.x) == (dear.iterations, pytest.approx(dear.x, abs=1e-9))


@pytest.mark.parametrize(
    ("case", "outcomes", "starts"),
    [
        (five_buses, ["clear"], [0]),
        (five_buses, ["outside", "clear"], [0, 1]),
        (five_buses, ["failed", "failed", "clear"], [0, 0, None]),
        (spur_overloaded, ["failed", "failed"], [0, 0]),
    ],
)
def test_the_optimum_near_a_least_violation_is_sought_in_stages(case, outcomes, starts):
    study = study_of(case())
    trials, began = [study.solve(prices=study.limits.severity, weight=0)], []

    def solve(ranges, near=None, **_):
        began.append(next((n for n, trial in enumerate(trials) if trial is near), None))
        outcome = outcomes[len(trials) - 1]
        status = Status.NUMERICAL_FAILURE if outcome == "failed" else Status.OPTIMAL
        excess = np.full(len(study.limits.kind), outcome == "outside", float)
        trials.append(replace(study.at(study.nlp.x0, status), excess=excess))
        return trials[-1]

    study.solve = solve
    assert _optimum_near(study, trials[0], study.limits.severity) is trials[-1]
    assert began == starts


def test_a_dive_ends_with_its_first_failed_solve():
    study = study_of(five_buses(), discrete=True)
    relaxed, asked = study.solve(), []

    def fail(ranges, near):
        asked.append(ranges)
        range_multipliers = np.ones(len(study.nlp.x0))
        return replace(
            study.at(study.nlp.x0, Status.NUMERICAL_FAILURE),
            ranges=ranges,
            range_multipliers=range_multipliers,
        )

    search = _Search(study, relaxed, fail)
    search._best = fail({}, relaxed)
    search._dive()
    assert len(asked) == 2


def test_a_step_out_of_a_diverged_flow_adds_no_violation():
    diverged, broken = _Stage(None, np.zeros(1), False), _Stage(None, np.ones(1), True)
    assert (broken.added_to(diverged), diverged.added_to(broken)) == (0, DIVERGED)


def test_a_later_round_that_fails_does_not_hand_in_an_earlier_plan(monkeypatch):
    run, plans = Search.run, []
    monkeypatch.setattr(Search, "run", lambda search: plans.append(run(search)) or plans[-1])
    net = five_buses().update("branches", "10-30", emergency_rating_mva=85)
    asked = {"contingencies": ["30-40", "20-50"], "max_moves": 2}
    result = opf.solve(net, **asked, solver=Failing(lambda _: bool(plans)))
    assert (len(plans), result.status, result.contingencies.empty) == (1, "numerical_failure", True)


def test_a_state_repeats_no_limit_that_the_base_case_holds_for_it():
    study = study_of(five_buses(), "cost", contingencies="10-20")
    [outage] = contingencies_of(study.network, study.settings)
    rigid, free = (
        add_scenario(study.model, Scenario(title, outage.applied_to, moves=moves)).block
        for title, moves in (("rigid", {}), ("free", {"tap": 0.1}))
    )
    assert (rigid.tap[3].bounds, free.tap[3].bounds) == ((None, None), (0.9, 1.1))
    assert rigid.vm[20].bounds == study.model.pyomo.vm[20].bounds
    assert sum(row.equality for row in rigid.shared.values()) == len(rigid.shared) == 7
    held = study_of(five_buses(), contingencies="10-20")  # two outputs fewer can move
    assert len(add_scenario(held.model, Scenario(outage.name, outage.applied_to)).block.shared) == 5


def test_the_check_allows_the_whole_tolerance():
    model = opf.build(five_buses())
    opf.solve(model, tol=1e-10).load_into(model)
    statuses = []
    for excess in (0.75e-5, 1.25e-5):
        model.vm[30].setub(model.vm[30].value - excess)
        statuses.append(opf.Result.from_model(model).status)
    assert statuses == ["feasible", "numerical_failure"]
