"""Bounded problems whose feasible sets are unbounded, so that iterates can run away."""

import math

from pyomo.core import exp, log, sqrt

from benchmarks.general.small import FREE, POSITIVE, none, small, unimodal

# fmt: off
PROBLEMS = {
    "hyperbola": unimodal((5, 10), lambda a, b: a + b, lambda a, b: [a * b >= 1], 2, POSITIVE),
    "hyperbola-far": unimodal(
        (100, 0.5), lambda a, b: a + b, lambda a, b: [a * b >= 1], 2, POSITIVE),
    "hyperbola-equality": unimodal(
        (10, 3), lambda a, b: a + 4 * b, lambda a, b: [a * b == 1], 4, POSITIVE),
    "volume": unimodal(
        (10, 2, 30), lambda a, b, c: a + b + c, lambda a, b, c: [a * b * c >= 8], 6, POSITIVE),
    "box-surface": unimodal(
        (5, 1, 9), lambda a, b, c: a * b + b * c + a * c, lambda a, b, c: [a * b * c >= 1], 3,
        POSITIVE),
    "geometric-mean": unimodal(
        tuple(range(1, 9)), lambda *x: sum(x), lambda *x: [math.prod(x) >= 1], 8, POSITIVE),
    "above-a-parabola": unimodal((10, -5), lambda a, b: b - 2 * a, lambda a, b: [b >= a**2], -1),
    "on-a-parabola": unimodal((-20, 3), lambda a, b: b - 2 * a, lambda a, b: [b == a**2], -1),
    "above-an-exponential": unimodal((-10, 5), lambda a, b: b - a, lambda a, b: [b >= exp(a)], 1),
    "below-a-logarithm": unimodal(
        (50, 20), lambda a, b: a - b, lambda a, b: [b <= log(a)], 1, [POSITIVE, FREE]),
    "inside-a-cone": unimodal(
        (5, 5, 1), lambda a, b, c: 2 * c - a - b, lambda a, b, c: [c >= sqrt(1 + a**2 + b**2)],
        math.sqrt(2)),
    "outside-a-disc": small(
        (-4, 3), lambda a, b: (a - 0.5)**2 + b**2, lambda a, b: [a**2 + b**2 >= 1], 0.25),
    "linear-wedge": unimodal(
        (50, -30), lambda a, b: b, lambda a, b: [b >= 1e-3 * a, b >= 2 - a], 2e-3 / 1.001),
    # The objective is concave, and falls without limit away from the feasible set.
    "saddle-on-a-line": unimodal((8, 9), lambda a, b: a**2 - b**2, lambda a, b: [a == 2 * b], 0),
    "cubic-on-a-ray": unimodal((3, 20), lambda a, b: a**4 - b**3, lambda a, b: [b <= a], -27 / 256,
                               [(0.1, None), POSITIVE]),
    "optimal-ray": unimodal((2, 3), lambda a, b: (a - 1)**2 / (1 + b**2) + (a - 1)**2, none, 0,
                            POSITIVE),
}
# fmt: on
