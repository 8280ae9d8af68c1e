import math

import numpy as np
import pytest

import opfmodels as opf
from parsers.matpower.reader import read_script
from tests.support import network, public

CASE = """\
function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 50/5;  % it's [not] 100
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
	205	3	0	0	0	0	1	1	0	12	1	1.1	0.9;
	10,	1,	800,	300,	0,	0,	1,	1,	0,	24/2, ...
	1,	1.1,	0.9
];
mpc.gen = [205 0 0 Inf -Inf 1.02 100 1 5 0; 205 0 0 1 -1 1.02 100 0 5 0; 10 0 0 0 0 1 100 1 1 0];
mpc.branch = [205 10 1.44 2.88 0 0 0 0 0 0 1 0 0];
mpc.gencost = [
	1 0 0 2 0 0 5 50 0 0;
	2 0 0 1 77 0 0 0 0 0;
	1 0 0 3 0 0 0.5 2 1 12;
];
mpc.bus_name = {'O''Neil; 50%'; 'B}'};
"""
CONVERSION = """\
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
unused = 0;
if unused
    mpc.gen(1, 2) = 9;
end
"""


def test_syntax_and_unit_conversion():
    net = read_script(CASE + CONVERSION)
    assert (net.base_mva, net.buses["name"].tolist()) == (10, ["O'Neil; 50%", "B}"])
    assert net.loads[["p_mw", "q_mvar"]].to_numpy().tolist() == [[0.8, 0.3]]
    assert net.branches.loc[0, ["r_pu", "x_pu"]].tolist() == pytest.approx([0.1, 0.2])
    assert net.branches.loc[0, ["rating_mva", "angle_max_deg"]].tolist() == [math.inf] * 2


def test_costs_stay_with_their_units_and_keep_their_own_lengths():
    net = read_script(CASE + CONVERSION)
    assert net.generators["cost"].tolist() == [
        opf.Piecewise(((0, 0), (5, 50))),
        opf.Polynomial((77,)),
        opf.Piecewise(((0, 0), (0.5, 2), (1, 12))),
    ]
    result = opf.solve(net, "cost")
    cheap, _, local = result.generators["p_mw"]
    assert local == pytest.approx(0.5, abs=1e-4)
    assert result.objective == pytest.approx(10 * cheap + 2, abs=1e-3)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.gen(1, 2) = 5;",
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * 2 + 1;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * rand();",
        "system('touch ran');",
        "x = __import__('os').getpid();",
        "eval('mpc.baseMVA = 1');",
        "for i = 1:2",
        "x = 9^9^9^9;",
    ],
)
def test_other_statements_are_refused_with_their_line(statement):
    with pytest.raises(opf.InputError, match="line 20: The statement"):
        read_script(CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1.44", "1.4.4", r"line 13, mpc.branch column 3 \(BR_R\): '1.4.4' is not a number"),
        ("\t0.9;", ";", "line 8, mpc.bus: The row has 12 values"),
        ("205 10 1.44", "205 11 1.44", "line 13, to_bus: There is no bus 11"),
        ("\t10,", "\t205,", "205 is used twice"),
        ("2 0 0 1 77", "2 0 0 9 77", "line 16, mpc.gencost row 2: NCOST is 9"),
        ("0.9\n];", "0.9\n", r"line 7, mpc.bus: The `\[` is never closed"),
        ("mpc.gen =", "mpc.gens =", "no matrix mpc.gen"),
    ],
)
def test_mistakes_are_placed(old, new, cause):
    with pytest.raises(opf.InputError, match=cause):
        read_script(CASE.replace(old, new))


@pytest.mark.parametrize(("case", "kilowatts"), [("case33bw", 202.68), ("case69", 224.99)])
def test_distribution_cases_have_their_published_losses(case, kilowatts):
    assert 1000 * opf.flow(public(case)).losses_mw == pytest.approx(kilowatts, abs=0.01)


def test_dc_line_is_scheduled_with_its_losses():
    link = "mpc.dcline = [205 10 1 0.5 0 0 0 1 1 0 1 -1 1 -1 1 0.01 0.02];\n"
    net = read_script(CASE + CONVERSION + link)
    assert net.generators["p_mw"][3:].tolist() == pytest.approx([-0.5, 0.48])
    assert opf.solve(net).generators["p_mw"][3:].tolist() == pytest.approx([-0.5, 0.48])


def test_pypower_dictionary():
    case = pytest.importorskip("pypower.api").case30()
    before = case["bus"].copy()
    assert opf.flow(case).losses_mw == pytest.approx(opf.flow(network("case30")).losses_mw)
    np.testing.assert_array_equal(case["bus"], before)
    with pytest.raises(opf.InputError, match="branch: It must be a rectangular array"):
        opf.read(case | {"branch": [[1, 2], [3]]})
