import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfmodels as opf
from parsers.matpower.script import read_fields
from tests.support import PROBLEMS, command, five_buses, network, public, random_network

PLAIN = "case14 case24_ieee_rts case30 case89pegase case118 case300 case1354pegase case2383wp"


def by_pypower(case, function, **options):
    pypower = pytest.importorskip("pypower.api")
    fields = read_fields(public(case).read_text())
    matrices = {name: fields[name].values for name in ("bus", "gen", "branch")}
    options = pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10, **options)
    with np.errstate(all="ignore"):
        solved, success = getattr(pypower, function)(
            {"baseMVA": fields["baseMVA"], **matrices}, options
        )
    assert success
    return solved


@pytest.mark.parametrize("case", PLAIN.split())
def test_newton_and_dc_agree_with_pypower(case):
    for method, function in (("newton", "runpf"), ("dc", "rundcpf")):
        result, expected = opf.flow(network(case), method), by_pypower(case, function)
        assert result.max_violation_pu < 1e-7
        np.testing.assert_allclose(result.buses["vm_pu"], expected["bus"][:, 7], atol=1e-7)
        np.testing.assert_allclose(result.buses["va_deg"], expected["bus"][:, 8], atol=1e-5)
        np.testing.assert_allclose(
            result.branches["p_from_mw"], expected["branch"][:, 13], atol=1e-4
        )


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), q_limits=st.booleans())
def test_ac_methods_agree(seed, q_limits):
    net = random_network(seed).update("generators", 1, q_min_mvar=-2, q_max_mvar=2)
    methods = "newton", "fdxb", "fdbx", "gauss-seidel"
    newton, *others = (
        opf.flow(net, method, q_limits=q_limits, zip=(0.3, 0.3, 0.4)) for method in methods
    )
    for result in others:
        assert result.solved
        np.testing.assert_allclose(
            result.buses[["vm_pu", "va_deg"]], newton.buses[["vm_pu", "va_deg"]], atol=1e-5
        )


@pytest.mark.parametrize("case", ["case118", "case300", "case_ACTIVSg200"])
def test_a_bus_holds_its_set_point_or_is_at_the_limit_on_that_side(case):
    net = network(case)
    result = opf.flow(net, q_limits=True)
    units = net.generators.assign(q=result.generators["q_mvar"]).query("in_service")
    units = units[(net.buses["type"][units["bus"]] == "pv").to_numpy()]
    low = units["vm_set_pu"] - result.buses["vm_pu"][units["bus"]].to_numpy()
    assert units["q"].between(units["q_min_mvar"] - 1e-4, units["q_max_mvar"] + 1e-4).all()
    assert (low.abs() > 1e-6).any()
    np.testing.assert_allclose(units["q"][low > 1e-6], units["q_max_mvar"][low > 1e-6])
    np.testing.assert_allclose(units["q"][low < -1e-6], units["q_min_mvar"][low < -1e-6])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_flow_at_the_optimal_settings_reproduces_the_optimum(problem):
    optimum = opf.solve(five_buses(), PROBLEMS[problem])
    net = optimum.to_network()
    net.buses.loc[net.buses["type"] == "pq", ["vm_pu", "va_deg"]] = 1.0, 0.0
    np.testing.assert_allclose(opf.flow(net).buses["vm_pu"], optimum.buses["vm_pu"], atol=1e-5)


def test_newton_converges_from_a_national_decks_rounded_state():
    result = opf.flow(public("pwf/pyxparser/LEN_A_4_2020_SECO_2023VM_SE_EXP_N_AC_Full.pwf"))
    assert (result.status, result.max_violation_pu < 1e-6) == ("converged", True)


def test_a_flat_profile_across_a_delta_wye_transformer():
    plain, shifted = (
        opf.flow(five_buses().update("branches", ["30-40", "20-50"], shift_deg=degrees)).buses
        for degrees in (0, 150)
    )
    np.testing.assert_allclose(shifted["vm_pu"], plain["vm_pu"])
    np.testing.assert_allclose(plain["va_deg"] - shifted["va_deg"], [0, 0, 0, 150, 150], atol=1e-6)


def test_no_solution_is_said_so():
    run = command("flow", "example", "--load-scale", 5, "--json")
    assert (run.code, run.document["status"]) == (1, "not_converged")
    assert "least mismatch" in command("flow", "example", "--load-scale", 5).out
    assert command("flow", "example", "--method", "dc", "--q-limits").code == 2
