"""On lossless networks, whose answers are sums by hand."""

import pytest
from pytest import approx

import opfmodels as opf
from tests.devices.cases import EXACT, bus, case, line, link, triangle, two_areas, unit
from tests.support import said


@pytest.mark.parametrize("formulation", [*EXACT, "soc", "dc", "dc-matpower"])
def test_a_link_is_dispatched_to_its_limit(formulation):
    result = opf.solve(two_areas(dclinecost=[[2, 0, 0, 2, 3, 7]]), "cost", formulation=formulation)
    assert result.objective == approx(60 * 13 + 7 + (80 - 58.8) * 60, abs=1e-2)
    assert result.dc_links.loc[0, ["p_from_mw", "loss_mw"]].tolist() == approx([60, 1.2], abs=1e-4)
    assert result.generators["kind"].tolist() == ["unit", "unit", "converter", "converter"]


def test_a_piecewise_cost_stops_it_at_a_corner():
    result = opf.solve(two_areas(dclinecost=[[1, 0, 0, 3, 0, 0, 25, 50, 60, 3550]]), "cost")
    assert result.dc_links["p_from_mw"][0] == approx(25, abs=1e-4)


def test_backwards_its_limit_is_at_the_to_end():
    result = opf.solve(two_areas(dcline=[link(4, 2, least=-30, loss=(1, 0.02))]), "cost")
    assert result.dc_links.loc[0, ["p_from_mw", "p_to_mw"]].tolist() == approx(
        [-29 / 0.98, 30], abs=1e-4
    )
    assert said(result, "may flow backwards")


def test_without_redispatch_it_keeps_its_schedule():
    assert opf.solve(two_areas(), "cost", redispatch=False).objective == approx(100 + 70.2 * 60)


def chain():
    """A unit feeds 20 MW in a second island, and through that 30 MW in a third."""
    buses = [bus(1, 3), bus(2, 1), bus(3, 1, 20, 4), bus(4, 1), bus(5, 1, 30)]
    links = [link(2, 3, loss=(1, 0.02)), link(5, 4, least=-60, loss=(2, 0))]
    return case(buses, [line(1, 2), line(3, 4)], [unit(1, 200)], [10], dcline=links)


@pytest.mark.parametrize("method", ["newton", "fdxb", "dc"])
def test_a_flow_feeds_islands_through_links(method):
    result = opf.flow(chain(), method)
    assert result.generators["p_mw"][0] == approx((20 + 32 + 1) / 0.98)
    assert said(result, "Its DC link follows the island")


@pytest.mark.parametrize(
    "settings", [{}, {"redispatch": False}, {"by_island": True}, {"no_worse": True}]
)
def test_an_optimum_feeds_them_too(settings):
    result = opf.solve(chain(), "cost", **settings)
    assert (result.status, result.objective) == ("optimal", approx(10 * 53 / 0.98))


def test_an_island_sheds_what_its_link_cannot_carry():
    net = opf.read(chain()).scale_loads(2, buses=3)
    assert opf.solve(net, "shedding", per_bus=True).objective == approx(73 - 60 * 0.98, abs=1e-4)
    assert opf.solve(net, "cost").status == "infeasible"


def test_a_unit_behind_a_link_runs():
    farm = two_areas()
    farm["bus"][0][1], farm["gen"][0] = 2, unit(1, 40, p=10)
    assert opf.solve(farm, "cost").objective == approx(400 + (80 - 39.2) * 60)


@pytest.mark.parametrize("off", [{"bus": 2}, {"generator": 2}, {"generator": 3}])
def test_a_link_that_loses_an_end_is_off(off):
    result = opf.flow(opf.read(two_areas()).without(**off))
    assert result.generators["p_mw"].tolist() == approx([0, 80, 0, 0])
    assert said(result, "lost one end")


def test_a_line_commutated_link_feeds_no_island():
    result = opf.flow(
        opf.read(chain()).add("loads", bus=2, p_mw=5).update("dc_links", self_commutated=False)
    )
    assert result.generators["p_mw"].tolist() == approx([5, 0, 0, 0, 0])


def test_dropping_one_converter_holds_the_other():
    net = opf.read(two_areas())
    result = opf.solve(net.replace(generators=net.generators.drop(2)), "cost")
    assert result.generators["p_mw"][3] == approx(9.8)
    assert said(result, "of dc_links is dropped")


def test_the_check_sees_a_link_that_makes_power():
    model = opf.build(two_areas(), "cost")
    model.link_balance.deactivate()
    result = opf.solve(model)
    assert (result.solved, result.violations["kind"].tolist()) == (False, ["link_balance"])
    edited = opf.read(two_areas()).update("generators", 3, p_mw=12)
    assert "2 MW more than it draws" in " ".join(opf.check(edited)["message"])


def test_a_secure_optimum_holds_the_link_where_it_was():
    net = opf.read(
        triangle(dcline=[link(1, 3, most=80, loss=(0, 0))], dclinecost=[[2, 0, 0, 2, 4, 0]])
    )
    net = net.update("branches", rating_mva=40)
    result = opf.solve(net, "cost", n_1=True, flow_limit="mw")
    assert (result.status, result.objective) == ("optimal", approx(2000 + 4 * 60, abs=1e-2))
    assert result.moves.query("kind == 'generator_p'")["element"].tolist() == ["1/1", "1/2"]


def test_after_an_outage_a_link_takes_over_an_island():
    buses, branches = [bus(1, 3), bus(2, 1), bus(3, 1, 30)], [line(1, 2), line(2, 3)]
    spurs = (
        case(buses, branches, [unit(1, 200)], [10], dcline=[link(1, 3, most=m)]) for m in (60, 20)
    )
    strong, weak = (opf.solve(spur, "cost", contingencies="2-3") for spur in spurs)
    assert (strong.status, strong.contingencies["lost_mw"][0]) == ("optimal", 0)
    assert (weak.status, weak.violations["value"][0]) == ("infeasible", approx(-30 / 0.98))
    assert weak.remedies["shed_mw"][0] == approx(30 - 20 * 0.98, abs=1e-4)


def test_each_step_of_a_plan_moves_both_ends():
    net = opf.read(triangle(dcline=[link(1, 3, loss=(0, 0.1))])).update("branches", r_pu=0.03)
    result = opf.solve(
        net,
        "losses",
        redispatch=True,
        order_moves=True,
        edit={"generators": [{"at": "3/1", "control": False}]},
    )
    assert result.steps["losses_mw"].iloc[-1] == approx(result.losses_mw, abs=1e-4)
    assert said(result, "are not in the objective")


@pytest.mark.parametrize("boundary", ["sources", "modelled"])
def test_a_link_across_a_boundary_keeps_its_mw(boundary):
    net = opf.read(two_areas()).update("buses", [3, 4], area=2)
    result = opf.solve(net, "cost", areas=2, boundary=boundary)
    assert result.generators["p_mw"][3] == approx(9.8, abs=1e-5)


def test_a_link_that_feeds_an_island_keeps_its_range_without_redispatch():
    net = opf.read(chain()).update("generators", 1, p_min_mw=-50)
    assert opf.solve(net, "cost", redispatch=False).status == "infeasible"
    eased = opf.solve(net, "cost", redispatch=False, no_worse=True)
    assert (eased.status, eased.violations["kind"].tolist()) == ("optimal", ["generator_p_min"])
