"""Badly scaled problems: steep starts, and well-behaved problems restated in awkward units."""

import math
from dataclasses import replace

from pyomo.core import cosh, exp, log

from benchmarks.general.hock_schittkowski import CONVEX, STATEMENTS, rosenbrock
from benchmarks.general.problem import Problem, Units
from benchmarks.general.small import POSITIVE, none, small, unimodal


def restated(number: int, units: Units) -> Problem:
    return small(*STATEMENTS[number], unimodal=number in CONVEX, units=units)


# fmt: off
PROBLEMS = {
    # Derivatives at the start are many orders of magnitude above those near the optimum.
    "steep-exponential": unimodal((40, 0), lambda a, b: exp(a) - a + (b - 3)**4, none, 1),
    "steep-cosh": unimodal((30, -5), lambda a, b: cosh(a) + (b - 1)**2, none, 1),
    "steep-power": unimodal((50, 9), lambda a, b: a**10 + (b - 2)**2, lambda a, b: [b <= 1], 1),
    "steep-pole": unimodal((1e-7, 5), lambda a, b: 1 / a + a + (b - 1)**4, none, 2, POSITIVE),
    "steep-rosenbrock": unimodal((-1200, 1000), rosenbrock, none, 0),
    "steep-inequality": unimodal(
        (30, 25), lambda a, b: -a - b, lambda a, b: [exp(a) + exp(b) <= 2], 0),
    "steep-equality": unimodal(
        (35, 0), lambda a, b: (b - 2)**2 + 1, lambda a, b: [exp(a) == 1 + b**2], 1),
    "steep-ball": unimodal(
        (300, -200), lambda a, b: a + b, lambda a, b: [a**6 + b**6 <= 2], -2),
    # Derivatives at the start are far below those nearer the optimum.
    "flat-logarithm": unimodal((1e4,), lambda a: log(1 + (a - 1)**2), none, 0),
    "flat-far-optimum": unimodal((0,), lambda a: (a / 1e7 - 1)**2, none, 0),
    "large-constant": replace(
        unimodal((5, 5), lambda a, b: 1e9 + a**4 + b, lambda a, b: [b >= a**2], 1e9),
        units=Units(objective=1)),
    "large-optimum": unimodal(
        (1, 1), lambda a, b: -a - b, lambda a, b: [a + 2 * b <= 3e12, 2 * a + b <= 3e12], -2e12,
        POSITIVE),
    "entropy": unimodal(
        (0.9, 0.05, 0.05), lambda a, b, c: a * log(a) + b * log(b) + c * (log(c) + 20),
        lambda a, b, c: [a + b + c == 1], -math.log(2 + math.exp(-20)), POSITIVE),
    # Moré, Garbow and Hillstrom (1981), problems 3 and 4.
    "powell-badly-scaled": small(
        (0, 1), lambda a, b: (1e4 * a * b - 1)**2 + (exp(-a) + exp(-b) - 1.0001)**2, none, 0),
    "brown-badly-scaled": small(
        (1, 1), lambda a, b: (a - 1e6)**2 + (b - 2e-6)**2 + (a * b - 2)**2, none, 0),
    "tiny-objective-hs1": restated(1, Units(objective=1e-10)),
    "tiny-objective-hs35": restated(35, Units(objective=1e-8)),
    "tiny-objective-hs71": restated(71, Units(objective=1e-8)),
    "huge-objective-hs12": restated(12, Units(objective=1e20)),
    "huge-objective-hs35": restated(35, Units(objective=1e10)),
    "huge-objective-hs71": restated(71, Units(objective=1e12)),
    "tiny-rows-hs14": restated(14, Units(rows=1e-8)),
    "huge-rows-hs14": restated(14, Units(rows=1e8)),
    "mixed-rows-hs43": restated(43, Units(rows=(1e-6, 1, 1e6))),
    "mixed-rows-hs71": restated(71, Units(rows=(1e6, 1e-6))),
    "tiny-variables-hs65": restated(65, Units(variables=1e-6)),
    "huge-variables-hs65": restated(65, Units(variables=1e7)),
    "mixed-variables-hs43": restated(43, Units(variables=(1e-4, 1e4, 1, 1e6))),
    "mixed-variables-hs71": restated(71, Units(variables=(1e5, 1e-5, 1e3, 1e-3))),
    "mixed-everything-hs35": restated(35, Units(1e-4, 1e5, (1e-3, 1, 1e4))),
}
# fmt: on
