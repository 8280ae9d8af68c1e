"""What counts as a control, which ones move together, and which have to move."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import custom_ipm
import opfmodels as opf
from tests.studies.replay import assert_replays
from tests.support import five_buses, said, with_a_parallel_tap


def taps(result):
    return result.branches["tap"][[3, 6]].tolist()


def test_a_control_that_starts_outside_its_range_must_move():
    net = five_buses().update("branches", 3, tap_min=0.98)
    for asked in ({"max_moves": 1}, {"min_gain": 100}):
        result = opf.solve(net, **asked)
        assert (result.status, result.moves["element"].tolist()) == ("feasible", ["30-40-1"])
    with pytest.raises(opf.InputError, match="must move: 30-40-1"):
        opf.solve(net, max_moves=0)


def test_a_voltage_that_starts_outside_its_range_may_stay_as_a_violation():
    result = opf.solve(five_buses().update("buses", 10, vm_max_pu=1.015), max_moves=0)
    assert (result.status, result.moves.empty) == ("infeasible", True)
    assert result.violations["kind"].tolist() == ["voltage_max"]


def test_a_move_that_clears_a_violation_is_kept_however_little_it_gains():
    result = opf.solve(five_buses().update("buses", 40, vm_min_pu=1.02), min_gain=1e6)
    assert (result.status, result.moves.empty) == ("feasible", False)
    assert_replays(result)


def test_a_variable_that_the_user_has_fixed_takes_up_no_move():
    model = opf.build(five_buses(), formulation="polar")
    model.tap[3].fix(0.975)
    result = opf.solve(model, discrete=True, curve=True)
    assert (result.branches["tap"][3], result.curve["max_moves"].max()) == (0.975, 4)


@pytest.mark.parametrize(("low", "high", "position"), [(0.9, 0.94, 2), (1.03, 1.1, 7)])
def test_a_bound_on_a_tap_leaves_its_positions_where_they_are(low, high, position):
    model = opf.build(five_buses())
    model.tap[3].bounds, model.bs[0].bounds = (low, high), (0.06, 0.1)
    result = opf.solve(model, discrete=True)
    assert result.branches.loc[3, ["tap", "tap_position"]].tolist() == approx(
        [0.875 + 0.025 * position, position]
    )
    assert result.shunts.loc[0, ["b_mvar", "modules"]].tolist() == approx([8, 1])


def test_bounds_between_two_positions_are_refused():
    with pytest.raises(opf.InputError, match="No step of tap 30-40-1"):
        opf.solve(
            five_buses(), discrete=True, extend=lambda s: setattr(s.tap[3], "bounds", (0.96, 0.97))
        )


def test_steps_stay_within_the_cap_on_each_move():
    net = five_buses().update("branches", 3, tap=1.05)
    free, capped = (opf.solve(net, discrete=True, max_change=c) for c in ({}, {"tap": 0.04}))
    assert free.branches["tap"][3] < 1.01
    assert capped.branches["tap"][3] == approx(1.025)


def test_twins_that_are_freed_move_together_unless_their_moves_count():
    net = with_a_parallel_tap(tap=1.0125, x_pu=0.05, r_pu=0.05)
    net = net.update("branches", [3, 6], tap_min=np.nan, tap_max=np.nan, tap_positions=0)
    asked = {"taps": (0.9, 1.1), "discrete": True}
    assert np.ptp(taps(opf.solve(net, **asked, tie_taps=False))) > 0.005
    assert np.ptp(taps(opf.solve(net, **asked))) == 0
    first, second = taps(opf.solve(net, **asked, max_change={"tap": 0.007}))
    assert (first, second) == approx((0.975, 1.0125), abs=0.007)


def test_parallel_taps_whose_positions_do_not_match_are_independent():
    result = opf.solve(with_a_parallel_tap(tap_positions=12), discrete=True)
    assert result.branches["tap_position"][[3, 6]].notna().all()
    assert said(result, "moves by itself")


def test_parallel_taps_stay_within_both_ranges():
    net = with_a_parallel_tap(tap_max=0.975, tap_positions=4).update("buses", 40, vm_max_pu=1.0)
    result = opf.solve(net, discrete=True)
    assert (result.solved, taps(result)) == (True, approx([0.975, 0.975]))


def test_parallel_taps_are_two_moves():
    net = with_a_parallel_tap().update("branches", [3, 6], tap=1.1)
    one, two = (opf.solve(net, max_moves=count, voltage=(0.8, 1.1)) for count in (1, 2))
    assert (len(one.moves), two.moves["kind"].tolist()) == (1, ["tap", "tap"])


def test_a_bank_that_is_left_between_two_steps_has_no_number_of_modules():
    result = opf.solve(five_buses().update("shunts", 0, b_mvar=6), discrete=True, max_moves=0)
    assert (result.shunts["b_mvar"][0], np.isnan(result.shunts["modules"][0])) == (approx(6), True)


def test_a_control_between_two_steps_may_do_best_by_staying_there():
    net = five_buses().update("branches", 3, tap_positions=2).update("shunts", 0, steps_mvar=(25,))
    result = opf.solve(net, discrete=True, max_moves=5, voltage=(1.0, 1.04))
    assert (result.solved, result.branches["tap"][3]) == (True, 0.975)
    assert_replays(result)


def test_the_curve_of_a_maximum_rises():
    curve = opf.solve(five_buses(), "loadability", curve=True, max_moves=1).curve["objective"]
    assert 0 < curve[0] < curve[1]


def test_the_prices_of_a_search_do_not_blur_its_multipliers():
    net = five_buses().update("branches", "10-30", rating_mva=25)
    plain, searched = (opf.solve(net, "cost", **asked) for asked in ({}, {"max_moves": 99}))
    assert searched.binding["element"].tolist() == plain.binding["element"].tolist()


def test_moves_under_automatic_controls_come_with_a_warning():
    asked, words = {"max_moves": 0}, "takes new targets"
    assert said(opf.solve(five_buses().replace(controls=["taps"]), **asked), words)
    assert not said(opf.solve(five_buses(), **asked), words)


def test_steps_after_a_contingency_are_refused():
    with pytest.raises(opf.InputError, match="cannot be discrete"):
        opf.solve(five_buses(), discrete=True, n_1=True, corrective={"tap": 0.05})


def test_a_control_with_no_room_takes_up_no_move():
    net = five_buses().update("buses", 20, vm_min_pu=1.01, vm_max_pu=1.01)
    assert opf.solve(net, curve=True).curve["max_moves"].max() == 4


def test_parallel_taps_whose_tie_the_user_has_lifted_are_independent():
    model = opf.build(with_a_parallel_tap(r_pu=0.2))
    model.tap_tie.deactivate()
    assert np.ptp(taps(opf.solve(model, max_moves=99))) > 1e-3


@pytest.mark.parametrize("fixed", [3, 6])
@pytest.mark.parametrize("asked", [{"max_moves": 99}, {"discrete": True}], ids=str)
def test_a_tap_stays_with_its_parallel_one_that_the_user_has_fixed(fixed, asked):
    model = opf.build(with_a_parallel_tap())
    model.tap[fixed].fix(0.975)
    assert taps(opf.solve(model, **asked)) == approx([0.975] * 2)


def test_parallel_taps_stay_within_the_narrower_range_in_a_continuous_search():
    net = with_a_parallel_tap(tap_min=0.97).update("buses", 40, vm_min_pu=1.2, vm_max_pu=1.3)
    assert min(taps(opf.solve(net, max_moves=99))) == approx(0.97)


def test_twins_that_start_apart_are_two_controls_where_moves_count():
    net = with_a_parallel_tap(tap=1.0125)
    net = net.update("branches", [3, 6], tap_min=np.nan, tap_max=np.nan, tap_positions=0)
    result = opf.solve(net, taps=(0.9, 1.1), discrete=True, max_moves=0)
    assert (result.solved, taps(result)) == (True, approx([0.975, 1.0125]))
    asked = {"taps": (0.9, 1.1), "discrete": True, "max_moves": 1}
    only_taps = net.update("shunts", 0, b_min_mvar=5, b_max_mvar=5, steps_mvar=())
    only_taps = only_taps.update("branches", 4, tap=1.0, shift_min_deg=np.nan, shift_max_deg=np.nan)
    for bus, voltage in ((10, 1.02), (20, 1.01)):
        only_taps = only_taps.update("buses", bus, vm_min_pu=voltage, vm_max_pu=voltage)
    assert opf.solve(only_taps, **asked).moves["kind"].tolist() == ["tap"]


def test_a_tap_that_can_reach_no_step_stays_where_it_is():
    net = five_buses().update("branches", 3, tap=0.985)
    result = opf.solve(net, discrete=True, max_change={"tap": 0.001})
    assert (result.solved, result.branches["tap"][3]) == (True, 0.985)


def test_a_held_control_is_not_listed_however_it_was_rounded():
    net = five_buses().update("generators", "20", q_max_mvar=5).replace(controls=["q-limits"])
    assert opf.solve(net, max_moves=0).moves.empty
    assert (
        "10"
        in opf.solve(net, "cost", discrete=True)
        .moves.query("kind == 'generator_p'")["element"]
        .tolist()
    )


def test_parallel_phase_shifters_are_one_control():
    shifter = {"x_pu": 0.2, "tap": 0.98, "shift_deg": 1, "shift_min_deg": -10, "shift_max_deg": 10}
    net = five_buses().add("branches", from_bus=20, to_bus=50, **shifter)
    first, second = opf.solve(net, discrete=True).branches["shift_deg"][[4, 6]]
    assert first == approx(second) != approx(1)


def test_parallel_taps_that_share_a_single_position_are_independent():
    net = with_a_parallel_tap(tap=1.1, tap_min=1.1, tap_max=1.12, tap_positions=2)
    assert said(opf.solve(net.update("branches", 3, tap=1.1), discrete=True), "moves by itself")


@pytest.mark.parametrize("fixed", [3, 6])
def test_a_tap_follows_a_parallel_one_that_the_user_has_fixed(fixed):
    model = opf.build(with_a_parallel_tap())
    model.tap[fixed].fix(1.0)
    assert taps(opf.solve(model, discrete=True)) == approx([1, 1])


def test_a_fixed_tap_is_no_twin():
    net = with_a_parallel_tap().update("branches", [3, 6], tap_min=np.nan, tap_max=np.nan)
    model = opf.build(net, taps=(0.9, 1.1), formulation="polar")
    model.tap[3].fix(0.95)
    first, second = taps(opf.solve(model, discrete=True))
    assert (first, second != approx(0.95)) == (0.95, True)


def test_a_control_that_stays_is_not_listed_though_its_voltage_was_off_its_set_point():
    net = five_buses().update("generators", "20", q_max_mvar=5, vm_set_pu=1.05)
    assert opf.solve(net.replace(controls=("q-limits",)), max_moves=0).moves.empty


def test_a_held_set_point_is_not_listed_though_the_solver_met_it_only_roughly():
    class Rough:
        def solve(self, nlp, guess, **options):
            found = custom_ipm.solve(nlp, guess=guess, **options)
            return replace(found, x=found.x * (1 + 3e-7 * (nlp.x_lower < nlp.x_upper)))

    result = opf.solve(five_buses(), formulation="rectangular", max_moves=0, solver=Rough())
    assert abs(result.buses["vm_pu"][20] - 1.01) > 1e-7
    assert (result.status, result.moves.empty) == ("feasible", True)
