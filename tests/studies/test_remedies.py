"""Which remedies are tried, and that each is told as it turned out."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import opfmodels as opf
from custom_ipm import Status
from opfmodels.studies.feasibility.remedies import Remedies
from tests.studies.failing import Failing
from tests.studies.work import counted, study_of
from tests.support import five_buses, overloaded, spur_overloaded

SHED, REDISPATCH, TAPS = "shed load", "redispatch", "free taps"


def without_ranges():
    return overloaded().update("generators", p_min_mw=np.nan, p_max_mw=np.nan)


def without_fixed_taps():
    return overloaded().update("branches", 4, tap=1.0)


@pytest.mark.parametrize(
    ("case", "settings", "tried"),
    [
        (overloaded, {}, [SHED, REDISPATCH, TAPS]),
        (without_ranges, {}, [SHED, TAPS]),
        (without_fixed_taps, {}, [SHED, REDISPATCH]),
        (spur_overloaded, {"problem": "cost"}, [SHED, TAPS]),
        (spur_overloaded, {"problem": "cost", "formulation": "dc", "zip": (0, 0, 1)}, [SHED]),
        (overloaded, {"infeasible": "stop", "discrete": True}, []),
    ],
)
def test_only_a_freedom_that_is_not_there_yet_is_tried(case, settings, tried):
    assert opf.solve(case(), **settings).remedies["remedy"].tolist() == tried


def test_a_remedy_that_helps_in_part_gives_what_is_left():
    result = opf.solve(spur_overloaded())
    left = opf.solve(spur_overloaded(), "shedding", per_bus=True, redispatch=True).objective
    shed = result.remedies.set_index("remedy")["shed_mw"]
    assert shed[REDISPATCH] == approx(left, rel=1e-2)
    assert (
        f"With --redispatch, {shed[REDISPATCH]:.6g} MW would still have to be shed." in result.notes
    )


def test_where_nothing_helps_no_amount_is_given(monkeypatch):
    monkeypatch.setattr("opfmodels.studies.feasibility.remedies.MOST_ITERATIONS", 300)
    result = opf.solve(five_buses().update("buses", 30, vm_min_pu=1.3, vm_max_pu=1.4))
    assert result.remedies["shed_mw"].isna().all()
    assert [note for note in result.notes if "meets every limit" in note] == [
        "No shedding of load was found that meets every limit.",
        "With --redispatch, no point was found that meets every limit.",
        "With --taps 0.9:1.1, no point was found that meets every limit.",
    ]


def test_a_network_without_load_has_none_to_shed():
    net = five_buses().scale_loads(0).update("buses", 30, vm_min_pu=1.3, vm_max_pu=1.4)
    result = opf.solve(net, "cost")
    assert (result.status, result.remedies.empty) == ("infeasible", True)


class OwnObjective(opf.MinLosses):
    def objective(self, model):
        return 2 * super().objective(model)


class OwnVariable(opf.MinLosses):
    def declare(self, model, formulation):
        super().declare(model, formulation)
        model.spare = pyo.Var()


@pytest.mark.parametrize(
    ("problem", "is_advised"),
    [(OwnObjective(), True), (OwnVariable(), False), (opf.MinShedding(), True)],
    ids=["own objective", "own variable", "ours, with a variable"],
)
def test_a_problem_is_advised_if_the_shedding_model_loses_nothing_of_it(problem, is_advised):
    net = five_buses().update("buses", 30, vm_min_pu=1.3, vm_max_pu=1.4)
    assert opf.solve(net, problem).remedies.empty != is_advised


def test_the_iterations_of_every_solve_are_counted():
    work = counted(overloaded())
    assert work.result.iterations == sum(work.iterations)


def test_a_local_least_violation_is_overturned_where_nothing_must_be_shed(monkeypatch):
    """The first solve and the least violation both end in the wrong valley."""

    def in_a_valley(study, failed, was_hasty):
        with study.widened(0.0, 0.5):
            beyond = study.solve()
        return study.at(beyond.solution.x, Status.OPTIMAL)

    net = five_buses().update("branches", "10-30", rating_mva=25)
    expected = opf.solve(net, "cost").objective
    monkeypatch.setattr("opfmodels.studies.procedure.diagnose", in_a_valley)
    work = counted(net, "cost", solver=Failing({1}.__contains__))
    assert (work.result.status, work.result.objective) == ("optimal", approx(expected, rel=1e-5))
    assert "Looking for what would help." in work.said
    assert work.result.iterations == sum(work.iterations)


def test_a_huge_network_gets_all_advice_while_the_solves_settle(monkeypatch):
    usual = opf.solve(overloaded()).remedies
    monkeypatch.setattr("opfmodels.studies.feasibility.remedies.HUGE", 0)
    assert opf.solve(overloaded()).remedies.equals(usual)


def test_an_overturned_verdict_needs_a_solve_that_meets_the_limits(monkeypatch):
    """Nothing need be shed, it seems, and yet no solve from that point succeeds."""
    monkeypatch.setattr("opfmodels.studies.feasibility.remedies.NO_SHEDDING", 10)
    result = opf.solve(overloaded())
    assert (result.status, result.remedies["shed_mw"][0]) == ("infeasible", 0)
    assert not any("hedding" in note for note in result.notes)


def test_no_point_is_taken_over_from_a_study_that_had_to_shed():
    study = study_of(overloaded())
    remedies = Remedies(study)
    remedies.shed_least(breaking_limits=False)
    assert (remedies.shed.feasible, remedies.unshed_point()) == (True, None)


def test_shedding_nothing_is_no_remedy_at_a_point_that_breaks_a_limit():
    remedies = Remedies(study_of(overloaded()))
    remedies._allow(SHED)
    with remedies.shedding.widened(0.0, 1.0):
        unshed = remedies.shedding.solve()
    remedies._record(SHED, remedies.shedding.at(unshed.solution.x, Status.OPTIMAL))
    assert remedies.table()["shed_mw"].isna().all()


@pytest.mark.parametrize(
    ("controls", "start", "expected"),
    [((), None, None), (("q-limits",), None, "flow"), (("q-limits",), "flat", "flat")],
)
def test_the_shedding_study_starts_as_the_users_did(controls, start, expected):
    study = study_of(overloaded().replace(controls=controls), start=start)
    assert Remedies(study).shedding.settings.start == expected


def test_a_point_that_sheds_load_ends_the_search_for_one():
    work = counted(five_buses(), "cost", load_scale=3)
    assert "load" in set(work.result.violations["kind"])
    assert work.solves == 4
