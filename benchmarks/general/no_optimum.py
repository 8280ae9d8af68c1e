"""Infeasible problems, and unbounded ones that have no local minimum."""

from pyomo.core import exp, log, sin, sqrt

from benchmarks.general.problem import NoOptimum, Units
from benchmarks.general.small import FREE, POSITIVE, none, small

_EMPTY, _FALLS = NoOptimum.INFEASIBLE, NoOptimum.UNBOUNDED

# fmt: off
INFEASIBLE = {
    "parallel-planes": small(
        (1, 1, 1), lambda a, b, c: a**2 + c**2, lambda a, b, c: [a + b == 1, a + b == 2], _EMPTY),
    "opposed-half-planes": small(
        (0, 0), lambda a, b: a**2 + b**2, lambda a, b: [a + b >= 2, a + b <= 1], _EMPTY),
    "row-beyond-the-box": small(
        (0.5, 0.5), lambda a, b: a - b, lambda a, b: [a + b == 3], _EMPTY, (0, 1)),
    "negative-square": small((1, 2), lambda a, b: a + b, lambda a, b: [a**2 + b**2 == -1], _EMPTY),
    "disjoint-discs": small(
        (1, 1), lambda a, b: a + b,
        lambda a, b: [a**2 + b**2 <= 1, (a - 3)**2 + b**2 <= 1], _EMPTY),
    "narrow-miss": small(
        (0, 0), lambda a, b: b, lambda a, b: [a**2 + b**2 <= 1, a >= 1.001], _EMPTY),
    "hyperbola-and-line": small(
        (3, 2), lambda a, b: a, lambda a, b: [a * b >= 1, a + b <= 1], _EMPTY, POSITIVE),
    "sine-above-one": small((1, 1), lambda a, b: b**2, lambda a, b: [sin(a) - b**2 >= 2], _EMPTY),
    "square-without-a-root": small(
        (2, 1), lambda a, b: a, lambda a, b: [a**2 + b**2 == 1, a * b == 1], _EMPTY),
    "broken-complementarity": small(
        (2, 2), lambda a, b: a + b, lambda a, b: [a * b <= 0], _EMPTY, (1, None)),
    # The violation is least at infinity.
    "receding-exponential": small(
        (0, 0), lambda a, b: a + b**2, lambda a, b: [exp(a) <= -1], _EMPTY),
    # The objective falls without limit along a direction that leaves the violation as it is.
    "empty-and-falling": small(
        (1, 1), lambda a, b: -a - b, lambda a, b: [a - b >= 1, a - b <= -1], _EMPTY),
    "empty-and-plunging": small((2, 1), lambda a, b: -a**3, lambda a, b: [b**2 == -1], _EMPTY),
    "empty-with-a-steep-start": small(
        (40, 0), lambda a, b: b**2, lambda a, b: [exp(a) + exp(-a) <= 1], _EMPTY),
    "empty-with-tiny-rows": small(
        (0, 0), lambda a, b: a**2 + b**2, lambda a, b: [a + b >= 2, a + b <= 1], _EMPTY,
        units=Units(rows=1e-8)),
}

UNBOUNDED = {
    "free-line": small((1,), lambda a: a, none, _FALLS),
    "linear-ray": small((1, 1), lambda a, b: -a - b, lambda a, b: [a - b <= 1], _FALLS, POSITIVE),
    "linear-on-a-plane": small(
        (1, 2, 3), lambda a, b, c: a - 2 * c, lambda a, b, c: [a + b + c == 1], _FALLS),
    "concave-bowl": small((1, 2), lambda a, b: -a**2 - b**2, none, _FALLS),
    "saddle": small((1, 0.5), lambda a, b: a**2 - b**2, none, _FALLS),
    "plunging-exponential": small((0, 1), lambda a, b: b**2 - exp(a), none, _FALLS),
    "along-a-parabola": small((1, 1), lambda a, b: -a, lambda a, b: [b == a**2], _FALLS),
    "inside-a-parabola": small((0, 1), lambda a, b: a - b, lambda a, b: [b >= a**2], _FALLS),
    "along-a-hyperbola": small(
        (2, 2), lambda a, b: b - a, lambda a, b: [a * b >= 1], _FALLS, POSITIVE),
    # The slope fades as the objective falls.
    "fading-root": small((1,), lambda a: -sqrt(a), none, _FALLS, (1, None)),
    "fading-logarithm": small((2, 1), lambda a, b: b**2 - log(a), none, _FALLS, [(1, None), FREE]),
    "tiny-slope": small(
        (1, 1), lambda a, b: b**2 - a, lambda a, b: [a >= b], _FALLS, units=Units(objective=1e-9)),
}
# fmt: on
