"""What is said of contingencies that fail together, or only just hold."""

from functools import cache

import opfmodels as opf
from tests.studies.replay import assert_secure
from tests.studies.test_screening import loose
from tests.support import public, said


@cache
def partly_secured():
    return opf.solve(public("pglib_opf_case30_ieee"), "cost", n_1=True)


def secured(result):
    return result.contingencies.query("status == 'secure'")["contingency"].tolist()


def test_one_that_was_blamed_with_hopeless_ones_is_secured_in_the_end():
    assert "2-6-1" in secured(partly_secured())
    assert_secure(partly_secured())


def test_a_reactive_range_gives_after_an_outage_before_the_base_case_does():
    named = ["2-4", "4-12"]  # each can be secured, but not both
    result = opf.solve(public("pglib_opf_case30_ieee"), "cost", contingencies=named)
    assert result.status == "infeasible"
    assert set(result.violations["kind"]) == {"generator_q_max"}
    assert "" not in set(result.violations["contingency"])


def test_limits_that_hold_only_in_a_far_regime_are_not_called_infeasible():
    freedom = {"response": "standard", "taps": (0.9, 1.1), "shunts": True}
    result = opf.solve(public("case14"), contingencies=["1-5", "2-3"], **freedom)
    assert (result.status, result.secure) == ("optimal", True)


def test_an_optimum_on_the_verge_of_collapse_says_so():
    result = opf.solve(public("case14"), "cost", n_1=True, response="standard")
    assert result.secure
    assert said(result, "After 1-2-1, the limits hold, but the voltages are on the verge")
    assert not opf.screen(result.to_network(), contingencies="1-2", load_scale=1.002).secure


def test_contingencies_of_the_case_that_were_not_studied_are_noted():
    net = loose().add("contingencies", name="out", action="open_branch", element=0)
    assert said(opf.solve(net), "contingencies (1) were not studied")
    assert not said(opf.solve(net, contingencies="file"), "not studied")
