"""Controls whose moves gain nothing are put back."""

from dataclasses import replace
from itertools import count
from unittest.mock import patch

import numpy as np
import pytest
from pytest import approx

import custom_ipm
import opfmodels as opf
from custom_ipm import Status
from opfmodels.solving import idle_controls as idle
from tests.studies.failing import Failing
from tests.studies.stepped import stepped
from tests.studies.work import counted
from tests.support import five_buses, said


def with_a_dead_end(**tap):
    net = five_buses().add("buses", bus=60, vm_min_pu=0.5, vm_max_pu=1.5)
    return net.add("branches", from_bus=10, to_bus=60, x_pu=0.1, tap_min=0.9, tap_max=1.1, **tap)


def test_an_idle_tap_that_starts_outside_its_range_still_enters_it():
    net = with_a_dead_end(tap=1.105).add("shunts", bus=10, b_mvar=3, b_min_mvar=0, b_max_mvar=20)
    result = opf.solve(net)
    assert (result.status, result.shunts["b_mvar"][2]) == ("optimal", 3)
    assert result.branches["tap"][6] <= 1.1


def test_what_holds_an_idle_control_is_no_binding_limit():
    net = with_a_dead_end(tap=0.9).update("branches", 6, r_pu=0.01).add("loads", bus=60, p_mw=0.1)
    result = opf.solve(net)
    assert result.branches["tap"][6] == 0.9
    assert (
        result.limits.query("element == '10-60-1' and kind.str.startswith('tap')")["multiplier"]
        == 0
    ).all()


def test_what_is_given_up_for_fewer_moves_is_bounded_and_told(monkeypatch):
    net = stepped(0, buses=8, taps=5, banks=3, band=0.08)
    best = opf.solve(net)
    monkeypatch.setattr("opfmodels.solving.idle_controls.FEW_CONTROLS", 0.01)  # as among thousands
    monkeypatch.setattr("opfmodels.solving.idle_controls.MOST_ALLOWANCE", 0.03)
    result = opf.solve(net)
    lost = result.objective / best.objective - 1
    assert (0.001 < lost < 0.03, len(result.moves) < len(best.moves)) == (True, True)
    assert said(result, "Moving them would gain only")


def test_tied_taps_are_idle_together():
    net = with_a_dead_end(tap=1.03)
    net = net.add("branches", from_bus=10, to_bus=60, x_pu=0.2, tap=1.03, tap_min=0.9, tap_max=1.1)
    result = opf.solve(net, "cost")
    assert (result.status, result.branches["tap"][[6, 7]].tolist()) == ("optimal", [1.03, 1.03])


@pytest.mark.parametrize("failing", [2, 3])
def test_an_optimum_stands_if_its_tidying_fails(monkeypatch, failing):
    solve, net = custom_ipm.solve, with_a_dead_end(tap=1.03)
    solver = Failing(lambda n: n >= failing)

    def fail(nlp, method, **options):
        with patch("custom_ipm.solve", solve):
            return solver.solve(nlp, **options)

    monkeypatch.setattr("custom_ipm.solve", fail)
    result = opf.solve(net)
    assert (result.status, result.branches["tap"][6] != 1.03) == ("optimal", True)


def test_a_control_that_gains_little_is_moved_if_holding_it_would_cost_too_much(monkeypatch):
    monkeypatch.setattr("opfmodels.solving.idle_controls.LEAST_ALLOWANCE", 0.03)
    monkeypatch.setattr("opfmodels.solving.idle_controls.MOST_ALLOWANCE", 0.03)
    monkeypatch.setattr("opfmodels.solving.idle_controls.MEAN_LOSS", 0)
    net = stepped(0, buses=8, taps=5, banks=3, band=0.08)
    result, untidy = opf.solve(net), opf.solve(net, solver=Failing(lambda n: False))
    assert len(result.moves) < len(untidy.moves)
    assert result.objective < 1.03 * untidy.objective


def test_a_trifle_that_is_given_up_is_not_mentioned():
    result = opf.solve(with_a_dead_end(tap=1.03))
    assert (result.branches["tap"][6], said(result, "Controls left")) == (1.03, False)


def test_a_dispatch_that_could_stay_at_no_cost_is_not_held():
    net = with_a_dead_end(tap=1.03).update("generators", cost=opf.Polynomial((0, 0)))
    assert "generator_p" in opf.solve(net, "cost").moves.query("element == '20'")["kind"].tolist()


def test_tied_taps_that_gain_by_moving_are_not_put_back_for_an_idle_one():
    tap = {"x_pu": 0.2, "tap": 0.975, "tap_min": 0.9, "tap_max": 1.1}
    net = with_a_dead_end(tap=1.03).add("branches", from_bus=30, to_bus=40, **tap)
    net = net.update("branches", [3, 7], tap=1.05)
    taps = opf.solve(net).branches["tap"]
    assert (taps[6], taps[7]) == (1.03, approx(taps[3]))
    assert taps[3] < 1.04


def test_a_tidied_point_whose_solve_gave_up_is_not_taken():
    solve, calls = custom_ipm.solve, count(1)

    def doubtful(*words, **options):
        found = solve(*words, **options)
        return replace(found, status=Status.ITERATION_LIMIT) if next(calls) in (3, 5) else found

    with patch("custom_ipm.solve", doubtful):
        work = counted(with_a_dead_end(tap=1.03))
    assert (work.result.status, work.said) == ("optimal", [])


def test_tidying_ends_if_its_priced_solve_fails():
    solve, calls = custom_ipm.solve, count(1)

    def doubtful(*words, **options):
        found = solve(*words, **options)
        return replace(found, status=Status.ITERATION_LIMIT) if next(calls) == 2 else found

    with patch("custom_ipm.solve", doubtful):
        assert counted(with_a_dead_end(tap=1.03)).solves == 2
    assert counted(with_a_dead_end(tap=1.03)).solves == 3


def test_tidying_tries_a_lower_price_where_the_first_costs_too_much(monkeypatch):
    at_a_price, prices = idle._at_a_price, []
    monkeypatch.setattr(idle, "_at_a_price", lambda *a: prices.append(a[3]) or at_a_price(*a))
    monkeypatch.setattr(idle, "_holding", lambda *a: replace(a[3], objective=np.inf))
    assert opf.solve(with_a_dead_end(tap=1.03)).status == "optimal"
    assert prices[1] < prices[0] / 2


def test_tidying_prices_tied_taps_as_one():
    net = with_a_dead_end(tap=1.03)
    net = net.add("branches", from_bus=10, to_bus=60, x_pu=0.2, tap=1.03, tap_min=0.9, tap_max=1.1)
    tied, free = (counted(net, tie_taps=way).sizes for way in (True, False))
    assert (tied[0], tied[1]) == (free[0], free[1] - 2)
