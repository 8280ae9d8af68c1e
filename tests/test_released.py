"""Programs written against the first release keep working.

Its stored formats are in tests/stored, and are opened by the tests of each format.
"""

import inspect
import json
import re
import subprocess
from functools import cache, reduce
from importlib import import_module

import pyomo.environ as pyo
import pytest
from pytest import approx

import opfmodels as opf
from tests.examples import blocks, run_notebook, run_page
from tests.support import ROOT, SHARED, five_buses

RELEASE = "9639fef"


@cache
def samples():
    net = five_buses()
    return {"Network": net, "Result": opf.solve(net), "model": opf.build(net)}


def flags_of(program, name):
    group = import_module(f"{'benchmarks' if 'bench' in program else program}.cli").commands
    parameters = group.commands[name].params
    return {"--help", *(flag for each in parameters for flag in each.opts + each.secondary_opts)}


def exists(name):
    if " " in name:
        program, command, flag = name.split()
        return flag in flags_of(program, command)
    path, column, argument = re.fullmatch(r"([\w.]+)(?:\[(\w+)\]|\((\w+)\))?", name).groups()
    root, *parts = path.split(".")
    try:
        owner = samples()[root] if root in samples() else import_module(root)
        found = reduce(getattr, parts, owner)
    except AttributeError:
        return False
    if argument:
        return argument in inspect.signature(found).parameters
    return column in found if column else root in samples() or parts[0] in owner.__all__


def test_every_released_name_is_there():
    if not (listed := SHARED / "reference/released.json").exists():
        pytest.skip("the list of released names needs ../shared")
    names = json.loads(listed.read_text(encoding="utf-8"))["interface"]
    # This one was never a flag: the list has it because the command's help mentions it.
    assert [name for name in names if not exists(name)] == ["opfmodels study --study"]


@pytest.mark.parametrize(
    "name",
    ["opfmodels solve --no", "opfmodels.solve(no)", "Result.buses[no]", "model.no", "parsers.text"],
)
def test_a_missing_name_would_be_noticed(name):
    assert not exists(name)


def git(*words):
    try:
        run = subprocess.run(["git", *words], cwd=ROOT, capture_output=True, encoding="utf-8")
    except OSError:
        return ""
    return run.stdout


def released_examples():
    paths = git("ls-tree", "-r", "--name-only", RELEASE, "README.md", "docs", "notebooks").split()
    absent = pytest.param("", marks=pytest.mark.skip(reason="the release needs the git history"))
    return [path for path in paths if path.endswith((".md", ".ipynb"))] or [absent]


@pytest.mark.parametrize("path", released_examples())
def test_released_examples_run(path, tmp_path, monkeypatch):
    """Those that are unchanged run with the present documentation."""
    monkeypatch.chdir(tmp_path)
    then = git("show", f"{RELEASE}:{path}")
    now = (ROOT / path).read_text(encoding="utf-8") if (ROOT / path).exists() else ""
    if path.endswith(".ipynb") and then != now:
        run_notebook(then, path)
    elif not set(blocks(then)) <= set(blocks(now)):
        run_page(then, path)


class NoCharging(opf.Polar):
    def shunt_output(self, model, k):
        return 0 * super().shunt_output(model, k)


class Lossy(opf.Polar):
    def outflows(self, model):
        active, reactive = super().outflows(model)
        active[30].append(0.1)
        return active, reactive


class Nominal(opf.Polar):
    def taps(self, model):
        taps = super().taps(model)
        taps[4] = 1.0
        return taps


class Unshifted(opf.Rectangular):
    def shifts(self, model):
        return super().shifts(model) | {4: 0.0}


class HalfAngles(opf.Polar):
    def angle_difference(self, model, k):
        return {0: 20}.get(k, 1) * super().angle_difference(model, k)


class Reading(opf.Polar):
    """It reads the hooks without replacing them."""

    def flow_limits(self, model):
        super().flow_limits(model)
        squares, (active, _) = self.inner_squares(model), self.outflows(model)
        assert (len(squares), set(self.taps(model))) == (6, set(model.branches))
        model.low = pyo.Constraint(expr=(squares | {})[3] <= 1.1 + 0 * sum(active[10]))


def held(net):
    return net.update("branches", 4, shift_deg=0, shift_min_deg=None, shift_max_deg=None)


@pytest.mark.parametrize(
    ("formulation", "alike"),
    [
        (NoCharging, lambda net: net.update("shunts", b_mvar=0, b_min_mvar=None, b_max_mvar=None)),
        (Lossy, lambda net: net.add("loads", bus=30, p_mw=10)),
        (Nominal, lambda net: net.update("branches", 4, tap=1.0)),
        (Unshifted, held),
        (HalfAngles, lambda net: net.update("branches", 0, angle_min_deg=-1, angle_max_deg=1)),
    ],
)
def test_a_hook_of_the_users_takes_effect(formulation, alike):
    theirs = opf.solve(five_buses(), "cost", formulation=formulation, infeasible="stop").objective
    assert theirs == approx(opf.solve(alike(five_buses()), "cost").objective, rel=1e-5)
    assert theirs != approx(opf.solve(five_buses(), "cost").objective, rel=1e-5)


def test_the_hooks_give_dictionaries():
    result = opf.solve(five_buses(), formulation=Reading)
    assert (result.buses["vm_pu"][30] / result.branches["tap"][3]) ** 2 == approx(1.1, abs=1e-4)


def test_a_problem_of_the_users_may_change_the_constraints():
    class Capped(opf.MinCost):
        def constrain(self, model, formulation):
            super().constrain(model, formulation)
            model.cap = pyo.Constraint(expr=model.p_from[1] <= 0.3)
            model.angle_limit.deactivate()

    assert opf.solve(five_buses(), Capped()).branches["p_from_mw"][1] == approx(30, abs=1e-3)
