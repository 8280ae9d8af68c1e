import pytest

import opfmodels as opf
from tests.studies.cases import constant_power
from tests.studies.replay import assert_replays
from tests.support import close, five_buses


def test_the_three_boundaries():
    net = opf.read("example")
    base, inside = opf.flow(net), net.buses.index[net.buses["area"] == 2]
    results = {
        way: opf.solve(net, areas=[2], boundary=way) for way in ("fixed", "modelled", "sources")
    }
    for result in results.values():
        assert result.status == "optimal"
        assert result.moves["element"].str.extract(r"(\d+)")[0].astype(int).isin(inside).all()
        assert_replays(result)
    fixed = results["fixed"]
    assert fixed.buses.index[fixed.buses["in_service"]].equals(inside)
    boundary = fixed.generators.query("name == 'boundary'")["bus"]
    assert fixed.buses["vm_pu"][boundary].tolist() == pytest.approx(
        base.buses["vm_pu"][boundary].tolist()
    )
    assert fixed.objective > results["sources"].objective
    assert results["modelled"].objective > opf.solve(net, areas=[2]).objective


def test_an_interchange_limit_holds_or_is_named():
    def export(result):
        return result.branches["p_to_mw"][[1, 2, 4]].sum()

    assert export(opf.solve(five_buses(), "cost")) < -125
    assert export(opf.solve(five_buses(), "cost", interchange={2: (-120, 0)})) == pytest.approx(
        -120, abs=1e-3
    )
    result = opf.solve(five_buses(), "cost", interchange={2: (-50, 0)})
    assert result.status == "infeasible"
    found = result.violations.set_index("kind")["value"]
    assert found["interchange_min"] == pytest.approx(export(result))
    assert result.max_violation_pu == pytest.approx((-50 - export(result)) / 100)


def two_islands():
    net = five_buses().without(branch=["30-40", "20-50"]).scale_loads(0.2, [40, 50])
    return net.update("generators", "50", q_max_mvar=40, q_min_mvar=-40)


@pytest.mark.parametrize("problem", ["losses", "cost", "loadability"])
def test_islands_one_by_one_agree_with_together(problem):
    net = two_islands()
    apart, together = (opf.solve(net, problem, by_island=way) for way in (True, False))
    assert close(apart.objective, together.objective)
    assert apart.islands["buses"].tolist() == [3, 2]
    assert apart.buses["vm_pu"].notna().all()
    assert opf.flow(apart.to_network()).losses_mw == pytest.approx(apart.losses_mw, abs=1e-3)


def test_the_weakest_island_decides_the_status_and_the_shedding():
    net = two_islands().update("branches", "40-50", rating_mva=5).update("shunts", 0, b_mvar=0)
    result = opf.solve(net, by_island=True)
    assert (result.status, result.islands["status"][0]) == ("infeasible", "optimal")
    assert result.violations[["element", "island"]].to_numpy().tolist() == [["40-50-1", 1]]
    apart, together = (opf.solve(net, "shedding", by_island=way) for way in (True, False))
    assert 0.1 < apart.objective == pytest.approx(together.objective, abs=1e-4)


def test_a_setting_that_names_elements_needs_the_islands_together():
    with pytest.raises(opf.InputError, match="solve the islands together"):
        opf.solve(two_islands(), by_island=True, contingencies="10-20")


def test_the_sums_over_islands_claim_no_more_than_each_island_has():
    net = two_islands().update("generators", "50", p_max_mw=5)
    assert opf.solve(net, "cost", by_island=True).objective is None
    net = two_islands().update("branches", "40-50", rating_mva=5).update("shunts", 0, b_mvar=0)
    result = opf.solve(net, by_island=True)
    [row] = result.violations.itertuples()
    assert result.max_violation_pu == pytest.approx((row.value - row.limit) / 100)


def test_the_gap_of_a_search_is_that_of_the_worst_island():
    alone = opf.solve(two_islands().without(bus=[10, 20, 30]), discrete=True)
    assert opf.solve(two_islands(), discrete=True, by_island=True).gap == pytest.approx(alone.gap)


def test_a_soft_interchange_has_its_price_per_mw_and_is_no_violation():
    asked = {"interchange": {2: (-120, 0)}}
    hard = opf.solve(five_buses(), "cost", **asked)
    price = opf.solve(five_buses(), "cost", interchange={2: (-119.9, 0)}).objective - hard.objective
    dear, cheap = (
        opf.solve(five_buses(), "cost", **asked, soft={"interchange": 10 * price * factor})
        for factor in (1.1, 0.9)
    )
    assert (dear.violations.empty, cheap.violations["kind"].tolist()) == (True, ["interchange_min"])
    assert (cheap.status, cheap.max_violation_pu < 1e-5) == ("optimal", True)


def test_islands_of_a_relaxation_give_their_largest_ac_mismatch():
    net = (
        constant_power(five_buses())
        .without(branch=["30-40", "20-50"])
        .update("generators", 2, p_max_mw=99, q_max_mvar=99)
    )
    whole = opf.solve(net, "cost", formulation="soc", by_island=True)
    parts = (
        opf.solve(net.without(bus=off), "cost", formulation="soc")
        for off in ([40, 50], [10, 20, 30])
    )
    assert whole.ac_mismatch_pu == pytest.approx(max(part.ac_mismatch_pu for part in parts))
