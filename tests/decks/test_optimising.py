"""What an optimisation of a utility's deck needs: ties, few moves, no-worse, and true notes."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import opfmodels as opf
from custom_ipm import Solution, Status
from tests.support import command, five_buses, network, public, said

HERE = Path(__file__).parent
TWINS = opf.read(HERE / "parallel_taps.pwf")
NATIONAL = "pwf/pyxparser/LEN_A_4_2020_SECO_2023VM_SE_EXP_N_AC_Full.pwf"
ADDED_LINES = ["85-86", "7055-7057", "7059-7054", "8100-3010", "8100-9605"]


def taps(net, **settings):
    result = opf.solve(net, **settings)
    assert result.solved
    return result.branches["tap"][1:].tolist()


@pytest.mark.parametrize("formulation", ["polar", "rectangular", "current"])
def test_parallel_taps_keep_their_difference(formulation):
    first, second = taps(TWINS.update("branches", 2, tap=1.0125), formulation=formulation)
    assert second - first == approx(0.0125, abs=1e-6)


def test_taps_that_face_each_other_keep_the_same_ratio():
    first, second = taps(TWINS.update("branches", 2, from_bus=3, to_bus=2))
    assert first != 1 and first * second == approx(1, abs=1e-6)


def test_freed_taps_are_independent():
    unequal = TWINS.update("branches", 1, tap=0.99).update("branches", 2, tap=1.01)
    undeclared = unequal.update("branches", tap_min=np.nan, tap_max=np.nan)
    for first, second in (taps(unequal, tie_taps=False), taps(undeclared, taps=(0.9, 1.1))):
        assert abs(second - first) > 0.1  # they circulate Mvar, which relieves the charged line


def test_discrete_taps_keep_whole_positions_apart_or_stay():
    net = TWINS.update("branches", 1, tap=1.001).update("branches", 2, tap=1.013)
    positions = opf.solve(net, discrete=True).branches["tap_position"]
    assert positions[2] - positions[1] == 2
    assert taps(net, discrete=True, max_moves=1, voltage=(0.8, 1.2)) == [1.001, 1.013]


def test_taps_with_no_range_in_common_are_named():
    net = TWINS.update("branches", 1, tap=0.9).update("branches", 2, tap=1.1)
    assert said(opf.solve(net), "no range in common")


def with_idle_controls():
    """A tap with nothing behind it, and a bank at the reference bus."""
    net = five_buses().add("buses", bus=60)
    net = net.add("branches", from_bus=10, to_bus=60, x_pu=0.1, tap=1.02, tap_min=0.9, tap_max=1.1)
    return net.add("shunts", bus=10, b_mvar=3, b_min_mvar=0, b_max_mvar=20)


@pytest.mark.parametrize("formulation", ["polar", "rectangular"])
def test_controls_that_gain_nothing_are_left_alone(formulation):
    result = opf.solve(with_idle_controls(), formulation=formulation)
    assert result.status == "optimal"
    assert result.objective == approx(opf.solve(five_buses()).objective, rel=2e-6)
    assert (result.branches["tap"][6], result.shunts["b_mvar"][2]) == (1.02, 3)
    assert "30-40-1" in set(result.moves["element"])


def test_moves_count_from_the_flow_with_its_controls():
    flow, result = opf.flow(HERE / "crem.pwf"), opf.solve(HERE / "crem.pwf")
    assert result.base.losses_mw == approx(flow.losses_mw)
    assert result.moves.set_index("element")["before"]["2"] == approx(flow.buses["vm_pu"][2])


@pytest.mark.parametrize("built", [False, True])
def test_no_worse(built):
    net = five_buses().update("branches", "30-40", rating_mva=20).update("buses", 40, vm_min_pu=1.2)
    net = net.update("buses", 40, vm_max_pu=1.3).update("branches", "20-50", rating_mva=20)
    base = opf.flow(net)
    assert opf.solve(net).status == "infeasible"
    result = opf.solve(opf.build(net, no_worse=True)) if built else opf.solve(net, no_worse=True)
    assert result.status == "optimal" and result.losses_mw < base.losses_mw
    before, after = (r.violations.set_index(["kind", "element"]) for r in (base, result))
    excess = [(table["value"] - table["limit"]).abs() for table in (before, after)]
    assert {"flow", "voltage_min"} == set(after.index.get_level_values("kind"))
    assert (excess[1] <= excess[0][after.index] + 1e-3).all()
    assert result.branches["loading_percent"].max() > 100
    assert result.network.branches["rating_mva"].equals(net.branches["rating_mva"])


def test_no_worse_needs_a_base_case():
    run = command("solve", "example", "--no-worse", "--load-scale", "9")
    assert run.code == 2 and "--no-worse: It starts from the base case" in run.err


def test_a_change_in_voltage_dependent_load_is_told():
    result = opf.solve(five_buses())
    change = result.buses["p_load_mw"].sum() - result.base.buses["p_load_mw"].sum()
    assert said(result, f"draw {change:.4g} MW more")
    assert not said(opf.solve(five_buses(), zip=(0, 0, 1)), "depend on the voltage")


def test_wide_default_limits_are_told(tmp_path):
    deck = tmp_path / "bare.pwf"
    deck.write_text((HERE / "crem.pwf").read_text().replace(" 1   .95  1.05\n", ""))
    assert said(opf.solve(deck), "only the format's wide default of 0.8 to 1.2")
    assert not said(opf.solve(deck, voltage=(0.8, 1.2)), "wide default")


def test_a_solver_that_finds_no_balance_is_not_believed_against_a_power_flow():
    class Hopeless:
        def solve(self, nlp, guess, **options):
            zeros = np.zeros(len(nlp.c_lower)), np.zeros(len(guess.x))
            return Solution(Status.INFEASIBLE, guess.x, 0.0, *zeros)

    result = opf.solve(five_buses(), solver=Hopeless())
    assert result.status == "numerical_failure" and not said(result, "No balanced point")


@pytest.mark.parametrize("boundary", ["sources", "fixed"])
def test_a_cut_keeps_the_reactor_of_a_tie(boundary):
    net = five_buses().add("shunts", bus=50, branch=4, b_mvar=-15)
    inside = opf.solve(net, areas=[2], boundary=boundary, no_worse=True).base.buses["vm_pu"]
    assert inside[[30, 40, 50]].tolist() == approx(opf.flow(net).buses["vm_pu"][[30, 40, 50]])


def test_a_plant_outside_that_is_at_its_limit_holds_its_mvar():
    net = five_buses().update("generators", 1, q_min_mvar=-5, q_max_mvar=5)
    result = opf.solve(net.replace(controls=["q-limits"]), areas=[2], boundary="modelled")
    assert result.status == "optimal" and result.generators["q_mvar"][1] == approx(5)
    assert result.buses["vm_pu"][20] != approx(result.base.buses["vm_pu"][20], abs=1e-4)


def test_a_subtransmission_deck_with_overloads_sheds_nothing():
    run = command("solve", public("pwf/pyxparser/sistemaCTEEP.pwf"), "--quiet")
    assert run.out.strip().startswith("Infeasible") and "2926" in run.out
    assert "load not served" not in run.out and len(run.out.splitlines()) <= 50


@pytest.mark.parametrize("deck", ["pyxparser/sistemaCTEEP.pwf", "pwfjl/500bus.pwf"])
def test_the_flow_of_a_written_optimum_has_its_losses(deck, tmp_path):
    result = opf.solve(public(f"pwf/{deck}"), no_worse=True)
    result.write(tmp_path / "optimum.pwf")
    assert result.losses_mw < 0.99 * result.base.losses_mw
    assert opf.flow(tmp_path / "optimum.pwf").losses_mw == approx(result.losses_mw, rel=1e-3)


def test_the_national_deck_keeps_its_stored_state():
    net = network(NATIONAL).without(branch=ADDED_LINES)
    error = (opf.flow(net).buses[["vm_pu", "va_deg"]] - net.buses[["vm_pu", "va_deg"]]).abs()
    compensators = net.shunts.dropna(subset="droop_pu")
    watched = [table["controlled_bus"] for table in (net.generators, net.branches, compensators)]
    unregulated = (net.buses["type"] == "pq") & ~net.buses.index.isin(np.concatenate(watched))
    assert error["va_deg"].max() < 1 and error["vm_pu"][unregulated].quantile(0.99) < 0.005


def test_the_national_deck_is_optimised():
    result = opf.solve(network(NATIONAL), outages=ADDED_LINES, no_worse=True)
    assert result.status == "optimal" and result.objective < 0.97 * result.base.losses_mw
    given = result.network.branches.dropna(subset="tap_min").query("in_service")
    assert (result.branches["tap"][given.index] == given["tap"]).mean() > 0.1
