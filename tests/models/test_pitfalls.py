"""Inputs that have broken other tools."""

import numpy as np
import pytest

import opfmodels as opf
from tests.support import close, five_buses, network


@pytest.mark.parametrize("study", [opf.flow, opf.solve])
def test_an_outage_that_isolates_a_generator(study):
    result = study(network("case14"), outages=["7-8"])
    assert result.solved
    assert not result.buses["in_service"][8]
    assert any("Bus 8 is isolated" in note and "0 MW of load" in note for note in result.notes)


def test_a_dead_end_reports_its_lost_load():
    result = opf.solve(five_buses(), outages=["30-40", "40-50"])
    assert result.buses["p_load_mw"][40] == 0
    assert any("45 MW of load" in note for note in result.notes)


@pytest.mark.parametrize(
    ("edit", "references"),
    [
        (
            lambda net: (
                net.without(branch=["30-40", "20-50"])
                .scale_loads(0.2, [40, 50])
                .update("generators", "50", q_max_mvar=40, q_min_mvar=-40)
            ),
            [10, 50],
        ),
        (lambda net: net.update("buses", 20, type="reference"), [10]),
        (
            lambda net: net.update("buses", 10, type="pv").without(generator="10").scale_loads(0.7),
            [20],
        ),
    ],
)
def test_one_reference_per_island(edit, references):
    for study in (opf.flow, opf.solve):
        result = study(edit(five_buses()))
        assert result.solved
        assert result.network.buses.query("type == 'reference'").index.tolist() == references
        assert any("reference" in note for note in result.notes)


def test_two_units_with_wild_reactive_ranges():
    net = five_buses().update("generators", "20", q_min_mvar=-1e9, q_max_mvar=200)
    net = net.add("generators", bus=20, q_min_mvar=-168, q_max_mvar=168)
    net = net.update("generators", "10", q_min_mvar=-np.inf, q_max_mvar=np.inf)
    for study in (opf.flow, opf.solve):
        first, second = study(net), study(net)
        assert first.solved
        assert first.generators.equals(second.generators)
        assert first.generators["q_mvar"][1] <= 200
        assert abs(first.generators["q_mvar"][3]) <= 168


def test_a_rating_of_zero_is_no_limit():
    zero, huge = (five_buses().update("branches", None, rating_mva=mva) for mva in (0, 1e4))
    assert len(opf.build(zero).from_limit) == 0
    assert close(opf.solve(zero, "loadability").objective, opf.solve(huge, "loadability").objective)


@pytest.mark.parametrize(
    ("limits", "bounds"), [((0, 0), None), ((-360, 360), None), ((0, 30), (0, np.pi / 6))]
)
def test_angle_limits_are_never_invented(limits, bounds):
    net = five_buses().update("branches", 0, angle_min_deg=limits[0], angle_max_deg=limits[1])
    found = [(limit.lb, limit.ub) for limit in opf.build(net).angle_limit.values()]
    assert found == ([pytest.approx(bounds)] if bounds else [])


def test_negative_loads_stay_and_are_not_shed():
    result = opf.solve(five_buses().add("loads", bus=10, p_mw=-5), "shedding", load_scale=3)
    assert (result.objective > 0, result.buses["p_load_mw"][10]) == (True, pytest.approx(-15))


def test_a_branch_without_impedance_is_a_closed_switch():
    net = five_buses().update("branches", "40-50", r_pu=0, x_pu=0)
    for result in (opf.flow(net), opf.flow(net, "dc"), opf.solve(net)):
        assert result.solved
        assert np.ptp(result.buses["va_deg"][[40, 50]]) < 1e-3
        assert any("40-50-1" in note and "closed switch" in note for note in result.notes)


def test_a_dispatchable_load_has_box_limits():
    unit = {"p_min_mw": -20, "p_max_mw": 0, "q_min_mvar": -10, "q_max_mvar": 0}
    net = five_buses().add("generators", bus=30, cost=opf.Polynomial((0, 100)), **unit)
    assert opf.solve(net, "cost").generators.loc[3, ["p_mw", "q_mvar"]].tolist() == pytest.approx(
        [-20, 0], abs=0.05
    )


def test_a_control_frozen_outside_its_range_is_named():
    with pytest.raises(
        opf.InputError, match=r"bus 8 would be held at 1.09, beyond its vm_max_pu of 1.06"
    ):
        opf.solve(network("case14"), edit={"buses": [{"at": 8, "control": False}]})
