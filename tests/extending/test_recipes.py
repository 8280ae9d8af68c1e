"""The recipes of the documentation give the right numbers."""

import numpy as np
import pytest
from pytest import approx

import opfmodels as opf
from tests.examples import run_page
from tests.support import ROOT


@pytest.fixture(scope="module")
def recipes():
    return run_page((ROOT / "docs/recipes.md").read_text(encoding="utf-8"), "recipes.md")


def test_a_schedule_that_is_free_to_leave_costs_what_each_scenario_does_alone(recipes):
    alone = sum(
        chance * opf.solve("case9", "cost", load_scale=factor).objective
        for factor, chance in recipes["chances"].items()
    )
    assert recipes["two_stage"](premium=1e-6).cost() == approx(alone, rel=1e-5)
    # Whatever the schedule, the load alone differs by 22.05 MW from its median, on average.
    assert recipes["plan"].cost() > alone + 5 * 22.05


def test_the_slopes_of_the_pareto_curve_enclose_its_chords(recipes):
    curve = recipes["curve"]
    chords, slopes = np.diff(curve["cost"]) / np.diff(curve["losses_mw"]), curve["slope"].to_numpy()
    assert ((slopes[1:] < chords) & (chords < slopes[:-1])).all()
